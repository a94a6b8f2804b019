"""The `lpt` schema in a DuckDB file, and the folder of locks, checkpoints and kept results beside it."""
