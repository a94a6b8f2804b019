"""Which columns of a table are keys, and which are clocks.

Values decide. A name only breaks a tie that the values leave, so that renaming a table hardly ever changes a finding.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from ...columns.convert import to_column, to_columns
from ...columns.keys import names_a_unit, names_time
from ...columns.measures import measures_in, prose_in
from ...columns.typed import MOMENTS, TRUTH, Column
from ...core.codes import count_of, cross, is_constant_within
from ...settings.reading import ColumnSettings
from ..declared import label_column
from ..model import FEWEST_UNITS, Key
from .profile import Profile
from .split_dates import split_date
from .witnesses import Witnesses

# A `group` is a number whose equal values mark rows that belong together, but which may be an amount too, as a county's
# population is. It is allowed for as a `key` is, and is still tested as an amount.
Role = Literal["key", "group", "time"]

# A column with fewer values is a property of a row, such as a region, unless more shows it to name sampled units.
_MANY_VALUES = 20
_FEWEST_STEPS = 15  # of a clock that shows only in how other columns wander along it
_MOST_WHOLE, _MOST_MEASURES = 40, 12  # columns that are read only to be looked at
_GROUP_ROWS = 4  # with fewer, equal amounts are coincidences or copies
_SAME_CLOCK = 0.8  # the rank correlation of two times that tell the same thing, as of ordering and of shipping
_STRONG, _FIXED = 0.2, 0.9  # shares of another column's variance that lie between neighbouring values
_EXPECTED_CLASHES, _CLASHES = 10, 0.02  # pairs of rows that chance would give one unit and time; the share tolerated


@dataclass(frozen=True)
class Roles:
    keys: tuple[Key, ...]  # in the order of their names, the clocks among them
    of: dict[str, Role]
    is_merely_sorted: bool


def worth_a_look(names: Sequence[str], measures: Collection[str], prose: Collection[str]) -> list[str]:
    """The columns from which roles are judged, whatever is tested: the first ones, unless names point to later ones.

    `measures` are known to hold fractions, and `prose` long text.
    """
    ranked = sorted((name for name in names if name not in prose), key=lambda name: not _is_telling(name))
    whole, fractions = [name for name in ranked if name not in measures], [name for name in ranked if name in measures]
    return [*whole[:_MOST_WHOLE], *fractions[:_MOST_MEASURES]]


def _is_telling(name: str) -> bool:
    return names_a_unit(name) or names_time(name)


def find_roles(frame: pl.DataFrame, typed: Mapping[str, Column], settings: ColumnSettings) -> Roles:
    """`typed` holds those columns of `frame` that have been typed already."""
    names = sorted(worth_a_look(frame.columns, measures_in(frame), prose_in(frame)))
    columns = {**to_columns(frame, [name for name in names if name not in typed], settings), **typed}
    every = [profile for name in names if (profile := _profile(frame[name], columns[name], settings))]
    witnesses = Witnesses([columns[name] for name in names if not columns[name].skip])
    roles: dict[str, Role] = {}
    whole, parts = split_date(every, witnesses) or (None, [])
    if whole:
        roles |= dict.fromkeys((whole.name, *(part.name for part in parts)), "time")
        every = [whole, *(profile for profile in every if profile.name not in roles)]
    profiles = [profile for profile in every if len(profile.counts) > 2]  # two values can only name a panel's units
    for profile in profiles:
        if profile.name in roles or _is_clock(profile):
            roles[profile.name] = "time"
        elif role := _key_role(profile, witnesses):
            roles[profile.name] = role
        if roles.get(profile.name, "group") == "group" and _counts_periods(profile, witnesses):
            roles[profile.name] = "time"
    roles |= _panel_roles(every, roles, witnesses)
    with_role = [profile for profile in profiles if profile.name in roles]
    for profile in profiles:
        if profile.name not in roles and _counts_steps(profile, with_role, witnesses):
            roles[profile.name] = "time"
    chosen = _without_twins([profile for profile in every if profile.name in roles], roles)
    others = [*profiles, *(part for part in parts if part.holds_years)]
    keys = (_clock(each, others, roles) if roles[each.name] == "time" else each.key for each in chosen)
    kept = {each.name for each in chosen}
    roles = {name: role for name, role in roles.items() if role != "group" or name in kept}
    return Roles(tuple(keys), roles, witnesses.are_merely_sorted())


def _profile(series: pl.Series, column: Column, settings: ColumnSettings) -> Profile | None:
    """None for a column that can be neither a key nor a clock."""
    if column.skip == "ambiguous" and series.dtype == pl.String:  # such as families 1 to 204, and one "136A"
        return _mixed_profile(series, settings)
    is_duration = column.reason.startswith(MOMENTS) and not column.holds_dates
    if column.skip not in (None, "identifier") or column.reason == TRUTH or is_duration:
        return None
    profile = Profile(column, Key.of(column))
    return profile if len(profile.counts) >= 2 else None


def _clock(time: Profile, others: Sequence[Profile], roles: Mapping[str, Role]) -> Key:
    """With the other columns that tell the same time: clocks that go with it, and counters of its steps."""

    def tells_it(other: Profile) -> bool:
        if roles.get(other.name) == "time" or other.reads_as_years:
            return bool(abs(np.corrcoef(other.key.codes, time.key.codes)[0, 1]) >= _SAME_CLOCK)
        return np.array_equal(other.key.codes, time.key.codes) and other.fills_a_grid

    return replace(Key.clock(time.column), aliases=tuple(each.name for each in others if tells_it(each)))


def _mixed_profile(series: pl.Series, settings: ColumnSettings) -> Profile | None:
    """Numbers with some other text among them. Each other label is given a number of its own, after the largest."""
    numbers = to_column(series.name, series, settings, categorical=False, numeric=True, named=False)
    if numbers.skip:
        return None
    labels, values = label_column(series, settings).values, numbers.values.copy()
    strays = np.isnan(values) & ~np.isnan(labels)
    values[strays] = np.nanmax(values) + 1 + np.unique(labels[strays], return_inverse=True)[1]
    column = Column(series.name, values, reason=numbers.reason)
    return Profile(column, Key.of(column))


def _is_clock(profile: Profile) -> bool:
    """Whether the values themselves read as times. Uneven ones cannot be told from an amount but by their name."""
    if profile.column.is_category:
        return False
    is_uneven_time = names_time(profile.name) and not (profile.repeats or profile.thins_out or profile.fills_a_grid)
    return profile.reads_as_dates or profile.holds_years or is_uneven_time


def _counts_periods(profile: Profile, witnesses: Witnesses) -> bool:
    """Whether numbers on a grid, each with about as many rows, order series."""
    if profile.column.is_category or len(profile.counts) < _FEWEST_STEPS or not profile.is_even or profile.thins_out:
        return False
    return profile.fills_a_grid and witnesses.wanders(profile.key)


def _counts_steps(profile: Profile, with_role: Sequence[Profile], witnesses: Witnesses) -> bool:
    """Whether a counter orders a series, and does not only number the rows of a table that is laid out by a key."""
    if profile.column.is_category or profile.repeats or not profile.fills_a_grid:
        return False
    order = np.argsort(profile.key.codes, kind="stable")
    for other in with_role:
        is_laid_out = 2 * np.count_nonzero(np.diff(other.key.codes[order])) < len(order)
        is_coarse_clock = not other.column.is_category and other.reads_as_years
        if other.column.holds_dates or (is_laid_out and not is_coarse_clock):
            return False
    return witnesses.form_series(profile.key)


def _key_role(profile: Profile, witnesses: Witnesses) -> Role | None:
    if len(profile.counts) < FEWEST_UNITS or not profile.repeats:
        return None
    is_named = names_a_unit(profile.name)
    if len(profile.counts) < _MANY_VALUES and not (profile.is_balanced or is_named):
        return None
    if profile.column.is_category:
        return "key"
    if not profile.is_whole:
        return None
    variation = witnesses.variation(profile.key)
    is_spread = profile.is_numbering and not profile.thins_out
    if is_named and not (profile.thins_out and profile.is_numbering and variation.between and not variation.is_rough):
        return "key"
    if not variation.is_rough:  # other columns follow it smoothly, or not at all
        return "group" if is_spread and profile.starts_a_count and not variation.between else None
    if is_spread:
        return "key" if profile.starts_a_count else "group"
    is_even = profile.is_even and not profile.thins_out
    least = _STRONG if is_even or profile.is_numbering else _FIXED
    return "group" if variation.roughest >= least and (is_even or np.median(profile.counts) >= _GROUP_ROWS) else None


def _panel_roles(profiles: Sequence[Profile], known: Mapping[str, Role], witnesses: Witnesses) -> dict[str, Role]:
    """Where each value of one column meets each value of another once at most, they are a panel's unit and time."""
    found: dict[str, Role] = {}
    repeated = [profile for profile in profiles if profile.repeats]
    times = [each for each in repeated if known.get(each.name) == "time" or _could_count_time(each)]
    times = [each for each in times if len(each.counts) > 2]
    for unit in repeated:
        if known.get(unit.name) == "time" or not (unit.column.is_category or unit.is_whole):
            continue
        largest = np.flatnonzero(unit.key.codes == unit.counts.argmax())
        # Few units cannot be flipped. They matter only as series, along a time that has shown itself to be one.
        clocks = [each for each in times if known.get(each.name) == "time" and len(each.counts) >= _FEWEST_STEPS]
        for time in times if len(unit.counts) >= FEWEST_UNITS else clocks:
            if time is unit or len(np.unique(time.key.codes[largest])) < 0.9 * len(largest) or not _crosses(unit, time):
                continue
            if known.get(time.name) != "time" and not _orders(time, unit, witnesses):
                continue
            found[time.name] = "time"
            found[unit.name] = known.get(unit.name) or _panel_unit_role(unit, time)
    return found


