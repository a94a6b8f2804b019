"""The estimates of a question's pairs, which allow for the same keys and time as their tests."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ....core.arrays import Ints
from ....estimates.pair import Estimate, Regression, Wanted, common_weights, in_own_units, is_x_the_outcome, regress
from ...records import Records
from ..adjust.strip import Strip
from ..setup.setups import Setup, Setups

# Above this p-value, the levels that differ most given Z do so by chance, so levels are chosen by their raw means.
_NO_EVIDENCE = 0.05
# Time matters to an estimate if this share of the predictor's variance lies between its steps.
_MOVES_WITH_TIME = 0.2
# If the serial correlations of the predictor and the errors multiply to more than this, stretches of time are too
# dependent on each other to give a variance.
_PERSISTENT = 0.5


def estimates_under(
    setup: Setup,
    setups: Setups,
    strips: tuple[Strip, Strip],
    slots: Mapping[int, tuple[int, int]],
    records: Records,
    wanted: Wanted,
) -> dict[int, Estimate]:
    """Estimate the pairs whose tests followed `setup`. Return the estimates by their index in `records`.

    `slots` maps each such index to the slots of the pair's two columns. The plain fit is used where that will do.
    Otherwise the test's own fit is used, which takes out what the past predicts, and fits the given columns that
    identify units to the units' means.
    """
    assert setups.plain is not None
    units = setup.units
    if units and (units.withheld or units.structure.cycles):
        fits = [setup]
    elif setup.past:
        fits = [setups.plain, setup]
    else:
        fits = [setups.plain]
    x_strip, y_strip = strips
    found: dict[int, Estimate] = {}
    for fit in fits:
        pending = {i: pair for i, pair in slots.items() if i not in found}
        if not pending:
            break
        smoother = setups.smoother(fit)
        left = {a for a, _ in pending.values()}
        right = {b for _, b in pending.values()}
        if x_strip is y_strip:
            xs = ys = x_strip.in_own_units(fit, smoother, setups.rows, left | right)
        else:
            xs = x_strip.in_own_units(fit, smoother, setups.rows, left)
            ys = y_strip.in_own_units(fit, smoother, setups.rows, right)
        flips, times = setup.groupings(smoother.design)
        for i, (a, b) in pending.items():
            x, y, record = xs[a], ys[b], records[i]
            is_x_outcome = is_x_the_outcome(x.variable, y.variable, wanted, record["response"])
            outcome, predictor = (x, y) if is_x_outcome else (y, x)
            weights = common_weights(x.variable, y.variable, smoother.design.everywhere)
            regression = regress(predictor, outcome, weights, flips, by_raw=record["p_value"] > _NO_EVIDENCE)
            if not regression:
                continue
            is_last_fit = fit is fits[-1]
            if is_last_fit or times is None or not _needs_whitening(regression, times):
                found[i] = in_own_units(regression, predictor.variable, outcome.variable)
    return found


def _needs_whitening(fit: Regression, times: Ints) -> bool:
    """Whether the slope is better estimated from innovations: the part of each series that its past does not predict.

    That is so if the innovations give a smaller variance, or if the series are too persistent for a safe one. For
    serial correlations p of the predictor and e of the errors, the variance of the slope is in proportion to (1 + pe) /
    (1 - pe) on the values, and to (1 - e²) / (1 - p²) on the innovations.
    """
    rows, *sums = fit.errors.by_time(fit.influence, times)
    predictor, errors = (each[rows > 0] / np.sqrt(rows[rows > 0]) for each in sums)
    if predictor @ predictor < _MOVES_WITH_TIME * float(np.square(fit.influence) @ fit.errors.weights):
        return False
    p, e = (float(series[1:] @ series[:-1] / (series @ series + 1e-300)) for series in (predictor, errors))
    innovations_are_better = (1 - e * e) * (1 - p * e) < (1 + p * e) * (1 - p * p)
    return p * e > _PERSISTENT or innovations_are_better
