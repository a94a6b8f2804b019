"""From suspects to causes: what is wrong with each, in which rows, and which suspects were broken together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .blame import Suspect, suspects_in
from .readings import ANSWERED, EFFECTS, IS_TABLE_ROW_COUNT, NULLS, ROWS, USABLE
from .values import parts
from .values.diagnosis import fault_of, misfit_of
from .values.faults import CHANGED_EXCESS, Fault
from .values.predicates import all_of
from .values.sample import WHOLE_TABLE, Place
from .values.scene import Scene
from .values.shifts import swap_of

RELATION = "relation"  # the kind of a fault that is described by the effects that moved
# A column's own values look as usual if none of their readings lies further than `_USUAL_BEYOND` outside its earlier
# range, or has `_USUAL_EXCESS`. They have changed if one has `CHANGED_EXCESS`. In between, neither is said.
_USUAL_BEYOND, _USUAL_EXCESS = 0.2, 0.25
_LEEWAY = 0.7  # a segment may have more than its share of a relation


@dataclass(frozen=True)
class Cause:
    suspect: Suspect
    fault: Fault
    reading: Mapping[str, Any]  # the reading that shows the fault best
    looks_usual: bool | None = None  # whether the column's own values look as usual, or None if that is not known
    others: Sequence[Cause] = ()  # what the same cause did to other columns

    @classmethod
    def joined(cls, members: Sequence[Cause]) -> Cause:
        return replace(members[0], others=members[1:])

    @property
    def members(self) -> list[Cause]:
        """One cause for each column that was broken."""
        return [replace(self, others=()), *self.others]

    @property
    def columns(self) -> list[str]:
        return [name for each in self.members for name in (each.suspect.column, each.fault.other_column) if name]

    @property
    def row_count(self) -> Mapping[str, Any] | None:
        """The reading of the table's row count, if that moved because some labels lost or gained rows."""
        of_columns = (each.suspect.moved for each in self.members if each.suspect.column)
        return next((row for moved in of_columns for row in moved.filter(IS_TABLE_ROW_COUNT).to_dicts()), None)


def causes_in(judged: pl.DataFrame, scene: Scene, open_columns: Sequence[str], by: str | None) -> list[Cause]:
    """Return the causes of the readings that moved, the likeliest first. `by` is the job's setting of that name."""
    by = scene.column_named(by)
    suspects = suspects_in(judged, open_columns, by)
    causes = [_cause_of(suspect, judged, scene, by) for suspect in suspects]
    groups: list[list[Cause]] = []
    for found in _with_swaps(causes, scene):
        cause = replace(
            found, fault=replace(found.fault, all_rows=scene.rows(WHOLE_TABLE), is_estimate=scene.is_sampled)
        )
        group = next((group for group in groups if _have_one_cause(group[0], cause, open_columns)), None)
        if group is None:
            groups.append([cause])
        else:
            group.append(cause)
    return [*map(Cause.joined, groups)]


def _with_swaps(causes: Sequence[Cause], scene: Scene) -> list[Cause]:
    """Return the causes, with one cause in place of those of two columns that have each other's values."""
    kept = dict(enumerate(causes))
    for k, cause in enumerate(causes):
        column = cause.suspect.column
        if k in kept and column and (swap := swap_of(scene, column, cause.fault.place)):
            of_other = [place for place, each in kept.items() if each.suspect.column == swap.other_column]
            moved = pl.concat([cause.suspect.moved, *(kept.pop(place).suspect.moved for place in of_other)])
            kept[k] = Cause(replace(cause.suspect, moved=moved, rival=None), swap, cause.reading)
    return [*kept.values()]


def _have_one_cause(first: Cause, other: Cause, open_columns: Sequence[str]) -> bool:
    """Whether two columns were probably broken by one step of a pipeline, which then touched the same rows of both.

    A column that breaks while another's incident is open has a cause of its own.
    """
    if not (first.suspect.has_own_fault and other.suspect.column):
        return False
    if (first.suspect.column in open_columns) != (other.suspect.column in open_columns):
        return False
    places = {first.fault.place, other.fault.place}
    if other.fault.kind == RELATION:  # values that are wrong in one segment give the column a relation to its label
        return first.fault.place.column in (other.reading["x"], other.reading["y"])
    return len(places - {WHOLE_TABLE}) <= 1


