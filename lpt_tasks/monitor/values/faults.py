"""What is wrong with a column, in which rows, and the condition that selects them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from ...core.arrays import Floats
from ...core.sql import literal
from ..readings import NULLS
from . import parts
from .predicates import all_of
from .sample import WHOLE_TABLE, Place
from .scene import Scene
from .summaries import LEAST_POSITIVE_EDGE

# Values are a multiple of their usual ones if their quartiles are, to within this share of their size.
_MULTIPLE_TOLERANCE = 0.1
_LEAST_MULTIPLE = 1.25  # a factor nearer to 1 than this is as well described as a shift
_NOTABLE_EXCESS = 0.3  # once a column has raised an alarm, its readings with this excess help to describe the fault
_NEARLY_ALL = 0.8  # from this share of wrong rows, the predicate selects all of them
_MOST_OF_THE_MISFIT = 0.6  # the share of the table's extra misfit that a segment must have to be named
_CLEARLY_MORE = 1.5  # a ratio of rows
# Wrong rows at one end push the quartiles along too. So all values have shifted only if the quartiles moved by this
# share of what the clearest reading did.
_SHARE_OF_THE_MOVE = 0.3


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong. `found` and `usual` are in the terms of its `kind`: values, shares or misfits."""

    kind: str
    column: str | None
    place: Place = WHOLE_TABLE
    rows: float | None = None  # about how many rows are wrong
    predicate: str | None = None
    found: float = np.nan
    usual: float = np.nan
    facts: Mapping[str, Any] = field(default_factory=dict)  # what else its sentence needs
    part: str | None = None  # the kind of reading that shows it best
    level: str | None = None
    all_rows: float | None = None  # in the period
    is_estimate: bool = False  # whether `rows` was counted in a sample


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
    return Fault("shifted", column, Place.of(row), found=row["value"], usual=row["usual"], part=row["part"])


def _descriptions(scene: Scene, column: str | None, moved: pl.DataFrame) -> Iterator[Fault | None]:
    """Yield each description that the readings support, the plainest first."""
    kinds = {*moved["part"]}
    if column is not None and NULLS in kinds:
        yield _of_share(scene, column, moved, NULLS, "nulls", scene.test(column, "IS NULL"))
    if parts.REPEATS in kinds:
        yield _of_share(scene, column, moved, parts.REPEATS, "repeats", None)
    if column is None:
        return
    if parts.LEVEL in kinds:
        yield _of_labels(scene, column)
    shift = _of_shift(scene, column, moved)
    if shift and shift.kind == "multiple":
        yield shift
    if parts.ZEROS in kinds:
        zeros = _of_share(scene, column, moved, parts.ZEROS, "common value", scene.test(column, "= 0"))
        yield replace(zeros, facts={"value": 0.0})
    if parts.COMMONEST in kinds:
        yield _of_common_value(scene, column, moved)
    if parts.NEGATIVES in kinds:
        yield _of_share(scene, column, moved, parts.NEGATIVES, "signs", scene.test(column, "< 0"))
    yield shift
    yield _of_range(scene, column, moved)
    for part, decimals in parts.DECIMALS.items():
        if part in kinds:
            yield _of_share(scene, column, moved, part, "decimals", scene.has_more_decimals(column, decimals))


def _of_share(scene: Scene, column: str | None, moved: pl.DataFrame, part: str, kind: str, test: str | None) -> Fault:
    """Describe a share of rows that moved. `test` is the condition that selects those rows, if there is one."""
    sign = np.sign(moved.filter(part=part)["score"][0])
    readings = scene.readings(column, part)
    fallback = readings.get(WHOLE_TABLE, {}).get("usual", 0.0)
    usual = {place: fallback if np.isnan(row["usual"]) else row["usual"] for place, row in readings.items()}
    rows = {
        place: scene.rows(place) if part in (NULLS, parts.REPEATS) else scene.present(column, place)
        for place in readings
    }
    extra = {place: sign * (row["value"] - usual[place]) * rows[place] for place, row in readings.items()}
    seen = moved.filter(part=part)
    is_seen_in_table = seen["given_level"].is_null().any()
    place = (
        scene.home_of(extra)
        if is_seen_in_table
        else scene.densest({Place.of(row): extra[Place.of(row)] for row in seen.to_dicts()})
    )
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
        predicate = "true" if part == parts.REPEATS and 2 * extra[place] >= _NEARLY_ALL * rows[place] else None
    return Fault(kind, column, place, max(extra[place], 1), predicate, found, usual[place], part=part)


