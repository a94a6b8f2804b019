"""The faults that pipelines have: which are caught, who is blamed, and whether the predicate selects their rows.

After twelve periods of a real table, each period is judged as it was, and twice more with a fault. Two further trials
are a new job's first four weeks on a joined table, and faults in only 2% of the rows.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context

import numpy as np
import pandas as pd

from lpt_tasks.columns.frames import as_frame
from lpt_tasks.monitor.history import MOST_PERIODS, Period
from lpt_tasks.monitor.incidents import Incident
from lpt_tasks.monitor.judge import judge
from lpt_tasks.sources.duck.conditions import rows_where

from .incidents import occasion, readings
from .inputs.dated_tables import UNSCORED, WITH_MARTS, mart_days, periods_of
from .inputs.pipeline_faults import GROSS, Broken, plant, with_faults

# The months in which a new job starts, and those from which the weeks of 5,000 rows are taken.
FIRST_MONTHS = {"tuning": (2, 5, 7, 11), "held-out": (1, 3, 6, 8, 10, 12)}
_SMALL_FAULTS_MONTH = {"tuning": 1, "held-out": 7}
_FIRST_DAYS = 28
_WEEKS, _ROWS_OF_A_WEEK, _SMALL_SHARE = 20, 5_000, 0.02

type Planted = Iterable[tuple[int, str, str, Broken]]


def outcomes(periods: Sequence[pd.DataFrame], planted: Planted, *, are_days: bool) -> Iterator[dict[str, object]]:
    """Judge each period with each fault that is `planted` in it, and then as it was, which is the fault "none"."""
    planted, history = list(planted), list[Period]()
    for number, rows in enumerate(periods):
        when = occasion(number, is_day=are_days)
        for _, fault, scope, broken in (each for each in planted if each[0] == number):
            opened = _opened(judge(readings(broken.rows), history, when).incidents)
            yield {"period": number, "fault": fault, "scope": scope, **_verdict(opened, broken)}
        ordinary = judge(readings(rows), history, when)
        yield {"period": number, "fault": "none", "alarmed": bool(_opened(ordinary.incidents))}
        history = [*history, ordinary.period][-MOST_PERIODS:]


def _opened(incidents: Iterable[Incident]) -> list[Incident]:
    return [incident for incident in incidents if incident.mark.state == "new"]


def _verdict(opened: Sequence[Incident], broken: Broken) -> dict[str, object]:
    """A fault is caught if an incident names one of its columns. The rest is measured only if it is caught."""
    right = [each for each in opened if {*(each.mark.columns or [None])} & {*broken.culprits}]
    if not right:
        return {"alarmed": False}
    fault, f1 = right[0].fault, 0.0
    if fault.predicate is not None:
        selected = rows_where(as_frame(broken.rows), fault.predicate)
        f1 = 2 * np.sum(selected & broken.changed) / (selected.sum() + broken.changed.sum())
    return {
        "alarmed": True,
        "blamed_first": float(opened[0].mark.suspect in broken.culprits),
        "incidents": len(opened),
        "f1": f1,
        "right_segment": float(fault.place == broken.segment) if broken.segment else np.nan,
    }


def _measured(trial: str, table: str, rows: Iterable[dict[str, object]]) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        return pd.DataFrame(list(rows)).assign(trial=trial, table=table)


def of_table(seed: int, name: str) -> pd.DataFrame:
    periods = periods_of(name)
    found = _measured("tables", name, outcomes(periods, with_faults(periods, seed), are_days=name.endswith("by day")))
    return found[found["period"] >= UNSCORED]


def of_new_job(month: int) -> pd.DataFrame:
    return _measured("new jobs", f"from month {month}", outcomes(mart_days(month)[:_FIRST_DAYS], (), are_days=True))


def of_small_faults(kind: str, seed: int) -> pd.DataFrame:
    """Each period is 5,000 rows from one week of the joined flights."""
    rng, month = np.random.default_rng(seed), _SMALL_FAULTS_MONTH[kind]
    days = mart_days(month, most=7 * _WEEKS)
    weeks = [pd.concat(days[k : k + 7]).sample(_ROWS_OF_A_WEEK, random_state=rng) for k in range(0, len(days), 7)]
    weeks = [rows.reset_index(drop=True) for rows in weeks]
    planted = []
    for number, fault, _ in product(range(UNSCORED, _WEEKS), GROSS, range(2)):
        if broken := plant(weeks[number], fault, _SMALL_SHARE, (), rng):
            planted.append((number, fault, "2%", broken))
    return _measured("small faults", "weeks of the mart", outcomes(weeks, planted, are_days=False))


def measure(kind: str, seed: int) -> pd.DataFrame:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        small = pool.submit(of_small_faults, kind, seed)
        tables = pool.map(partial(of_table, seed), WITH_MARTS[kind])
        return pd.concat([*tables, *pool.map(of_new_job, FIRST_MONTHS[kind]), small.result()])


def headline(found: pd.DataFrame) -> Mapping[str, float]:
    tables, new_jobs, small = (found[found["trial"] == trial] for trial in ("tables", "new jobs", "small faults"))
    faults, gross = tables[tables["fault"] != "none"], tables[tables["fault"].isin(GROSS)]
    return {
        "faults caught": faults["alarmed"].mean(),
        "gross faults caught": gross["alarmed"].mean(),
        "ordinary periods with an alarm": tables[tables["fault"] == "none"]["alarmed"].mean(),
        "a new job's days with an alarm": new_jobs["alarmed"].mean(),
        "the right column first": faults["blamed_first"].mean(),
        "F1 of a gross fault's rows": gross["f1"].mean(),
        "a gross fault's segment": gross["right_segment"].mean(),
        "gross faults in 2% of the rows caught": small[small["fault"] != "none"]["alarmed"].mean(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", choices=WITH_MARTS, default="held-out", help="Tune on the first kind only.")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    every = measure(args.tables, args.seed)
    print(every[every["trial"] == "tables"].pivot_table("alarmed", "fault", "scope", margins=True).round(2).to_string())
    by_table = every.assign(is_faulty=every["fault"] != "none").pivot_table("alarmed", "table", "is_faulty")
    print(by_table.round(2).to_string())
    for name, figure in headline(every).items():
        print(f"{name}: {figure:.3f}")
