"""What the store keeps for the monitor: each job's history, its incidents, and its comparisons."""
