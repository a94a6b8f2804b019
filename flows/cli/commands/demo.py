"""`lpt demo`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from lpt_tasks.settings.jobs import DemoOptions, WhyOptions
from lpt_tasks.studies.screen.settings import ScreenJob

if TYPE_CHECKING:
    from lpt_tasks.report.result import TableResult
    from lpt_tasks.words.document import Section

_SHOWN_FINDINGS = 5  # few enough for the whole demo to fit on a screen or two
_INTRODUCTION = (
    "178 Italian wines, made from three grape varieties (cultivars), each with 13 chemical measurements. The data are"
    " by M. Forina and colleagues, from the UCI Machine Learning Repository, as shipped with scikit-learn.",
    "Every pair of measurements is screened twice: as it is, and after accounting for the cultivar.",
)


def demo(options: DemoOptions) -> None:
    """Show a confounder in a real table, and a monitor that names the broken column of a simulated one."""
    from lpt_tasks.core.jit import is_cold
    from lpt_tasks.report.summary import summarise
    from lpt_tasks.store.demo import CONFOUNDER, TABLE, write_tables
    from lpt_tasks.words.document import Section

    from ..launch import launch
    from ..terminal import show

    measurements = write_tables(Path(options.into).expanduser())
    show([Section("Is X still related to Y once Z is accounted for?", _INTRODUCTION)])
    if is_cold():
        show([Section("Compiling the numerical code", ["That takes about 20 seconds, and happens only once."])])
    # The first screen needs no server, so that there is something to read while Prefect starts for the second.
    shared = {"source": options.into, "table": TABLE, "x": measurements, "y": measurements, "top": _SHOWN_FINDINGS}
    before = launch(ScreenJob.checked(**shared, direct=True, name="wine"))
    show(summarise(before))
    if not options.direct:
        show([Section("Starting Prefect", ["The next screen runs as a flow. A first start also sets up a database."])])
    after = launch(ScreenJob.checked(**shared, direct=options.direct, name="wine given cultivar", given=CONFOUNDER))
    show([*summarise(after), _confounder_section(*before.tables, *after.tables)])
    for result in (before, after):
        result.delivered()
    steps = [f"  lpt skeleton {shlex.quote(options.into)} --table {TABLE} --direct", "  lpt screen -h"]
    _show_monitor(options)
    show([Section("Next", steps)])


def _show_monitor(options: DemoOptions) -> None:
    """Replay the simulated deliveries day by day, write the dashboard, and show the rows of the first incident."""
    from lpt_tasks.store import reads
    from lpt_tasks.store.demo import BROKEN, DATED_TABLE, RESCALED, TIME, has_both_faults
    from lpt_tasks.store.runs import Store
    from lpt_tasks.words.document import Section

    from ...pipeline.delivery.refresh import refresh
    from ..launch import launch
    from ..terminal import show
    from .why import why

    store = Store(options.into)
    name = "deliveries (simulated, with planted faults)"
    launch(ScreenJob.checked(source=options.into, table=DATED_TABLE, name=name, time=TIME, every="day", direct=True))
    with store.reading() as session:
        run_ids = reads.runs(session, name, "screen")["run_id"].to_list()
        log = reads.incident_log(session, run_ids)
    in_cents = f"On one day, the {RESCALED} of one kind of vehicle is in cents. "
    if not has_both_faults(Path(options.into).expanduser()):
        in_cents = ""
    lines = [
        f"The table {DATED_TABLE} is simulated, and its faults were planted. {in_cents}"
        f"On two days, the column {BROKEN} was joined to the wrong rows, which leaves its distribution as it was. "
        "This command replays the table day by day:",
        f"  lpt screen {shlex.quote(options.into)} --table {DATED_TABLE} --time {TIME} --every day",
        "This is all that it has to say of the six weeks:",
    ]
    report = Path(options.into).with_suffix(".html")
    [written] = refresh(store, str(report), outlet=None)
    sentences = [row["sentence"] for row in log.to_dicts() if row["state"] != "ongoing"]
    show([Section("Watching a table through time", lines, bullets=sentences, footer=written, style="cyan")])
    first = log["incident_id"][0]
    show([Section("From an alarm to its rows", [f"  lpt why {shlex.quote(options.into)} {first}"], style="cyan")])
    why(WhyOptions.checked(source=options.into, incident=first, top=_SHOWN_FINDINGS))


def _confounder_section(before: TableResult, after: TableResult) -> Section:
    """Return a section on the finding whose effect fell most, among those that the confounder explains."""
    import polars as pl

    from lpt_tasks.store.demo import CONFOUNDER
    from lpt_tasks.words.document import Grid, Section
    from lpt_tasks.words.wording import format_effect, format_p, relation

    unrelated_after = after.findings.results.filter(~pl.col("significant"), status="ok")
    # The join gives the columns of the second screen the suffix "_right".
    gone = before.found.join(unrelated_after, on=["x", "y"])
    fall_in_effect = pl.col("effect").abs() - pl.col("effect_right").abs()
    row = gone.sort(fall_in_effect).row(-1, named=True)
    cells = []
    for given, suffix, verdict in (("nothing", "", "related"), (CONFOUNDER, "_right", "no evidence of a relation")):
        effect = format_effect(row[f"effect{suffix}"], row[f"shape{suffix}"])
        cells.append([given, effect, format_p(row[f"p_adjusted{suffix}"]), verdict])
    return Section(
        f"{gone.height} of the {before.found.height} relations disappear once the cultivar is accounted for",
        [f"The clearest case is {row['x']} and {row['y']}.", row["sentence_right"] or f"{relation(row)}."],
        Grid(["Accounting for", "Effect", "Adjusted p", "Verdict"], cells, numbers=("Effect", "Adjusted p")),
        footer="The cultivar is a confounder: it moves both measurements, which makes them look connected.",
        style="cyan",
    )
