"""The steps of a run, as plain functions. The flow and `--direct` both call them."""
