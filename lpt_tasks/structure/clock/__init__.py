"""What lies along a clock: its steps, trends, seasons, and values that were filled in."""
