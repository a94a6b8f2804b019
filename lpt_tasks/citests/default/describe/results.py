"""From the evidence of either null to a record for each pair."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.results import SMALLEST_P
from ....nulls.cauchy import combine
from ....structure.model import FEWEST_UNITS
from ...cautions import Caution
from ...records import Records, blank
from ..adjust.features import Features
from ..null.interface import Evidence, Options
from ..parts import LEVELS, WEIGHTS, combine_each
from ..score.products import Products
from ..score.terms import Terms
from ..setup.setups import Setup
from .doubts import cautions, fit_falls_short, has_few_rows
from .effects import effects_of

_NOTABLE_P = 0.1  # a larger p-value cannot become a finding under any correction, so it is never called doubtful


def describe(setup: Setup, terms: Terms, products: Products, evidence: Evidence, options: Options) -> Records:
    """Return a record for each pair, with its combined p-value, effect, status and cautions."""
    x, y, left, right = terms.x, terms.y, terms.left, terms.right
    units = setup.units
    rows = products.rows[left, right]
    p_values = _combined(evidence)
    effects = effects_of(terms, evidence, p_values, rows)
    records = blank(len(left), "ok")
    records["p_value"] = p_values
    records["statistic"] = effects.statistic
    records["effect"] = effects.effect
    records["effect_se"] = effects.error
    records["shape"] = effects.shape
    records["parts"] = effects.parts
    records["cells"] = effects.cells
    records["permutations"] = evidence.permutations
    records["method"] = np.array(["moments", "monte-carlo"], object)[np.sign(evidence.permutations)]
    records["n_used"] = products.used[left, right]
    records["bins"] = len(setup.design.sizes)
    records["units"] = evidence.units
    records["doubtful"] = fit_falls_short(setup, terms, products, evidence, effects) & (p_values <= _NOTABLE_P)
    for i in np.flatnonzero(effects.response >= 0).tolist():
        response = y.columns[right[i]] if effects.response[i] else x.columns[left[i]]
        records["response"][i] = response.name
    if options.buckets is not None:
        records["measures"] = np.fromiter(effects.measures.packed(), object, len(left))
    _set_statuses(records, setup, terms, evidence)
    if units:
        records["units"] = units.times if units.is_series else evidence.units
    records["n"] = rows + _rows_alone(setup, terms)

    bits = cautions(setup, terms, products, evidence, effects, p_values)
    bits |= Caution.CONFOUNDED * records["doubtful"]
    bits |= Caution.UNSIGNED * ((terms.cells > 1) & (options.direction != 0))
    bits |= Caution.FEW_ROWS * has_few_rows(setup, records["n_used"], records["n"])
    if units and units.structure.cycles:
        bits |= Caution.SEASONAL * (p_values > _NOTABLE_P / 2)
    records["cautions"] = bits * (records["status"] == "ok")
    return records


def _combined(evidence: Evidence) -> Floats:
    """Return each pair's combined p-value.

    A Monte Carlo p-value already covers every part but LEVELS, so only that part remains to be combined with it.
    """
    p_values = combine_each(evidence.p_values)
    weights = np.array([WEIGHTS[:LEVELS].sum(), WEIGHTS[LEVELS]])
    for i in np.flatnonzero(~np.isnan(evidence.monte_carlo_p)).tolist():
        p, of_levels = evidence.monte_carlo_p[i], evidence.p_values[i, LEVELS]
        p_values[i] = p if np.isnan(of_levels) else combine(np.array([p, of_levels]), weights)
    return np.asarray(np.clip(p_values, SMALLEST_P, 1))


def _set_statuses(records: Records, setup: Setup, terms: Terms, evidence: Evidence) -> None:
    """Blank the records that have no answer, in place. If several reasons apply, the last one below is reported."""
    statuses = terms.x.status[terms.left], terms.y.status[terms.right]
    records[np.isnan(records["p_value"])] = blank(1, "determined")
    if setup.units:
        records[(evidence.units < FEWEST_UNITS) | evidence.is_emptied] = blank(1, "too_few_units")
    for status in ("determined", "constant"):
        records[(statuses[0] == status) | (statuses[1] == status)] = blank(1, status)


def _rows_alone(setup: Setup, terms: Terms) -> Ints | int:
    """Count, for each pair, the complete rows that were left out because no other row shares their bin."""
    if not len(setup.alone):
        return 0

    def present(side: Features) -> Floats:
        return np.array([~np.isnan(column.values[setup.alone]) for column in side.columns], np.float32)

    in_both = present(terms.x) @ present(terms.y).T
    return np.asarray(in_both[terms.left, terms.right], np.int64)
