"""Watching each column's values, in the whole table and in its common segments, and finding the rows that are wrong."""