def _of_common_value(scene: Scene, column: str, moved: pl.DataFrame) -> Fault:
    value = moved.filter(part=parts.COMMONEST)["at"][0]
    readings = scene.readings(column, parts.COMMONEST)
    rows = {place: row["value"] * scene.present(column, place) for place, row in readings.items() if row["at"] == value}
    place = scene.home_of(rows)
    predicate = all_of(scene.condition(place), scene.test(column, f"= {value!r}".removesuffix(".0")))
    found, usual = readings[place]["value"], readings[place]["usual"]
    facts = {"value": value}
    return Fault("common value", column, place, rows[place], predicate, found, usual, facts, parts.COMMONEST)


def _of_labels(scene: Scene, column: str) -> Fault:
    """Describe the labels that are new or gone or, if there are none, the one whose share moved furthest."""
    # A renamed label is both new and gone, though only one of the two may have passed the limit.
    levels = scene.levels(column).filter(pl.col("is_moved") | (pl.col("excess") >= _NOTABLE_EXCESS))
    new = levels.filter(pl.col("high") == 0)["x_level"].to_list()
    gone = levels.filter(parts.IS_OF_A_LOST_LABEL)
    present = scene.present(column, WHOLE_TABLE)
    if new:
        counts = scene.rows_with(column, new)
        place = scene.home_of(counts)
        labels = ", ".join(map(literal, new))
        test = scene.test(column, f"= {labels}" if len(new) == 1 else f"IN ({labels})")
        facts = {"new": new, "gone": gone["x_level"].to_list()}
        predicate = all_of(scene.condition(place), test)
        return Fault("new label", column, place, counts[place], predicate, facts=facts, part=parts.LEVEL, level=new[0])
    if gone.height:
        share = float(gone["usual"].sum())
        facts = {"gone": gone["x_level"].to_list()}
        return Fault("lost label", column, usual=share, facts=facts, part=parts.LEVEL, level=gone["x_level"][0])
    row = levels.row(0, named=True)
    label, found, usual = row["x_level"], row["value"], row["usual"]
    predicate = scene.test(column, f"= {literal(label)}") if found > 2 * usual else None
    rows = abs(found - usual) * present
    return Fault("label share", column, WHOLE_TABLE, rows, predicate, found, usual, part=parts.LEVEL, level=label)


def _of_shift(scene: Scene, column: str, moved: pl.DataFrame) -> Fault | None:
    """Describe a move of all the values of the table or of one segment, or return None if only some have moved."""
    quartiles = [scene.readings(column, part) for part in parts.QUARTILES]
    ends = moved.filter(pl.col("part").is_in(parts.ENDS))
    least_beyond = _SHARE_OF_THE_MOVE * max(ends["beyond"].abs(), default=0)
    shares = moved.filter(pl.col("part").is_in([parts.ZEROS, parts.COMMONEST]))
    least_excess = max(_NOTABLE_EXCESS, _SHARE_OF_THE_MOVE * max(shares["excess"], default=0))
    evidence = {}
    # A factor that is too small to raise an alarm by itself may still have given most of the values decimals.
    has_decimals = pl.col("part").is_in([*parts.DECIMALS]) & (pl.col("value") >= _NEARLY_ALL)
    signs_of_a_shift = moved.filter(pl.col("part").is_in(parts.QUANTILES) | has_decimals)
    for place in dict.fromkeys(map(Place.of, signs_of_a_shift.to_dicts())):
        own = [each[place] for each in quartiles]
        excess, beyond = np.median([(row["excess"], abs(row["beyond"])) for row in own], axis=0)
        if excess >= least_excess and beyond >= least_beyond:
            evidence[place] = scene.present(column, place) * np.mean([abs(row["beyond"]) for row in own]) ** 2
    if not evidence:
        return None
    place = max(evidence, key=evidence.__getitem__)
    own = [each[place] for each in quartiles]
    factor = _factor(np.array([row["value"] for row in own]), np.array([row["usual"] for row in own]))
    # A multiple leaves zeros as they were.
    zeros = scene.readings(column, parts.ZEROS)[place]["value"]
    rows = scene.present(column, place) * (1 - zeros)
    predicate = (
        all_of(scene.condition(place), scene.test(column, "<> 0")) if zeros else scene.with_a_value(column, place)
    )
    shown = own[1] if factor or own[1]["excess"] >= _NOTABLE_EXCESS else max(own, key=lambda row: row["excess"])
    kind, facts = ("multiple", {"factor": factor}) if factor else ("shifted", {})
    return Fault(kind, column, place, rows, predicate, shown["value"], shown["usual"], facts, shown["part"])


