"""Databases other than DuckDB, which are read through their own SQL."""
