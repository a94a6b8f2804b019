"""`lpt explain`"""

from lpt_tasks.studies.explain.settings import ExplainJob

from ..run_command import run_command


def explain(job: ExplainJob) -> int:
    """Find which other columns account for the relation of X to the outcome Y, and store the results."""
    return run_command(job)
