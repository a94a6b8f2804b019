"""`lpt prune`"""

from lpt_tasks.report.text import count
from lpt_tasks.settings.jobs import PruneOptions


def prune(options: PruneOptions) -> None:
    """Delete old runs and their results. Your own tables are not touched."""
    from lpt_tasks.store.runs import Store

    deleted = Store(options.source, wait=options.wait).prune(options.name, options.keep)
    print(f"Deleted {count(deleted, 'run')}.")
