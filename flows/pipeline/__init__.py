"""The one path that every job takes, from the command line or as a flow. It starts in `run.py`."""
