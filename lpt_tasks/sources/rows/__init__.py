"""Which rows of a source are read: a sample, a block, or a window of time."""
