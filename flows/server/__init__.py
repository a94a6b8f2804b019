"""The embedded Prefect server, for users who have configured none."""
