"""A simulated table of orders, and the monitor's verdict on one more day of it."""

from functools import cache

import numpy as np
import pandas as pd

from benchmarks.incidents import occasion, readings
from lpt_tasks.monitor.judge import judge

ROWS, DAYS = 1000, 12
SHOPS = {"north": 0.4, "south": 0.3, "east": 0.15, "O'Hare": 0.15}


def orders(day, rows=ROWS):
    rng = np.random.default_rng(day)
    weight = rng.normal(50, 10, rows)
    return pd.DataFrame(
        {
            "order_id": 10_000 * day + np.arange(rows),
            "shop": rng.choice([*SHOPS], rows, p=[*SHOPS.values()]),
            "paid": rng.choice(["yes", "no"], rows),
            "weight": weight.round(2),
            "price": (4 * weight + rng.normal(0, 8, rows)).round(2),
            "postage": (weight / 5 + rng.normal(0, 1, rows)).round(2),
        }
    )


def replayed(periods, history=(), *, are_days=False):
    """Judge the periods in turn, and return the longer history and each period's incidents."""
    history, told = list(history), []
    for rows in periods:
        judgement = judge(readings(rows), history, occasion(len(history), is_day=are_days))
        history.append(judgement.period)
        told.append(judgement.incidents)
    return history, told


@cache
def usual_history():
    history, told = replayed(map(orders, range(DAYS)))
    assert not any(told)
    return history


def incidents_in(rows):
    return replayed([rows], usual_history())[1][0]
