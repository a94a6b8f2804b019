"""What is wrong with a column, in which rows, and the condition that selects them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...core.sql import literal
from ..readings import NULLS
from . import parts
from .faults import NEARLY_ALL, NOTABLE_EXCESS, Fault
from .predicates import all_of
from .sample import WHOLE_TABLE, Place
from .scene import Scene
from .shifts import shift_of
from .summaries import LEAST_POSITIVE_EDGE

_MOST_OF_THE_MISFIT = 0.6  # the share of the table's extra misfit that a segment must have to be named
_CLEARLY_MORE = 1.5  # a ratio of rows


def fault_of(scene: Scene, column: str | None, moved: pl.DataFrame) -> Fault:
    """Describe the readings of values that `moved` in one column, by the fault that accounts for the most rows.

    One fault moves several readings. A default of 0, for example, also puts rows below the column's usual range. So a
    plainer description is preferred, unless another accounts for clearly more rows.
    """
    best = None
    for fault in filter(None, _descriptions(scene, column, moved)):
        if best is None or (fault.rows or 0) > _CLEARLY_MORE * (best.rows or 0):
            best = fault
    if best:
        return best
    row = moved.row(0, named=True)
    return Fault("shifted", column, [Place.of(row)], found=row["value"], usual=row["usual"], part=row["part"])


def _descriptions(scene: Scene, column: str | None, moved: pl.DataFrame) -> Iterator[Fault | None]:
    """Yield each description that the readings support, the plainest first."""
    kinds = {*moved["part"]}
    nulls = None
    if column is not None and NULLS in kinds:
        nulls = _of_share(scene, column, moved, NULLS, "nulls", scene.is_missing(column))
    have_nulls_risen = nulls is not None and nulls.found > nulls.usual
    if have_nulls_risen:
        yield nulls
    if parts.REPEATS in kinds:
        yield _of_share(scene, column, moved, parts.REPEATS, "repeats", None)
    if column is None:
        return
    if parts.LEVEL in kinds:
        yield _of_labels(scene, column)
    shift = shift_of(scene, column, moved)
    if shift and shift.kind == "multiple":
        yield shift
    if kinds & {parts.ZEROS, parts.ZERO_SPIKE}:
        zeros = _of_share(scene, column, moved, parts.ZEROS, "common value", scene.test(column, "= 0"))
        yield replace(zeros, facts={"value": 0.0})
    if parts.COMMONEST in kinds or _is_a_default(scene, column):
        yield _of_common_value(scene, column, moved.filter(part=parts.COMMONEST))
    if parts.NEGATIVES in kinds:
        yield _of_share(scene, column, moved, parts.NEGATIVES, "signs", scene.test(column, "< 0"))
    yield shift
    yield _of_range(scene, column, moved)
    for part, decimals in parts.DECIMALS.items():
        if part in kinds:
            yield _of_share(scene, column, moved, part, "decimals", scene.has_more_decimals(column, decimals))
    if not have_nulls_risen:
        yield nulls  # nulls that are gone are better described by what has filled them


def _of_share(scene: Scene, column: str | None, moved: pl.DataFrame, part: str, kind: str, test: str | None) -> Fault:
    """Describe a share of rows that moved. `test` is the condition that selects those rows, if there is one."""
    seen = moved.filter(pl.col("part").replace(parts.ZERO_SPIKE, parts.ZEROS) == part)
    sign = np.sign(seen["score"][0])
    readings = scene.readings(column, part)
    fallback = readings.get(WHOLE_TABLE, {}).get("usual", 0.0)
    usual = {place: fallback if np.isnan(row["usual"]) else row["usual"] for place, row in readings.items()}
    rows = {
        place: scene.rows(place) if part in (NULLS, parts.REPEATS) else scene.present(column, place)
        for place in readings
    }
    extra = {place: sign * (row["value"] - usual[place]) * rows[place] for place, row in readings.items()}
    place = _place_of(scene, extra, seen, readings)
    found = readings[place]["value"]
    # The test is of use only if most rows that pass it, or most that fail it, are wrong.
    # Otherwise the segment is all that can be said.
    if test and found > 2 * usual[place]:
        predicate = all_of(scene.condition(place), test)
    elif test and 1 - found > 2 * (1 - usual[place]):
        predicate = all_of(scene.condition(place), f"NOT ({test})")
    elif place != WHOLE_TABLE:
        predicate = scene.condition(place)
    else:  # if every row is doubled, half of the rows repeat another
        predicate = "true" if part == parts.REPEATS and 2 * extra[place] >= NEARLY_ALL * rows[place] else None
    return Fault(kind, column, [place], max(extra[place], 1), predicate, found, usual[place], part=part)


def _place_of(
    scene: Scene, wrong: Mapping[Place, float], moved: pl.DataFrame, shares: Mapping[Place, Mapping[str, Any]]
) -> Place:
    """Say where some `wrong` rows lie, given the readings of their `shares` and those of them that `moved`."""
    seen = {Place.of(row) for row in moved.to_dicts()}
    in_seen = {place: rows for place, rows in wrong.items() if place in seen}
    if in_seen and WHOLE_TABLE not in seen:
        return scene.densest(in_seen)
    table = shares.get(WHOLE_TABLE)
    swing = np.nan_to_num(table["high"] - table["usual"]) if table else 0.0
    return scene.home_of(wrong, doubtful=swing * scene.rows(WHOLE_TABLE))


def _is_a_default(scene: Scene, column: str) -> bool:
    """Whether the column's commonest number lies outside its usual range, as −1 and 9999 do."""
    commonest, low, high = (scene.readings(column, part).get(WHOLE_TABLE) for part in (parts.COMMONEST, *parts.ENDS))
    return bool(commonest and low and high and (commonest["at"] < low["low"] or commonest["at"] > high["high"]))


