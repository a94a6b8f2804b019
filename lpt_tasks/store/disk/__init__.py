"""The files beside the database: locks, checkpoints, and records that wait for it."""
