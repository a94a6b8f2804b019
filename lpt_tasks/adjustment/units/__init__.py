"""Adjustment for rows that are not independent: for what their past predicts, and for Z at the level of a unit."""
