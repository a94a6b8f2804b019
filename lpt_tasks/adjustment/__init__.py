"""Z taken out of a column. `design` is the work on Z alone, and `regression` the fits to it."""
