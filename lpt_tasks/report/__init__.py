"""Results as plain words, and as one HTML page."""
