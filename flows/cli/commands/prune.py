"""`lpt prune`"""

from lpt_tasks.settings.jobs import PruneOptions
from lpt_tasks.words.text import count


def prune(options: PruneOptions) -> None:
    """Delete old runs and their results. Your own tables are not touched."""
    from lpt_tasks.store.runs import Store
    from lpt_tasks.store.table_jobs import stored_jobs

    store = Store(options.source, wait=options.wait)
    names: set[str | None] = {None}  # None stands for every job
    if options.name is not None:
        with store.reading() as session:
            names = {name for name, _ in stored_jobs(session, options.name)}
    deleted = sum(store.prune(name, options.keep) for name in names)
    print(f"Deleted {count(deleted, 'run')}.")
