"""`lpt demo`"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lpt_tasks.errors import InputError
from lpt_tasks.settings.jobs import DemoOptions, ScreenJob

if TYPE_CHECKING:
    from ..output.document import Section
    from ..steps import Outcome

_TABLE, _CONFOUNDER = "wine", "cultivar"
_SHOWN = 5  # the whole demo fits on a screen or two
_INTRODUCTION = (
    "178 Italian wines, made from three grape varieties (cultivars), each with 13 chemical measurements. The data are"
    " by M. Forina and colleagues, from the UCI Machine Learning Repository, as shipped with scikit-learn.",
    "Every pair of measurements is screened twice: as it is, and after accounting for the cultivar.",
)


def demo(options: DemoOptions) -> None:
    """Load a real table into a new DuckDB file, and show a relation that goes once a confounder is accounted for."""
    from ..launch import launch
    from ..output.document import Section, show
    from ..output.summary import summarise

    measurements = _write_wines(Path(options.into).expanduser())
    shared = {"source": options.into, "table": _TABLE, "x": measurements, "y": measurements, "top": _SHOWN}
    before, after = launch(
        [
            ScreenJob.checked(**shared, direct=options.direct, name="wine"),
            ScreenJob.checked(**shared, direct=options.direct, name="wine given cultivar", given=_CONFOUNDER),
        ]
    )
    file = shlex.quote(options.into)
    steps = [f"  lpt report {file}", f"  lpt skeleton {file} --table {_TABLE} --direct", "  lpt screen --help"]
    introduction = Section("Is X still related to Y once Z is accounted for?", _INTRODUCTION)
    show([introduction, *summarise(before), *summarise(after), _lesson(before, after), Section("Next", steps)])


def _write_wines(file: Path) -> list[str]:
    """Create the file unless an earlier demo did, and name the measurements."""
    from sklearn.datasets import load_wine

    from lpt_tasks.warehouse.connection import connect, quote
    from lpt_tasks.warehouse.store.atomic import replacing
    from lpt_tasks.warehouse.store.runs import Store

    wine = load_wine()
    names = ["od280_od315" if "/" in name else name for name in wine.feature_names]
    rows = [(*values, "ABC"[kind]) for values, kind in zip(wine.data.tolist(), wine.target, strict=True)]
    if file.exists():
        if not _holds_only(file, rows):
            raise InputError(f"{str(file)!r} exists and is not from an earlier demo; name a new file with --into.")
        return names
    Store(file).check()
    with replacing(file) as draft, connect(draft, read_only=False, wait=0) as connection:
        columns = ", ".join(f"{quote(name)} DOUBLE" for name in names)
        connection.execute(f"CREATE TABLE {_TABLE} ({columns}, {_CONFOUNDER} VARCHAR)")
        lists = [list(column) for column in zip(*rows, strict=True)]
        connection.execute(f"INSERT INTO {_TABLE} SELECT {', '.join('unnest(?)' for _ in lists)}", lists)
    return names


def _holds_only(file: Path, rows: list[tuple[Any, ...]]) -> bool:
    from lpt_tasks.warehouse.connection import connect

    try:
        with connect(file, read_only=True, wait=60) as connection:
            tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name <> 'lpt'").fetchall()
            return tables == [(_TABLE,)] and connection.execute(f"FROM {_TABLE} LIMIT 1000").fetchall() == rows
    except InputError:
        return False


def _lesson(before: Outcome, after: Outcome) -> Section:
    """The finding whose effect fell most, among those that the confounder explains."""
    import polars as pl

    from lpt_tasks.report.wording import format_effect, format_p, relation

    from ..output.document import Section, Table

    gone = before.found.join(after.findings.results.filter(~pl.col("significant"), status="ok"), on=["x", "y"])
    row = gone.sort(pl.col("effect").abs() - pl.col("effect_right").abs()).row(-1, named=True)
    cells = [
        [label, format_effect(row[f"effect{side}"], row[f"shape{side}"]), format_p(row[f"p_adjusted{side}"]), verdict]
        for label, side, verdict in (("nothing", "", "related"), (_CONFOUNDER, "_right", "no evidence of a relation"))
    ]
    return Section(
        f"{gone.height} of the {before.found.height} relations disappear once the cultivar is accounted for",
        [f"The clearest case: {relation(row).lower()}, but among wines of one cultivar there is no sign of it."],
        Table(["Accounting for", "Effect", "Adjusted p", "Verdict"], cells, numbers=("Effect", "Adjusted p")),
        footer="The cultivar is a confounder: it moves both measurements, which makes them look connected.",
        style="cyan",
    )