def _of_common_value(scene: Scene, column: str, moved: pl.DataFrame) -> Fault:
    """Describe the rows that have the value of the first of the `moved` readings, or else the table's commonest."""
    readings = scene.readings(column, parts.COMMONEST)
    values = {place: row["at"] if row["state"] is None else row["state"] for place, row in readings.items()}
    value = values[Place.of(moved.row(0, named=True)) if moved.height else WHOLE_TABLE]
    rows = {
        place: readings[place]["value"] * scene.present(column, place) for place in values if values[place] == value
    }
    place = _place_of(scene, rows, moved, readings)
    in_sql = literal(value) if isinstance(value, str) else repr(value).removesuffix(".0")
    predicate = all_of(scene.condition(place), scene.test(column, f"= {in_sql}"))
    found, usual = readings[place]["value"], readings[place]["usual"]
    facts = {"value": value}
    return Fault("common value", column, [place], rows[place], predicate, found, usual, facts, parts.COMMONEST)


def _of_labels(scene: Scene, column: str) -> Fault:
    """Describe the labels that are new or gone or, if there are none, the one whose share moved furthest."""
    # A renamed label is both new and gone, though only one of the two may have passed the limit.
    levels = scene.levels(column).filter(pl.col("is_moved") | (pl.col("excess") >= NOTABLE_EXCESS))
    new = levels.filter(pl.col("high") == 0)["x_level"].to_list()
    gone = levels.filter(parts.IS_OF_A_LOST_LABEL)
    present = scene.present(column, WHOLE_TABLE)
    if new:
        counts = scene.rows_with(column, new)
        place = scene.home_of(counts)
        facts = {"new": new, "gone": gone["x_level"].to_list()}
        predicate = all_of(scene.condition(place), scene.is_among(column, new))
        rows = counts[place]
        return Fault("new label", column, [place], rows, predicate, facts=facts, part=parts.LEVEL, level=new[0])
    if gone.height:
        share = float(gone["usual"].sum())
        # One label that gained nearly all of that share has probably taken over the rows.
        heirs = scene.levels(column).filter(pl.col("value") - pl.col("usual") >= NEARLY_ALL * share)
        facts = {"gone": gone["x_level"].to_list(), "heirs": heirs["x_level", "usual", "value"].rows()}
        return Fault("lost label", column, usual=share, facts=facts, part=parts.LEVEL, level=gone["x_level"][0])
    row = levels.row(0, named=True)
    label, found, usual = row["x_level"], row["value"], row["usual"]
    predicate = scene.is_among(column, [label]) if found > 2 * usual else None
    rows = abs(found - usual) * present
    return Fault("label share", column, [WHOLE_TABLE], rows, predicate, found, usual, part=parts.LEVEL, level=label)


