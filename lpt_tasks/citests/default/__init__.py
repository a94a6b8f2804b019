"""The default test: a local permutation test on columns that are adjusted for Z. See docs/method/test.md.

It has five steps, each a folder: `plan`, `adjust`, `score`, `null` and `describe`. `question.py` runs them for one
question, and `test.py` sorts pairs into questions.
"""
