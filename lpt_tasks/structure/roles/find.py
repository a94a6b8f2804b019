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

# A `key` names units, and is tested as a category. A `group` is a number whose equal values mark rows that belong
# together, but which may also be an amount, such as a county's population. Rows are clustered by a group as by a key,
# but the group itself is still tested as a number.
Role = Literal["key", "group", "time"]

# A column with fewer values than this is taken for an attribute, such as a region, and not for sampled units, unless
# its name or a balanced design says otherwise.
_MANY_VALUES = 20
# The fewest distinct values of a time column that is recognised only by the autocorrelation of other columns along it.
_FEWEST_STEPS = 15
# How many columns are read just to judge their roles: `_MOST_MEASURES` with fractions, and `_MOST_WHOLE` others.
_MOST_WHOLE, _MOST_MEASURES = 40, 12
# If fewer rows than this typically share a value, equal amounts are taken for coincidences or copies.
_GROUP_ROWS = 4
# Two time columns with this rank correlation count as the same time, as the dates of ordering and shipping do.
_SAME_CLOCK = 0.8
# To make a number a `group`, this share of some other column's variance must lie between neighbouring values of the
# number: `_STRONG` if the values are consecutive or evenly used, and `_FIXED` otherwise.
_STRONG, _FIXED = 0.2, 0.9
# A clash is a pair of rows with the same unit and time, which a panel should not have. Two columns form a panel if
# chance would give at least `_EXPECTED_CLASHES`, and at most a share `_CLASHES` of those occur.
_EXPECTED_CLASHES, _CLASHES = 10, 0.02


@dataclass(frozen=True)
class Roles:
    keys: tuple[Key, ...]  # in the order of their names, the clocks among them
    of: dict[str, Role]
    is_merely_sorted: bool


def worth_a_look(names: Sequence[str], measures: Collection[str], prose: Collection[str]) -> list[str]:
    """Choose the columns from which roles are judged. The choice does not depend on which columns are tested.

    Columns whose names suggest a unit or a time come first, and then the table's first columns. `measures` are known to
    hold fractions, and `prose` long text.
    """
    ranked = sorted((name for name in names if name not in prose), key=lambda name: not _is_telling(name))
    whole, fractions = [name for name in ranked if name not in measures], [name for name in ranked if name in measures]
    return [*whole[:_MOST_WHOLE], *fractions[:_MOST_MEASURES]]


def _is_telling(name: str) -> bool:
    return names_a_unit(name) or names_time(name)


def find_roles(frame: pl.DataFrame, typed: Mapping[str, Column], settings: ColumnSettings) -> Roles:
    """Decide which columns of `frame` are keys, groups and times. `typed` holds the columns already converted."""
    names = sorted(worth_a_look(frame.columns, measures_in(frame), prose_in(frame)))
    columns = {**to_columns(frame, [name for name in names if name not in typed], settings), **typed}
    every = [profile for name in names if (profile := _profile(frame[name], columns[name], settings))]
    witnesses = Witnesses([columns[name] for name in names if not columns[name].skip])
    roles: dict[str, Role] = {}
    whole, parts = split_date(every, witnesses) or (None, [])
    if whole:
        roles |= dict.fromkeys((whole.name, *(part.name for part in parts)), "time")
        every = [whole, *(profile for profile in every if profile.name not in roles)]
    # A column with two values can only be the unit of a panel, which `_panel_roles` looks for in `every`.
    profiles = [profile for profile in every if len(profile.counts) > 2]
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
    """Profile a column's values, or return None if the column can be neither a key nor a clock."""
    if column.skip == "ambiguous" and series.dtype == pl.String:  # such as families 1 to 204, and one "136A"
        return _mixed_profile(series, settings)
    is_duration = column.reason.startswith(MOMENTS) and not column.holds_dates
    if column.skip not in (None, "identifier") or column.reason == TRUTH or is_duration:
        return None
    profile = Profile(column, Key.of(column))
    return profile if len(profile.counts) >= 2 else None


def _clock(time: Profile, others: Sequence[Profile], roles: Mapping[str, Role]) -> Key:
    """Build the key for `time`. Its aliases are the clocks that correlate with it, and the counters of its steps."""

    def tells_it(other: Profile) -> bool:
        if roles.get(other.name) == "time" or other.reads_as_years:
            return bool(abs(np.corrcoef(other.key.codes, time.key.codes)[0, 1]) >= _SAME_CLOCK)
        return np.array_equal(other.key.codes, time.key.codes) and other.fills_a_grid

    return replace(Key.clock(time.column), aliases=tuple(each.name for each in others if tells_it(each)))


def _mixed_profile(series: pl.Series, settings: ColumnSettings) -> Profile | None:
    """Profile a column of numbers with some text among them. Each text label gets a number above the largest."""
    numbers = to_column(series.name, series, settings, categorical=False, numeric=True, named=False)
    if numbers.skip:
        return None
    labels, values = label_column(series, settings).values, numbers.values.copy()
    strays = np.isnan(values) & ~np.isnan(labels)
    values[strays] = np.nanmax(values) + 1 + np.unique(labels[strays], return_inverse=True)[1]
    column = Column(series.name, values, reason=numbers.reason)
    return Profile(column, Key.of(column))


