"""A second test, within the units of a detected key that has too few units for sign flips to give a small p-value."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....columns.typed import Column
from ....core.arrays import Bools, Ints
from ....core.codes import is_constant_within
from ....structure.model import Key, Structure
from ...records import MONITORED, NAIVE, Records, set_within_keys

# A key with fewer effective units than this cannot give a very small p-value, so it is also tried as a given column.
_FEW_UNITS = 40
# A smaller factor would give the second test to keys as even as the 50 US states, where it costs time and gains little.
_KISH_FACTOR = 3
# A pair whose p-value from sign flips is already under this needs no second test.
_SETTLED = 1e-5
_SHARE = 0.02  # the share of the significance level that is spent on the test within units
_LEVEL = 0.05  # the significance level that decides which test's effect is reported


def keys_with_few_units(structure: Structure, z: Sequence[Column], rows: Ints) -> tuple[Key, ...]:
    """Return the structure's cluster keys that have few units, except those that a given category determines."""
    labels = [column.values[rows].astype(np.int64) for column in z if column.is_category]
    keys = []
    for key in structure.clusters:
        is_determined = any(is_constant_within(key.codes[rows], each) for each in labels)
        if not is_determined and _effective_units(key.codes[rows]) < _FEW_UNITS:
            keys.append(key)
    return tuple(keys)


def _effective_units(codes: Ints) -> float:
    """Count a key's units so that a key whose rows lie mostly in a few large units has few.

    Kish's effective number would be too low, since the weights of large units are capped. So it is multiplied by
    `_KISH_FACTOR`, up to the number of units that there are.
    """
    sizes = np.bincount(codes).astype(np.float64)
    kish = sizes.sum() ** 2 / (sizes @ sizes)
    return float(min(_KISH_FACTOR * float(kish), int(np.count_nonzero(sizes))))


def still_candidates(candidates: Sequence[Key], given: Sequence[Key]) -> tuple[Key, ...]:
    """Return the keys that are still worth detecting once the keys in `given` are among the given columns.

    A given key stays a candidate only if there is also a time, since its units may be serially correlated.
    """
    has_time = any(key.is_time and key not in given for key in candidates)
    return tuple(key for key in candidates if has_time or key not in given)


def needs_second_test(across: Records) -> Bools:
    """Mark the pairs that would be clearly related if rows were independent, but that sign flips leave in doubt."""
    is_naively_clear = across["naive_p_value"] < _SHARE / 20
    is_settled = across["p_value"] < _SETTLED
    return np.asarray(is_naively_clear & ~is_settled)


def bonferroni(across: Records, inside: Records, keys: Sequence[Key]) -> Records:
    """Combine the test `across` units with the test `inside` them (given their `keys`), by weighted Bonferroni.

    The test inside the units adds its cautions where its weighted p-value is the smaller. Where it alone is
    significant, its effect is reported too.
    """
    p_inside = np.where(inside["doubtful"], np.nan, inside["p_value"] / _SHARE)
    only_inside = (p_inside <= _LEVEL) & ~(across["p_value"] <= _LEVEL)
    records = across.copy()
    records["cautions"] |= inside["cautions"] * (p_inside < across["p_value"])
    records[only_inside] = inside[only_inside]
    set_within_keys(records, np.flatnonzero(only_inside), keys)
    for name in (*NAIVE, *MONITORED):
        records[name] = across[name]
    p_values = np.minimum(np.fmin(across["p_value"] / (1 - _SHARE), p_inside), 1)
    records["p_value"] = np.where(records["status"] == "ok", p_values, np.nan)
    return records
