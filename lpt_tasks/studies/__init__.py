"""Which tests to run, and what their results mean."""
