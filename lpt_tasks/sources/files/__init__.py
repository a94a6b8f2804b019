"""Data files: recognising them, and reading each format as a table."""
