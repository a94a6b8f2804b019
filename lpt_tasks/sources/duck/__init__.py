"""Working through DuckDB: connections, users' queries, and fetching rows into Polars."""
