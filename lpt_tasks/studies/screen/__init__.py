"""A screen tests many pairs of columns, and corrects their p-values as one family."""
