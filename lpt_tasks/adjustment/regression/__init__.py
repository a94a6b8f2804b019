"""Ridge regression on the basis, and a stepwise search for what it misses."""
