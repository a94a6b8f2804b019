"""The way from an incident back to its rows."""