def _panel_unit_role(unit: Profile, time: Profile) -> Role:
    """Numbers that other columns follow smoothly from year to year can be an amount, such as a rank or an age."""
    is_numbered = unit.is_numbering and unit.starts_a_count and not time.reads_as_years
    return "key" if unit.column.is_category or (is_numbered and len(unit.counts) >= FEWEST_UNITS) else "group"


def _could_count_time(profile: Profile) -> bool:
    is_number = not (profile.column.is_category or names_a_unit(profile.name))
    return is_number and (profile.fills_a_grid or profile.reads_as_years)


def _crosses(unit: Profile, time: Profile) -> bool:
    rows = len(unit.key.codes)
    expected = float(unit.counts @ (unit.counts - 1.0)) * float(time.counts @ (time.counts - 1.0)) / (2 * rows**2)
    clashes = rows - count_of(cross(unit.key.codes, time.key.codes))
    return expected >= _EXPECTED_CLASHES and clashes <= _CLASHES * min(expected, rows)


def _orders(time: Profile, unit: Profile, witnesses: Witnesses) -> bool:
    """Whether a unit's rows follow each other along `time`, far more than one time's rows do along `unit`."""
    if time.reads_as_years:
        return True
    along = witnesses.follow(time.key, within=unit.key)
    return along > 0 and (unit.column.is_category or along > 2 * witnesses.follow(unit.key, within=time.key))


def _without_twins(profiles: Sequence[Profile], roles: Mapping[str, Role]) -> list[Profile]:
    """Leave out a key that splits the rows as another does, and an amount that belongs to another key's units."""
    kept: list[Profile] = []
    for profile in sorted(profiles, key=lambda each: (roles[each.name] == "group", not each.column.is_category)):
        is_amount = roles[profile.name] == "group" and not profile.is_numbering
        twins = (other for other in kept if roles[other.name] != "time" and len(profile.counts) <= len(other.counts))
        twins = (other for other in twins if is_amount or len(profile.counts) == len(other.counts))
        is_twin = any(is_constant_within(profile.key.codes, other.key.codes) for other in twins)
        if roles[profile.name] == "time" or not is_twin:
            kept.append(profile)
    return sorted(kept, key=lambda each: each.name)
