"""Stored results as plain words and as one HTML page."""
