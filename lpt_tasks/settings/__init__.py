"""Validated settings. Flags, job-file keys and keyword arguments all pass through these models."""
