"""Many tests on one table: their batches, what they share, and what they cost."""
