"""The paper's test: a named statistic on raw values, permuted within bins."""
