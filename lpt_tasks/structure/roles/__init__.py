"""Which columns are keys and which are clocks, judged from their values."""
