"""Many tests on one table: what to test, in which batches, and the corrected result."""
