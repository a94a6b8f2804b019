"""From what users pass to typed columns of plain arrays."""
