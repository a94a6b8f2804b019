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
    file = shlex.quote(options.into)
    steps = [f"  lpt report {file}", f"  lpt skeleton {file} --table {TABLE} --direct", "  lpt screen --help"]
    introduction = Section("Is X still related to Y once Z is accounted for?", _INTRODUCTION)
    show([introduction, *summarise(before), *summarise(after), _lesson(before, after), Section("Next", steps)])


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
