"""Columns that went constant, empty or missing, or came back."""

from __future__ import annotations

import polars as pl

SCHEMA = pl.Schema({"name": pl.String(), "state": pl.String(), "varying": pl.Int64(), "rows": pl.Int64()})


def compare_columns(
    now: pl.DataFrame, before: pl.DataFrame, level: float, same_choice: bool
) -> tuple[list[tuple[str, str, float]], pl.DataFrame]:
    """The changes with a p-value up to `level`, as the column, its state and that p-value; and the next baseline.

    A column that is absent is missing only if the job has the `same_choice` of columns as before.
    """
    tonight, changes = {name: rest for name, *rest in now.rows()}, []
    kept = {name: tuple(rest) for name, rest in tonight.items()}
    for name, was, had, seen in before.rows():
        if name not in tonight and not same_choice:
            continue
        state, varying, rows = tonight.get(name, ("missing", 0, seen))
        # A rare flag is constant now and then. This is the chance that all its other values fell in one of two samples.
        p = ((seen if was == "ok" else rows) / (seen + rows)) ** (had + varying)
        p = 0.0 if {was, state} & {"missing", "unreadable"} else p
        if (was == "ok") != (state == "ok") and p <= level:
            changes.append((name, "returned" if state == "ok" else state, p))
            kept[name] = state, varying, rows
        elif was == state == "ok":
            kept[name] = state, had + varying, seen + rows
        else:
            kept[name] = ("ok", had + varying, seen) if "ok" in (was, state) else (state, 0, rows)
    return changes, pl.DataFrame([(name, *rest) for name, rest in kept.items()], SCHEMA, orient="row")
