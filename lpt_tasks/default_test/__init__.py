"""The default test, `statistic="auto"`. docs/method.md explains it.

Work on Z alone is a `Design`; work on one column given Z is `Features`; a pair needs only their cross-products.
"""
