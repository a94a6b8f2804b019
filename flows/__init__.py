"""Prefect flows and the command line. Installed as `lpt_flows`."""
