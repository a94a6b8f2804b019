"""A screen of a table that is too large for memory, in random blocks of its rows."""
