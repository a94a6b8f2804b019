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
from ...columns.measures import fractional_columns, prose_columns
from ...columns.typed import DATES_OR_TIMES, TRUE_OR_FALSE, Column
from ...core.codes import count_groups, cross, is_constant_within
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
# As a quick check before clashes are counted, a panel's largest unit must have this many distinct times per row.
_TIMES_PER_ROW = 0.9


@dataclass(frozen=True)
class Roles:
    keys: tuple[Key, ...]  # in the order of their names, the clocks among them
    by_name: dict[str, Role]
    is_merely_sorted: bool


def columns_to_examine(names: Sequence[str], measures: Collection[str], prose: Collection[str]) -> list[str]:
    """Choose the columns from which roles are judged. The choice does not depend on which columns are tested.

    Columns whose names suggest a unit or a time come first, and then the table's first columns. `measures` are known to
    hold fractions, and `prose` long text.
    """
    candidates = [name for name in names if name not in prose]
    ranked = sorted(candidates, key=lambda name: not _names_unit_or_time(name))
    whole = [name for name in ranked if name not in measures]
    fractions = [name for name in ranked if name in measures]
    return [*whole[:_MOST_WHOLE], *fractions[:_MOST_MEASURES]]


def _names_unit_or_time(name: str) -> bool:
    return names_a_unit(name) or names_time(name)


def find_roles(frame: pl.DataFrame, typed: Mapping[str, Column], settings: ColumnSettings) -> Roles:
    """Decide which columns of `frame` are keys, groups and times. `typed` holds the columns already converted."""
    names = sorted(columns_to_examine(frame.columns, fractional_columns(frame), prose_columns(frame)))
    unconverted = [name for name in names if name not in typed]
    columns = {**to_columns(frame, unconverted, settings), **typed}
    candidates = (_profile(frame[name], columns[name], settings) for name in names)
    all_profiles = [profile for profile in candidates if profile]
    witnesses = Witnesses([columns[name] for name in names if not columns[name].skip])
    roles: dict[str, Role] = {}

    # A date that is split over several columns replaces its parts.
    date, date_parts = split_date(all_profiles, witnesses) or (None, [])
    if date:
        for profile in (date, *date_parts):
            roles[profile.name] = "time"
        all_profiles = [date, *(profile for profile in all_profiles if profile.name not in roles)]

    # Judge each column by itself. One with two values can only be the unit of a panel, which is looked for next.
    profiles = [profile for profile in all_profiles if len(profile.counts) > 2]
    for profile in profiles:
        role = roles.get(profile.name) or _role_by_itself(profile, witnesses)
        if role:
            roles[profile.name] = role
    roles |= _panel_roles(all_profiles, roles, witnesses)
    with_role = [profile for profile in profiles if profile.name in roles]
    for profile in profiles:
        if profile.name not in roles and _counts_steps(profile, with_role, witnesses):
            roles[profile.name] = "time"

    chosen = _without_twins([profile for profile in all_profiles if profile.name in roles], roles)
    chosen_names = {profile.name for profile in chosen}
    roles = {name: role for name, role in roles.items() if role != "group" or name in chosen_names}
    possible_aliases = [*profiles, *(part for part in date_parts if part.holds_years)]
    keys = []
    for profile in chosen:
        is_time = roles[profile.name] == "time"
        keys.append(_clock(profile, possible_aliases, roles) if is_time else profile.key)
    return Roles(tuple(keys), roles, witnesses.are_merely_sorted())


def _role_by_itself(profile: Profile, witnesses: Witnesses) -> Role | None:
    """The role that a column has whatever the roles of the others, or None."""
    if _is_clock(profile):
        return "time"
    role = _key_role(profile, witnesses)
    if role != "key" and _counts_periods(profile, witnesses):
        return "time"
    return role


def _profile(series: pl.Series, column: Column, settings: ColumnSettings) -> Profile | None:
    """Profile a column's values, or return None if the column can be neither a key nor a clock."""
    if column.skip == "ambiguous" and series.dtype == pl.String:  # such as families 1 to 204, and one "136A"
        return _mixed_profile(series, settings)
    is_duration = column.holds == DATES_OR_TIMES and not column.holds_dates
    if column.skip not in (None, "identifier") or column.holds == TRUE_OR_FALSE or is_duration:
        return None
    profile = Profile(column, Key.of(column))
    return profile if len(profile.counts) >= 2 else None


