"""`lpt skeleton`"""

from lpt_tasks.studies.skeleton.settings import SkeletonJob

from ..run_command import run_command


def skeleton(job: SkeletonJob) -> int:
    """Find the pairs of columns that stay related whichever others are accounted for, and store them.

    --target finds only one column's neighbours, and --lags with --time also looks at earlier steps.
    Repeat --forbidden and --required for each pair, and --tiers for each tier.
    """
    return run_command(job)