def _is_clock(profile: Profile) -> bool:
    """Whether the values themselves read as times. Unevenly spaced numbers do so only if the name suggests a time."""
    if profile.column.is_category:
        return False
    is_uneven_time = names_time(profile.name) and not (profile.repeats or profile.thins_out or profile.fills_a_grid)
    return profile.reads_as_dates or profile.holds_years or is_uneven_time


def _counts_periods(profile: Profile, witnesses: Witnesses) -> bool:
    """Whether the column numbers periods: evenly used values on a grid, along which some column is autocorrelated."""
    if profile.column.is_category or len(profile.counts) < _FEWEST_STEPS or not profile.is_even or profile.thins_out:
        return False
    return profile.fills_a_grid and witnesses.is_autocorrelated_along(profile.key)


def _counts_steps(profile: Profile, with_role: Sequence[Profile], witnesses: Witnesses) -> bool:
    """Whether a row counter is the time of a series, and not just the row number of a table that is sorted by a key."""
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
    """Decide whether a column with repeated values is a `key`, a `group` or neither (None).

    The sign of a key is that other columns' means jump between its neighbouring values. Along an amount they change
    smoothly.
    """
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
    if not variation.is_rough:  # other columns vary smoothly with this column, or not at all
        return "group" if is_spread and profile.starts_a_count and not variation.between else None
    if is_spread:
        return "key" if profile.starts_a_count else "group"
    is_even = profile.is_even and not profile.thins_out
    least = _STRONG if is_even or profile.is_numbering else _FIXED
    return "group" if variation.roughest >= least and (is_even or np.median(profile.counts) >= _GROUP_ROWS) else None


def _panel_roles(profiles: Sequence[Profile], known: Mapping[str, Role], witnesses: Witnesses) -> dict[str, Role]:
    """Find the unit and time columns of a panel: two columns in which each pair of values occurs at most once."""
    found: dict[str, Role] = {}
    repeated = [profile for profile in profiles if profile.repeats]
    times = [each for each in repeated if known.get(each.name) == "time" or _could_count_time(each)]
    times = [each for each in times if len(each.counts) > 2]
    for unit in repeated:
        if known.get(unit.name) == "time" or not (unit.column.is_category or unit.is_whole):
            continue
        largest = np.flatnonzero(unit.key.codes == unit.counts.argmax())
        # With few units, signs cannot be flipped by unit. The units then matter only as separate series, so they are
        # paired only with a column that is already known to be a time.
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
    """The role of a panel's unit column. A number that could be an amount, such as a rank or an age, is a `group`."""
    is_numbered = unit.is_numbering and unit.starts_a_count and not time.reads_as_years
    return "key" if unit.column.is_category or (is_numbered and len(unit.counts) >= FEWEST_UNITS) else "group"


def _could_count_time(profile: Profile) -> bool:
    is_number = not (profile.column.is_category or names_a_unit(profile.name))
    return is_number and (profile.fills_a_grid or profile.reads_as_years)


def _crosses(unit: Profile, time: Profile) -> bool:
    """Whether pairs of rows share both `unit` and `time` far less often than they would by chance."""
    rows = len(unit.key.codes)
    expected = float(unit.counts @ (unit.counts - 1.0)) * float(time.counts @ (time.counts - 1.0)) / (2 * rows**2)
    clashes = rows - count_of(cross(unit.key.codes, time.key.codes))
    return expected >= _EXPECTED_CLASHES and clashes <= _CLASHES * min(expected, rows)


def _orders(time: Profile, unit: Profile, witnesses: Witnesses) -> bool:
    """Whether columns are autocorrelated along `time` within units, and far more so than along `unit` within times."""
    if time.reads_as_years:
        return True
    along = witnesses.follow(time.key, within=unit.key)
    return along > 0 and (unit.column.is_category or along > 2 * witnesses.follow(unit.key, within=time.key))


def _without_twins(profiles: Sequence[Profile], roles: Mapping[str, Role]) -> list[Profile]:
    """Leave out a key that groups the rows as another does, and an amount that is constant within another key."""
    kept: list[Profile] = []
    for profile in sorted(profiles, key=lambda each: (roles[each.name] == "group", not each.column.is_category)):
        is_amount = roles[profile.name] == "group" and not profile.is_numbering
        twins = (other for other in kept if roles[other.name] != "time" and len(profile.counts) <= len(other.counts))
        twins = (other for other in twins if is_amount or len(profile.counts) == len(other.counts))
        is_twin = any(is_constant_within(profile.key.codes, other.key.codes) for other in twins)
        if roles[profile.name] == "time" or not is_twin:
            kept.append(profile)
    return sorted(kept, key=lambda each: each.name)
