"""`lpt screen`"""

from lpt_tasks.studies.screen.settings import ScreenJob

from ..run_command import run_command


def screen(job: ScreenJob) -> int:
    """Test which pairs of columns are still related after accounting for the given ones, and store the results."""
    return run_command(job)
