"""A job's outbox: what its runs have to say, kept until each recipient has been told."""