def _clock(time: Profile, others: Sequence[Profile], roles: Mapping[str, Role]) -> Key:
    """Build the key for `time`. Its aliases are the clocks that correlate with it, and the counters of its steps."""

    def is_alias(other: Profile) -> bool:
        if roles.get(other.name) == "time" or other.reads_as_years:
            correlation = np.corrcoef(other.key.codes, time.key.codes)[0, 1]
            return bool(abs(correlation) >= _SAME_CLOCK)
        return np.array_equal(other.key.codes, time.key.codes) and other.fills_a_grid

    key = Key.clock(time.column)
    return replace(key, aliases=tuple(other.name for other in others if is_alias(other)))


def _mixed_profile(series: pl.Series, settings: ColumnSettings) -> Profile | None:
    """Profile a column of numbers with some text among them. Each text label gets a number above the largest."""
    numbers = to_column(series.name, series, settings, categorical=False, numeric=True, named=False)
    if numbers.skip:
        return None
    labels = label_column(series, settings).values
    values = numbers.values.copy()
    is_text = np.isnan(values) & ~np.isnan(labels)
    values[is_text] = np.nanmax(values) + 1 + np.unique(labels[is_text], return_inverse=True)[1]
    column = Column(series.name, values, holds=numbers.holds)
    return Profile(column, Key.of(column))


def _is_clock(profile: Profile) -> bool:
    """Whether the values themselves read as times. Unevenly spaced numbers do so only if the name suggests a time."""
    if profile.column.is_category:
        return False
    is_uneven_time = names_time(profile.name) and not (profile.repeats or profile.thins_out or profile.fills_a_grid)
    return profile.reads_as_dates or profile.holds_years or is_uneven_time


def _counts_periods(profile: Profile, witnesses: Witnesses) -> bool:
    """Whether the column numbers periods: evenly used values on a grid, along which some column is autocorrelated."""
    if profile.column.is_category or len(profile.counts) < _FEWEST_STEPS:
        return False
    if not profile.is_even or profile.thins_out:
        return False
    return profile.fills_a_grid and witnesses.is_autocorrelated_along(profile.key)


def _counts_steps(profile: Profile, with_role: Sequence[Profile], witnesses: Witnesses) -> bool:
    """Whether a row counter is the time of a series, and not just the row number of a table that is sorted by a key."""
    if profile.column.is_category or profile.repeats or not profile.fills_a_grid:
        return False
    order = np.argsort(profile.key.codes, kind="stable")
    for other in with_role:
        # The rows are sorted by the other column if its value changes at under half of them.
        sorts_the_rows = 2 * np.count_nonzero(np.diff(other.key.codes[order])) < len(order)
        is_coarse_clock = not other.column.is_category and other.reads_as_years
        if other.column.holds_dates or (sorts_the_rows and not is_coarse_clock):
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
    fills_its_range = profile.is_numbering and not profile.thins_out
    if is_named:
        # The name decides, unless the values are plainly an amount: a count that thins out, and has a smooth effect.
        has_smooth_effect = variation.between and not variation.is_rough
        is_amount = profile.thins_out and profile.is_numbering and has_smooth_effect
        if not is_amount:
            return "key"
    if not variation.is_rough:  # other columns vary smoothly with this column, or not at all
        looks_like_ids = fills_its_range and profile.starts_a_count
        return "group" if looks_like_ids and not variation.between else None
    if fills_its_range:
        return "key" if profile.starts_a_count else "group"
    is_even = profile.is_even and not profile.thins_out
    least_roughness = _STRONG if is_even or profile.is_numbering else _FIXED
    has_real_groups = is_even or np.median(profile.counts) >= _GROUP_ROWS
    return "group" if variation.roughest >= least_roughness and has_real_groups else None