def _factor(found: Floats, usual: Floats) -> float | None:
    """Return the factor that turns the `usual` quartiles into those `found`, or None if no single factor does."""
    if not (usual.any() and found.any()):
        return None
    for sign, ordered in ((1, usual), (-1, usual[::-1])):  # a negative factor reverses their order
        factor = float(found @ ordered / (ordered @ ordered))
        misses = np.abs(found - factor * ordered).max() / np.abs(found).max()
        is_clear = factor < 0 or max(factor, 1 / (factor or 1)) >= _LEAST_MULTIPLE
        if sign * factor > 0 and is_clear and misses <= _MULTIPLE_TOLERANCE:
            return factor
    return None


def _of_range(scene: Scene, column: str, moved: pl.DataFrame) -> Fault | None:
    """Describe the rows that lie beyond the usual ends of the column, or return None if they cannot be cut off."""
    ends = moved.filter(pl.col("part").is_in(parts.ENDS))
    if ends.is_empty():
        return None
    seen_in = WHOLE_TABLE if ends["given_level"].is_null().any() else Place.of(ends.row(0, named=True))
    low, high = (scene.readings(column, part)[seen_in] for part in (parts.LOW, parts.HIGH))
    histogram = scene.histogram(column, seen_in)
    below = histogram.cut_below(low["low"]) if low["excess"] >= _NOTABLE_EXCESS else None
    above = histogram.cut_above(high["high"]) if high["excess"] >= _NOTABLE_EXCESS else None
    if below is None and above is None:
        return None
    places = scene.readings(column, parts.HIGH) if seen_in == WHOLE_TABLE else [seen_in]
    counts = {place: scene.histogram(column, place).outside(below, above) for place in places}
    place = scene.home_of(counts)
    limits = (("<=", 0.0) if below == LEAST_POSITIVE_EDGE else ("<", below), (">=", above))
    tests = [scene.test(column, f"{sign} {edge!r}".removesuffix(".0")) for sign, edge in limits if edge is not None]
    either = tests[0] if len(tests) == 1 or None in tests else f"({tests[0]} OR {tests[1]})"
    facts = {"below": below, "above": above, "from": low["usual"], "to": high["usual"]}
    part = parts.LOW if above is None else parts.HIGH
    return Fault(
        "out of range", column, place, counts[place], all_of(scene.condition(place), either), facts=facts, part=part
    )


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
        if row["excess"] >= _NOTABLE_EXCESS
        and scene.is_confined(column, parts.MISFIT, place)
        and scene.present(column, place) >= least_share * scene.present(column, WHOLE_TABLE)
    }
    if not notable:
        return Fault("misfit", column)
    place = scene.home_of(notable, least_share=_MOST_OF_THE_MISFIT)
    found, usual = readings[place]["value"], readings[place]["usual"]
    rows = scene.present(column, place)
    # If a share s of the values belongs to other rows, the share of variance that is explained falls by (1 - s)².
    share = 1 - np.sqrt(np.clip((1 - found) / max(1 - usual, 1e-9), 0, 1))
    if place == WHOLE_TABLE and share < _NEARLY_ALL:
        return Fault("misfit", column, place, max(share * rows, 1), None, found, usual, part=parts.MISFIT)
    predicate = scene.with_a_value(column, place)
    return Fault("misfit", column, place, rows, predicate, found, usual, part=parts.MISFIT)
