"""A fast, rough model of the table. It chooses which tests to run, and never removes an edge itself."""
