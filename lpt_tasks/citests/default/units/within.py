"""A second look inside the units of a detected key, where they are too few for flips to give a small p-value."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Bools, Floats
from ...records import Records

FEW_UNITS = 40
_SETTLED = 1e-5
_SHARE = 0.02  # of the level, that the test inside the units gets


def worth_looking(across: Records, plain: Floats) -> Bools:
    """The pairs that would be clear if rows were independent, by their `plain` p-value, but flips leave in doubt."""
    return np.asarray((plain < _SHARE / 20) & ~(across["p_value"] < _SETTLED))


def stronger(across: Records, inside: Records, key: str) -> Records:
    """Bonferroni's combination of the test that flips units and the one that is given `key`.

    The second brings its warnings where it decides, and the effect too where the first alone shows nothing.
    """
    p_inside = inside["p_value"] / _SHARE
    records, wins = across.copy(), (p_inside <= 0.05) & ~(across["p_value"] <= 0.05)
    for i in np.flatnonzero(p_inside < across["p_value"]).tolist():
        records["warnings"][i] = tuple(dict.fromkeys((*across["warnings"][i], *inside["warnings"][i])))
    records[wins] = inside[wins]
    records["structure"][wins] = [
        "; ".join(filter(None, (f"within {key}", rest))) for rest in inside["structure"][wins]
    ]
    records["form"][wins] += "within"
    p_values = np.minimum(np.fmin(across["p_value"] / (1 - _SHARE), p_inside), 1)
    records["p_value"] = np.where(records["status"] == "ok", p_values, np.nan)
    return records
