"""Prefect flows and the command line. Installed as `lpt_flows`.

The command line and the flow `lpt_flows.flow.run_job` are the public interface.
"""

import os

# Prefect sends analytics unless these variables are set when it is imported. A value that the user set is kept.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
os.environ.setdefault("PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS", "false")