def _of_range(scene: Scene, column: str, moved: pl.DataFrame) -> Fault | None:
    """Describe the rows that lie beyond the usual ends of the column, or return None if they cannot be cut off."""
    ends = moved.filter(pl.col("part").is_in(parts.ENDS))
    if ends.is_empty():
        return None
    seen_in = WHOLE_TABLE if ends["given_level"].is_null().any() else Place.of(ends.row(0, named=True))
    low, high = (scene.readings(column, part)[seen_in] for part in (parts.LOW, parts.HIGH))
    histogram = scene.histogram(column, seen_in)
    below = histogram.cut_below(low["low"]) if low["excess"] >= NOTABLE_EXCESS else None
    above = histogram.cut_above(high["high"]) if high["excess"] >= NOTABLE_EXCESS else None
    if below is None and above is None:
        return None
    places = scene.readings(column, parts.HIGH) if seen_in == WHOLE_TABLE else [seen_in]
    counts = {place: scene.histogram(column, place).outside(below, above) for place in places}
    place = scene.home_of(counts)
    limits = (("<=", 0.0) if below == LEAST_POSITIVE_EDGE else ("<", below), (">=", above))
    tests = [scene.test(column, f"{sign} {edge!r}".removesuffix(".0")) for sign, edge in limits if edge is not None]
    either = tests[0] if len(tests) == 1 or None in tests else f"({tests[0]} OR {tests[1]})"
    predicate = all_of(scene.condition(place), either)
    facts = {"below": below, "above": above, "from": low["low"], "to": high["high"]}
    part = parts.LOW if above is None else parts.HIGH
    return Fault("out of range", column, [place], counts[place], predicate, facts=facts, part=part)


def misfit_of(scene: Scene, column: str, least_share: float) -> Fault:
    """Say in which rows a column stopped following the others, if its misfit shows that.

    The fault is known to reach at least this share of the rows, so a smaller segment cannot hold it.
    """
    readings = {place: row for place, row in scene.readings(column, parts.MISFIT).items() if row["periods"]}
    extra = {place: (row["value"] - row["usual"]) * scene.present(column, place) for place, row in readings.items()}
    # A fault in one segment spoils the fit elsewhere a little, so the segment need not have all of the extra misfit.
    notable = {
        place: extra[place]
        for place, row in readings.items()
        if row["excess"] >= NOTABLE_EXCESS
        and scene.is_confined(column, parts.MISFIT, [place])
        and scene.present(column, place) >= least_share * scene.present(column, WHOLE_TABLE)
    }
    if not notable:
        return Fault("misfit", column)
    place = scene.home_of(notable, least_share=_MOST_OF_THE_MISFIT)
    found, usual = readings[place]["value"], readings[place]["usual"]
    rows = scene.present(column, place)
    # If a share s of the values belongs to other rows, the share of variance that is explained falls by (1 - s)².
    share = 1 - np.sqrt(np.clip((1 - found) / max(1 - usual, 1e-9), 0, 1))
    if place == WHOLE_TABLE and share < NEARLY_ALL:
        return Fault("misfit", column, [place], max(share * rows, 1), None, found, usual, part=parts.MISFIT)
    predicate = scene.with_a_value(column, place)
    return Fault("misfit", column, [place], rows, predicate, found, usual, part=parts.MISFIT)
