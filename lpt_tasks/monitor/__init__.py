"""Whether a run differs from the job's earlier ones, and which column is to blame. See docs/method/monitor.md."""