def _cause_of(suspect: Suspect, judged: pl.DataFrame, scene: Scene, by: str | None) -> Cause:
    column, moved = suspect.column, suspect.moved
    own = moved.filter(pl.col("x").eq_missing(column), pl.col("y").is_null())
    if unusable := own.filter(part=USABLE).to_dicts():
        state = unusable[0]["state"]
        predicate = scene.is_missing(unusable[0]["x"]) if state == "empty" else "true"
        return Cause(suspect, Fault(state, column, rows=scene.rows(WHOLE_TABLE), predicate=predicate), unusable[0])
    values = own.filter(pl.col("part").is_in(parts.JUDGED), pl.col("part") != parts.MISFIT)
    if column is None and values.is_empty():
        reading = own.row(0, named=True)
        return Cause(suspect, Fault(ROWS, None, rows=abs(reading["value"] - reading["usual"])), reading)
    # Values that belong to other rows also shift within segments, some up and some down, while the table's stay as they
    # were. The broken relations then describe them better.
    has_broken_relations = moved["part"].is_in([*EFFECTS, ANSWERED, parts.MISFIT]).any()
    if values.height:
        fault = fault_of(scene, column, values)
        is_plain = fault.kind == "multiple" or (fault.kind in (NULLS, "common value") and fault.found > fault.usual)
        is_of_one_segment = scene.is_confined(column, fault.part, fault.places) and (
            is_plain or not has_broken_relations
        )
        if suspect.has_own_fault or column is None or is_of_one_segment:
            return Cause(suspect, fault, _reading_of(fault, values))
    assert column is not None
    return _of_relations(suspect, column, judged, scene, by)


def _of_relations(suspect: Suspect, column: str, judged: pl.DataFrame, scene: Scene, by: str | None) -> Cause:
    fault = misfit_of(scene, column, _least_share_of_rows(suspect.moved))
    if suspect.segment is not None:
        predicate = all_of(scene.condition(Place(by, suspect.segment)))
        fault = Fault(fault.kind, column, rows=scene.rows_of_segment(suspect.segment), predicate=predicate)
    looks_usual = _looks_usual(column, judged)
    of_pairs = suspect.moved.drop_nulls("y").to_dicts()
    if not of_pairs:
        return Cause(suspect, fault, _reading_of(fault, suspect.moved), looks_usual)

    # A test that stopped giving answers comes first, then the linear effect that moved furthest, then any other effect.
    def priority(row: Mapping[str, Any]) -> tuple[bool, bool, float]:
        return row["part"] == ANSWERED, row["part"] == "linear", abs(row["value"] - row["usual"])

    return Cause(suspect, replace(fault, kind=RELATION), max(of_pairs, key=priority), looks_usual)


def _least_share_of_rows(moved: pl.DataFrame) -> float:
    """Return about the least share of the table's rows in which a fault could have moved these effects so far.

    Values that belong to other rows take away a share of an effect that is about their share of the rows.
    """
    effects = moved.filter(pl.col("part").is_in(["linear", "categories"]))
    share = (pl.col("value") - pl.col("usual")).abs() / pl.max_horizontal(pl.col("value", "usual").abs())
    return _LEEWAY * min(effects.select(share.max()).item() or 0.0, 1.0)


def _looks_usual(column: str, judged: pl.DataFrame) -> bool | None:
    """Say whether the column's values are like those of earlier periods, if that is clear.

    Values that are merely on the wrong rows change each segment, but give none a reading that no segment ever had.
    """
    is_of_own_values = pl.col("part").is_in(parts.JUDGED) & ~pl.col("part").is_in([parts.MISFIT, NULLS])
    own = judged.filter(is_of_own_values, pl.col("periods") > 0, x=column)
    in_table = own.filter(pl.col("given_level").is_null())
    if in_table.is_empty():
        return None
    excess, beyond = in_table.select(pl.col("excess").max(), pl.col("beyond").abs().max()).row(0)
    if excess >= CHANGED_EXCESS:
        return False
    was_seen = pl.col("value").is_between(pl.col("low").min().over("part"), pl.col("high").max().over("part"))
    has_unseen_values = not own.filter(~was_seen, pl.col("excess") >= _USUAL_EXCESS).is_empty()
    return True if excess < _USUAL_EXCESS and beyond < _USUAL_BEYOND and not has_unseen_values else None


def _reading_of(fault: Fault, moved: pl.DataFrame) -> Mapping[str, Any]:
    """Return the one of the `moved` readings that is nearest to what the fault describes."""
    rows = moved.to_dicts()
    likeness = [
        (Place.of(row) == fault.place) + (row["part"] == fault.part) + (row["x_level"] == fault.level) for row in rows
    ]
    return rows[int(np.argmax(likeness))]
