"""Real tables replayed in their true order: false alarms, planted faults that are caught, and who is blamed.

After twelve periods, each is judged twice against the same history: as it was, and with one column broken.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context

import pandas as pd
import polars as pl

from lpt_tasks.columns.frames import as_frame
from lpt_tasks.monitor.history import MOST_PERIODS, Limits, Occasion, Period
from lpt_tasks.monitor.judge import judge
from lpt_tasks.sources.held import HeldTable
from lpt_tasks.studies.evaluation.evaluate import evaluate
from lpt_tasks.studies.evaluation.loading import load
from lpt_tasks.studies.evaluation.slice import Slice
from lpt_tasks.studies.screen.settings import ScreenSettings
from lpt_tasks.studies.screen.study import ScreenStudy

from .inputs.dated_tables import FAULTS, TABLES, UNSCORED, periods_of, with_faults


@dataclass(frozen=True)
class Trial:
    """The readings of one period, and of the same with a `fault` in `column`."""

    ordinary: pl.DataFrame
    fault: str = ""
    column: str = ""
    broken: pl.DataFrame | None = None


def readings(rows: pd.DataFrame) -> pl.DataFrame:
    frame, settings = as_frame(rows), ScreenSettings.checked(workers=1)
    piece = Slice(
        source=HeldTable(frame, seed=settings.seed),
        columns=frame.columns,
        study=ScreenStudy,
        request=ScreenStudy.request(settings, frame.columns),
        settings=settings,
        wants_readings=True,
    )
    return evaluate(load(piece)).readings


def occasion(number: int, *, is_day: bool) -> Occasion:
    return Occasion(f"In period {number}", number % 7 if is_day else 0, False, Limits())


def trials(periods: list[pd.DataFrame], seed: int) -> Iterator[Trial]:
    yield from (Trial(readings(rows)) for rows in periods[:UNSCORED])
    for number, fault, column, broken in with_faults(periods, seed):
        yield Trial(readings(periods[number]), fault, column, readings(broken))


def outcomes(name: str, stream: Sequence[Trial]) -> Iterator[tuple[str, str, bool, bool]]:
    """The table, the fault or "none", whether it alarmed (for a fault, of its column), and whether that came first.

    The fault "none, relations" leaves out the alarms about rows, nulls and empty columns, which tell of plain facts.
    """
    history = list[Period]()
    for k, trial in enumerate(stream):
        when = occasion(k, is_day=name.endswith("by day"))
        ordinary = judge(trial.ordinary, history, when)
        if trial.broken is not None:
            suspects = judge(trial.broken, history, when).suspects
            yield name, trial.fault, trial.column in suspects, suspects[:1] == [trial.column]
            yield name, "none", bool(ordinary.suspects), False
            kinds = {incident.mark.kind for incident in ordinary.incidents if incident.mark.state == "new"}
            yield name, "none, relations", bool(kinds - {"rows", "nulls", "empty"}), False
        history = [*history, ordinary.period][-MOST_PERIODS:]


def measure(seed: int, name: str) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        stream = list(trials(periods_of(name), seed))
    return pd.DataFrame(outcomes(name, stream), columns=["table", "fault", "alarmed", "blamed_first"])


def headline(found: pd.DataFrame) -> tuple[float, float, float]:
    """The shares of ordinary periods with an alarm, of faults caught, and of those whose column is blamed first."""
    ordinary, faults = found[found["fault"] == "none"], found[found["fault"].isin(FAULTS)]
    return ordinary["alarmed"].mean(), faults["alarmed"].mean(), faults[faults["alarmed"]]["blamed_first"].mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", choices=TABLES, default="held-out", help="Tune on the first kind only.")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        every = pd.concat(pool.map(partial(measure, args.seed), TABLES[args.tables]))
    print(every.pivot_table("alarmed", "table", "fault", margins=True).round(2).to_string())
    print("False alarms {:.3f}, faults caught {:.3f}, blamed first {:.3f}".format(*headline(every)))
