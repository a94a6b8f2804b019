"""How rows depend on each other: cluster keys, time columns, trends and seasons, all judged from the values.

A "key" is a column whose equal values mark the rows of one unit, such as a patient. A "clock" is a column that orders
the rows in time, and a "step" is one interval of its grid, such as a day. See docs/method/rows.md.
"""
