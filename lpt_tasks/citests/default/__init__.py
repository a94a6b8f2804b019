"""The default test, `statistic="auto"`. `test.py` shows it from end to end, and docs/method.md explains it."""
