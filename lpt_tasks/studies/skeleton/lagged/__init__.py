"""Series as a table of steps, for a search over lags."""
