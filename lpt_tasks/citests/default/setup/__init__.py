"""Step 1: the rows, bins and units of a question, from Z and the table's keys."""
