"""One test of some columns of a table, for `lpt test`. It is not a kind of job, since nothing is stored."""
