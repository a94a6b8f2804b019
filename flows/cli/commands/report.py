"""`lpt report`"""

from lpt_tasks.settings.jobs import ReportOptions
from lpt_tasks.words.text import plain, tell

_DEFAULT_REPORT = "lpt-report.html"


def report(options: ReportOptions) -> None:
    """Write the dashboard as one offline HTML file, or publish the views as Parquet files or in PostgreSQL."""
    from lpt_tasks.store.runs import Store

    from ...pipeline.delivery.refresh import check_outputs, refresh
    from ...pipeline.prefect_blocks import load_secrets

    tell(*options.notes_on_unused)
    default_out = None if options.publish else _DEFAULT_REPORT
    out = options.out or default_out
    load_secrets(options.publish)
    check_outputs(out, options.publish)
    store = Store(options.source, wait=options.wait)
    for line in refresh(store, out, options.publish, options.name):
        print(plain(line))
