"""JSON files: a record on each line, or one document that holds a table."""
