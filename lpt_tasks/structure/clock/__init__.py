"""Patterns along a time column: its grid of steps, trends, seasons, and values that were filled in."""
