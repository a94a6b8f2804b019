"""Many pairs of columns, corrected as one family."""
