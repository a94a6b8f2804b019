"""From Z to bins: an integer label for each row, where -1 leaves the row out."""
