"""`lpt demo`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from lpt_tasks.settings.jobs import DemoOptions
from lpt_tasks.studies.screen.settings import ScreenJob

if TYPE_CHECKING:
    from lpt_tasks.report.document import Section
    from lpt_tasks.report.outcome import Outcome

_NIGHTS, _NIGHTLY = 6, ("alcohol", "ash", "flavanoids", "hue", "magnesium", "total_phenols")
_SHOWN = 5  # the whole demo fits on a screen or two
_INTRODUCTION = (
    "178 Italian wines, made from three grape varieties (cultivars), each with 13 chemical measurements. The data are"
    " by M. Forina and colleagues, from the UCI Machine Learning Repository, as shipped with scikit-learn.",
    "Every pair of measurements is screened twice: as it is, and after accounting for the cultivar.",
)


def demo(options: DemoOptions) -> None:
    """Load a real table into a new DuckDB file, and show a relation that goes once a confounder is accounted for."""
    from lpt_tasks.report.document import Section
    from lpt_tasks.report.summary import summarise
    from lpt_tasks.store.demo import CONFOUNDER, TABLE, write_wines

    from ..launch import launch
    from ..terminal import show

    measurements = write_wines(Path(options.into).expanduser())
    shared = {"source": options.into, "table": TABLE, "x": measurements, "y": measurements, "top": _SHOWN}
    before, after = launch(
        [
            ScreenJob.checked(**shared, direct=options.direct, name="wine"),
            ScreenJob.checked(**shared, direct=options.direct, name="wine given cultivar", given=CONFOUNDER),
        ]
    )
    for outcome in (before, after):
        outcome.news.delivered()
    nights = _nights(options)
    file = shlex.quote(options.into)
    steps = [f"  lpt skeleton {file} --table {TABLE} --direct", "  lpt screen --help"]
    introduction = Section("Is X still related to Y once Z is accounted for?", _INTRODUCTION)
    show([introduction, *summarise(before), *summarise(after), _lesson(before, after), nights, Section("Next", steps)])


def _nights(options: DemoOptions) -> Section:
    """Run a nightly job on samples of the wines, with a relation planted on the last night, and write the dashboard."""
    from lpt_tasks.report.document import Section
    from lpt_tasks.report.wording import describe_real_change
    from lpt_tasks.store import reads
    from lpt_tasks.store.demo import CONFOUNDER, TABLE
    from lpt_tasks.store.runs import Store

    from ...pipeline.refresh import refresh
    from ..launch import launch

    store, name = Store(options.into), "wine nightly (with a planted change)"
    hue = f"hue - avg(hue) OVER (PARTITION BY {CONFOUNDER})"
    planted = f"SELECT * REPLACE (magnesium + 150 * ({hue}) AS magnesium) FROM {TABLE}"
    job = {
        "source": options.into,
        "name": name,
        "x": _NIGHTLY,
        "y": _NIGHTLY,
        "given": CONFOUNDER,
        "sample": 150,
        "direct": True,
    }
    with store.reading() as session:
        done = reads.runs(session, name, "screen").filter(status="completed").height
    sources = [*[{"table": TABLE}] * (_NIGHTS - 1), {"query": planted}]
    for night, source in list(enumerate(sources))[done:]:
        launch([ScreenJob.checked(**job, **source, seed=night)])[0].news.delivered()
    with store.reading() as session:
        changes = reads.real_changes(session, reads.runs(session, name, "screen")["run_id"].to_list())
    lines = [
        f"A job then screened {_NIGHTS} samples of the wines, as it would on {_NIGHTS} nights. For the last,"
        " the demo planted a change: it made magnesium follow hue. These are all the alarms that it raised:"
    ]
    [written] = refresh(store, str(Path(options.into).with_suffix(".html")), None)
    return Section(
        "Watching for change",
        lines,
        bullets=[*map(describe_real_change, changes.to_dicts())],
        footer=written,
        style="cyan",
    )


def _lesson(before: Outcome, after: Outcome) -> Section:
    """The finding whose effect fell most, among those that the confounder explains."""
    import polars as pl

    from lpt_tasks.report.document import Grid, Section
    from lpt_tasks.report.wording import format_effect, format_p, relation
    from lpt_tasks.store.demo import CONFOUNDER

    gone = before.found.join(after.findings.results.filter(~pl.col("significant"), status="ok"), on=["x", "y"])
    row = gone.sort(pl.col("effect").abs() - pl.col("effect_right").abs()).row(-1, named=True)
    cells = [
        [label, format_effect(row[f"effect{side}"], row[f"shape{side}"]), format_p(row[f"p_adjusted{side}"]), verdict]
        for label, side, verdict in (("nothing", "", "related"), (CONFOUNDER, "_right", "no evidence of a relation"))
    ]
    return Section(
        f"{gone.height} of the {before.found.height} relations disappear once the cultivar is accounted for",
        [f"The clearest case: {relation(row).lower()}, but among wines of one cultivar there is no sign of it."],
        Grid(["Accounting for", "Effect", "Adjusted p", "Verdict"], cells, numbers=("Effect", "Adjusted p")),
        footer="The cultivar is a confounder: it moves both measurements, which makes them look connected.",
        style="cyan",
    )
