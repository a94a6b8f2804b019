"""From the evidence of either null to a record for each pair."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.results import SMALLEST_P
from ....nulls.tails import from_cauchy, to_cauchy
from ....structure.model import FEWEST_UNITS
from ...cautions import Caution, sentences
from ...records import Records, blank
from ..null.interface import Evidence
from ..parts import LEVELS, WEIGHTS, combine
from ..plan.plans import Plan
from ..score.products import Products
from ..score.terms import Terms
from .doubts import cautions, fit_falls_short, has_few_rows
from .effects import effects_of

_NOTABLE_P = 0.1  # a larger p-value cannot become a finding under any correction, so it is never called doubtful


def describe(plan: Plan, terms: Terms, products: Products, evidence: Evidence, direction: int) -> Records:
    """Return a record for each pair, with its combined p-value, effect, status and warnings."""
    x, y, left, right, units = terms.x, terms.y, terms.left, terms.right, plan.units
    rows, p_values = products.rows[left, right], _combined(evidence)
    effects = effects_of(terms, evidence, p_values, rows)
    records = blank(len(left), "ok")
    records["p_value"], records["statistic"] = p_values, effects.statistic
    records["parts"], records["cells"] = effects.parts, effects.cells
    records["effect"], records["effect_se"], records["shape"] = effects.effect, effects.error, effects.shape
    records["permutations"], records["n_used"] = evidence.permutations, products.used[left, right]
    records["method"] = np.array(["moments", "monte-carlo"], object)[np.sign(evidence.permutations)]
    records["bins"], records["units"] = len(plan.design.sizes), evidence.units
    records["doubtful"] = fit_falls_short(plan, terms, products, evidence, effects) & (p_values <= _NOTABLE_P)
    for i in np.flatnonzero(effects.response >= 0).tolist():
        records["response"][i] = (y.columns[right[i]] if effects.response[i] else x.columns[left[i]]).name
    _set_statuses(records, plan, terms, evidence)
    if units:
        records["units"] = units.times if units.is_series else evidence.units
    records["n"] = rows + _rows_alone(plan, terms)
    bits = cautions(plan, terms, products, evidence, effects, p_values)
    bits |= Caution.CONFOUNDED * records["doubtful"] | Caution.UNSIGNED * ((terms.cells > 1) & (direction != 0))
    bits |= Caution.FEW_ROWS * has_few_rows(plan, records["n_used"], records["n"])
    if units and units.structure.cycles:
        bits |= Caution.SEASONAL * (p_values > _NOTABLE_P / 2)
    records["warnings"] = np.fromiter(map(sentences, (bits * (records["status"] == "ok")).tolist()), object, len(left))
    return records


def _combined(evidence: Evidence) -> Floats:
    """Return each pair's combined p-value.

    A Monte Carlo p-value already covers every part but LEVELS, so only that part remains to be combined with it.
    """
    p_values, share = combine(evidence.p_values), WEIGHTS[LEVELS] / WEIGHTS.sum()
    for i in np.flatnonzero(~np.isnan(evidence.permuted)).tolist():
        p, of_levels = evidence.permuted[i], evidence.p_values[i, LEVELS]
        p_values[i] = (
            p if np.isnan(of_levels) else from_cauchy((1 - share) * to_cauchy(p) + share * to_cauchy(of_levels))
        )
    return np.asarray(np.clip(p_values, SMALLEST_P, 1))


def _set_statuses(records: Records, plan: Plan, terms: Terms, evidence: Evidence) -> None:
    """Blank the records that have no answer, in place. If several reasons apply, the last one below is reported."""
    statuses = terms.x.status[terms.left], terms.y.status[terms.right]
    records[np.isnan(records["p_value"])] = blank(1, "determined")
    if plan.units:
        records[(evidence.units < FEWEST_UNITS) | evidence.is_emptied] = blank(1, "too_few_units")
    for status in ("determined", "constant"):
        records[(statuses[0] == status) | (statuses[1] == status)] = blank(1, status)


def _rows_alone(plan: Plan, terms: Terms) -> Ints | int:
    """Count, for each pair, the complete rows that were left out because no other row shares their bin."""
    if not len(plan.alone):
        return 0
    x, y = (
        np.array([~np.isnan(c.values[plan.alone]) for c in side.columns], np.float32) for side in (terms.x, terms.y)
    )
    return np.asarray((x @ y.T)[terms.left, terms.right], np.int64)
