"""Screens of real tables: processor seconds on one worker, against RCIT (causal-learn) test by test."""

from __future__ import annotations

import time
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .inputs.real_tables import load

SCREENS = [
    ("ggplot2", "diamonds", ["x", "y", "z"]),
    ("ggplot2", "diamonds", ["carat", "depth", "cut"]),
    ("openintro", "ames", ["area", "Year.Built", "Lot.Area"]),
    ("openintro", "loans_full_schema", ["annual_income", "debt_to_income", "total_credit_limit"]),
    ("modeldata", "mlc_churn", ["total_day_minutes", "total_eve_minutes", "state"]),
]


def race(package: str, name: str, given: Sequence[str]) -> tuple[int, float, float]:
    """The number of tests, our seconds, and RCIT's, worked out from five of the tests."""
    from causallearn.utils.cit import CIT

    from lpt_tasks import screen

    table = load(package, name)
    screen(table[:300], given=given, workers=1)  # loads the kernels
    start = time.process_time()
    tests = len(screen(table, given=given, workers=1))
    ours = time.process_time() - start
    coded = np.column_stack([table[c] if table[c].dtype == float else pd.factorize(table[c])[0] for c in table]).astype(
        float
    )
    z = [table.columns.get_loc(c) for c in given]
    free, rcit = [i for i in range(coded.shape[1]) if i not in z], CIT(coded, "rcit")
    start = time.process_time()
    for i in free[1:6]:
        rcit(free[0], i, z)
    return tests, ours, (time.process_time() - start) / len(free[1:6]) * tests


if __name__ == "__main__":
    for package, name, given in SCREENS:
        tests, ours, rcit = race(package, name, given)
        print(f"| {name} | {', '.join(given)} | {tests:,} | {ours:.2f} s | {rcit / ours:.0f}× |", flush=True)
