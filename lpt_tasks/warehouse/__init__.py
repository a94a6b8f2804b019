"""The only code that opens DuckDB or a user's file."""
