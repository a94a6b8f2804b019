"""`lpt skeleton`"""

from lpt_tasks.studies.skeleton.settings import SkeletonJob

from ..run_command import run_command


def skeleton(job: SkeletonJob) -> int:
    """Find the pairs of columns that stay related whichever others are accounted for (PC-stable), and store them.

    Repeat --forbidden and --required for each pair, and --tiers for each tier.
    """
    return run_command(job)
