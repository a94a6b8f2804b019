"""Choosing and ordering the rows that `lpt why` shows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from lpt_tasks.columns.convert import to_columns
from lpt_tasks.columns.keys import names_a_unit
from lpt_tasks.columns.names import distinct_names, matching
from lpt_tasks.columns.typed import DATES_OR_TIMES, Column
from lpt_tasks.core.arrays import Bools
from lpt_tasks.monitor.oddest import FEWEST_EXAMPLES, expectation
from lpt_tasks.sources.duck.conditions import rows_where
from lpt_tasks.store.monitoring.lookup import StoredIncident

from .rereading import Reread

# In incidents of these kinds, what is wrong is what the table lacks.
KINDS_WITHOUT_ROWS = ("rows", "missing", "unreadable", "lost label")
_MOST_EXPLAINED = 2  # an incident's first columns get expected values, which is enough for a swap


@dataclass(frozen=True)
class Listing:
    rows: pl.DataFrame  # the oddest first. The keys come first, and then each broken column beside its expected value.
    leading_columns: int  # how many columns those are
    selected: int  # the rows that were read and meet the incident's predicate, if it has one


def listing(incident: StoredIncident, found: Reread) -> Listing:
    frame = found.rows
    if incident.kind in KINDS_WITHOUT_ROWS or frame.is_empty():
        return Listing(frame.clear(), 0, 0)
    is_selected = rows_where(frame, incident.predicate or "true")
    # The periods are typed as one table, so that a label has the same code in all of them.
    together = pl.concat([frame, *(rows for rows in found.earlier if rows.height)], how="vertical_relaxed")
    typed = to_columns(together, together.columns, found.job)
    keys = [name for name, column in typed.items() if _is_key(column, found)]
    if incident.kind == "repeats":
        return _repeated(frame.filter(is_selected), incident.suspect, keys)

    broken = [name for name in incident.clues.get("columns", [incident.suspect]) if name in typed]
    examined = np.flatnonzero(is_selected)
    is_example, factor = _examples(together.height, is_selected, incident)
    shown = frame[examined]
    leading, oddness = [name for name in keys if name not in broken], np.zeros(len(examined))
    for name in broken[:_MOST_EXPLAINED] if len(examined) else ():
        others = {each: typed[each] for each in found.watched if each == name or each not in broken}
        leading.append(name)
        can_be_predicted = name in others and typed[name].skip not in ("identifier", "free_text")
        if can_be_predicted and (result := expectation(others, name, is_example, examined, factor)):
            leading.append(distinct_names([*shown.columns, f"expected {name}"])[-1])
            shown = shown.with_columns(_with_few_digits(result.expected).alias(leading[-1]))
            oddness += np.nan_to_num(result.oddness, nan=float(incident.kind in ("nulls", "empty")))
    ordered = shown[np.argsort(-oddness, kind="stable")]
    return Listing(_leading_with(ordered, leading), len(leading), len(examined))


def _is_key(column: Column, found: Reread) -> bool:
    """Whether the column helps to find a row again: it names things, or gives their time."""
    declared = matching([*found.job.cluster, *filter(None, [found.job.time])], [column.name])
    is_named = names_a_unit(column.name) or bool(declared)
    return is_named or column.skip == "identifier" or column.holds == DATES_OR_TIMES


def _examples(all_rows: int, is_selected: Bools, incident: StoredIncident) -> tuple[Bools, float]:
    """Return the rows from which to learn what is expected, and the factor by which those are themselves wrong.

    The earlier periods, which follow the period's own rows, are best. Without them, the rows outside the predicate
    serve. If there are too few of those, the period is compared with itself.
    """
    is_earlier = np.arange(all_rows) >= len(is_selected)
    is_unselected = np.append(~is_selected, np.zeros(is_earlier.sum(), bool))
    for is_sound in (is_earlier, is_unselected):
        if is_sound.sum() >= FEWEST_EXAMPLES:
            return is_sound, 1.0
    return ~is_earlier, incident.clues.get("factor") or 1.0


def _repeated(frame: pl.DataFrame, key: str | None, keys: list[str]) -> Listing:
    """List the rows that occur more than once, or whose `key` does, with those that occur most often first."""
    name = distinct_names([*frame.columns, "copies"])[-1]
    identity = (frame if key is None else frame[key].to_frame()).hash_rows().to_numpy()
    _, groups, sizes = np.unique(identity, return_inverse=True, return_counts=True)
    copies = sizes[groups] if key is None else np.where(frame[key].is_null().to_numpy(), 1, sizes[groups])
    order = np.lexsort((groups, -copies))[: np.count_nonzero(copies > 1)]
    leading = [*dict.fromkeys([*filter(None, [key]), *keys]), name]
    return Listing(_leading_with(frame.with_columns(pl.Series(name, copies))[order], leading), len(leading), len(order))


def _leading_with(frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    return pl.DataFrame([frame[name] for name in dict.fromkeys([*names, *frame.columns])])


def _with_few_digits(expected: pl.Series) -> pl.Series:
    """Round predicted numbers to three digits, or to as many more as it takes to tell them apart."""
    if not expected.dtype.is_float():
        return expected
    values = expected.to_numpy()
    spread = float(values.std()) or float(np.abs(values).max()) or 1.0
    return pl.Series(np.round(values, 2 - int(np.floor(np.log10(spread)))))
