"""Regressing Z out of a column. `design` prepares what depends on Z alone, and `regression` fits columns to it."""
