"""The template, style and scripts that are put together into the one page."""
