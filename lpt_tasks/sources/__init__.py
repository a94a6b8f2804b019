"""From a database or a file to a Polars frame."""