def _panel_roles(profiles: Sequence[Profile], known: Mapping[str, Role], witnesses: Witnesses) -> dict[str, Role]:
    """Find the unit and time columns of a panel: two columns in which each pair of values occurs at most once."""
    found: dict[str, Role] = {}
    repeated = [profile for profile in profiles if profile.repeats]
    times = [each for each in repeated if known.get(each.name) == "time" or _could_count_time(each)]
    times = [each for each in times if len(each.counts) > 2]
    known_times = [each for each in times if known.get(each.name) == "time" and len(each.counts) >= _FEWEST_STEPS]
    for unit in repeated:
        if known.get(unit.name) == "time" or not (unit.column.is_category or unit.is_whole):
            continue
        rows_of_largest = np.flatnonzero(unit.key.codes == unit.counts.argmax())
        # With few units, signs cannot be flipped by unit. The units then matter only as separate series, so they are
        # paired only with a column that is already known to be a time.
        candidates = times if len(unit.counts) >= FEWEST_UNITS else known_times
        for time in candidates:
            if time is unit:
                continue
            times_of_largest = len(np.unique(time.key.codes[rows_of_largest]))
            if times_of_largest < _TIMES_PER_ROW * len(rows_of_largest) or not _seldom_clash(unit, time):
                continue
            if known.get(time.name) != "time" and not _orders_in_time(time, unit, witnesses):
                continue
            found[time.name] = "time"
            found[unit.name] = known.get(unit.name) or _panel_unit_role(unit, time)
    return found


def _panel_unit_role(unit: Profile, time: Profile) -> Role:
    """The role of a panel's unit column. A number that could be an amount, such as a rank or an age, is a `group`."""
    is_numbered = unit.is_numbering and unit.starts_a_count and not time.reads_as_years
    if unit.column.is_category or (is_numbered and len(unit.counts) >= FEWEST_UNITS):
        return "key"
    return "group"


def _could_count_time(profile: Profile) -> bool:
    is_number = not (profile.column.is_category or names_a_unit(profile.name))
    return is_number and (profile.fills_a_grid or profile.reads_as_years)


def _seldom_clash(unit: Profile, time: Profile) -> bool:
    """Whether pairs of rows share both `unit` and `time` far less often than they would by chance."""
    rows = len(unit.key.codes)
    # The numbers of ordered pairs of rows that share a unit, and that share a time.
    same_unit = float(unit.counts @ (unit.counts - 1.0))
    same_time = float(time.counts @ (time.counts - 1.0))
    expected = same_unit * same_time / (2 * rows**2)
    clashes = rows - count_groups(cross(unit.key.codes, time.key.codes))
    return expected >= _EXPECTED_CLASHES and clashes <= _CLASHES * min(expected, rows)


def _orders_in_time(time: Profile, unit: Profile, witnesses: Witnesses) -> bool:
    """Whether columns are autocorrelated along `time` within units, and far more so than along `unit` within times."""
    if time.reads_as_years:
        return True
    along_time = witnesses.autocorrelation_along(time.key, within=unit.key)
    if along_time <= 0:
        return False
    if unit.column.is_category:  # labels have no order, so they cannot be the time
        return True
    along_unit = witnesses.autocorrelation_along(unit.key, within=time.key)
    return along_time > 2 * along_unit


def _without_twins(profiles: Sequence[Profile], roles: Mapping[str, Role]) -> list[Profile]:
    """Leave out a key that groups the rows as another does, and an amount that is constant within another key."""
    # The first of two twins is kept, so keys come before groups, and labels before numbers.
    preferred_first = sorted(profiles, key=lambda each: (roles[each.name] == "group", not each.column.is_category))
    kept: list[Profile] = []
    for profile in preferred_first:
        role = roles[profile.name]
        kept_keys = (other for other in kept if roles[other.name] != "time")
        if role == "time" or not any(_is_twin(profile, role, other) for other in kept_keys):
            kept.append(profile)
    return sorted(kept, key=lambda each: each.name)


def _is_twin(profile: Profile, role: Role, other: Profile) -> bool:
    """Whether `profile` is constant within the key `other`, and has as many values. An amount may have fewer."""
    is_amount = role == "group" and not profile.is_numbering
    values, other_values = len(profile.counts), len(other.counts)
    counts_agree = values <= other_values if is_amount else values == other_values
    return counts_agree and is_constant_within(profile.key.codes, other.key.codes)
