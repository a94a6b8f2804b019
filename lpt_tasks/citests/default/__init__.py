"""The default test: a local permutation test on columns that are adjusted for Z. See docs/method/test.md.

It has five steps, each a folder: `setup`, `adjust`, `score`, `null` and `describe`. A "question" is one Z on one set of
rows. `question.py` runs the five steps for one question, and `test.py` decides which question each pair of columns
needs. A "setup" holds a question's bins, regression and units, and a "strip" is a few columns that are adjusted
together.

A "feature" is a residual of a column given Z, or its square. A "term" is the product of one feature of X with one
feature of Y, and a "score" is a sum of such products divided by its standard deviation. A "part" is a group of terms
that looks for one shape of dependence. A "structure" names the cluster keys and the time along which rows depend on
each other, and a "unit" is a cluster or a stretch of time whose sum has its sign flipped.
"""
