"""How rows depend on each other: keys, clocks, trends and seasons, judged from values. See docs/method/rows.md."""
