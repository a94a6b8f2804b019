"""Tests for a user who knows the log-likelihood ratio, log p(x, y | z) - log p(x | z) - log p(y | z).

`llr(x, y, z)` takes arrays with a row for each observation, and returns a number for each row.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..binning.choose import split_bins
from ..binning.labels import LEFT_OUT
from ..binning.public import make_bins
from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.results import CITestResult
from ..core.seeds import stream
from ..nulls.layout import Layout
from ..nulls.statistic import TIE_SHARE
from ..settings.analysis import MethodSettings
from ..statistics.betting import sign_flips
from ..statistics.effects import from_score
from ..statistics.paper_test import permutation_null, result
from .inputs import read_numbers

LogRatio = Callable[[Floats, Floats, Floats], Any]


def oracle_test(
    x: Any,
    y: Any,
    z: Any,
    llr: LogRatio,
    sample_null: Callable[[Floats, np.random.Generator], tuple[Any, Any]],
    *,
    draws: int = 999,
    seed: int = 0,
) -> CITestResult:
    """The Neyman–Pearson test, which rejects when Σ llr(x, y, z) is large. It needs the true model.

    Parameters
    ----------
    x
        One numeric column or several. Rows in which `x`, `y` or `z` is missing are left out.
    y
        As for `x`.
    z
        As for `x`.
    llr
        `llr(x, y, z)` takes arrays, and returns log p(x, y | z) - log p(x | z) - log p(y | z) for each row.
    sample_null
        `sample_null(z, rng)` returns an X and a Y for each row, drawn independently from their true distributions
        given Z.
    draws
        The number of samples to draw under the null.
    seed
        The seed of the generator that `sample_null` receives.

    Returns
    -------
    CITestResult
        Its `statistic` is the sum. Its `p_value` is (1 + b) / (1 + draws), where b of the draws give a sum that is at
        least as large.

    References
    ----------
    Chen, Hore and Barber, section 4.1.

    Examples
    --------
    Given Z, X and Y are standard normal about Z, with a correlation of 0.6. A constant in `llr` changes no p-value.

    >>> import numpy as np
    >>> z, a, b = np.random.default_rng(0).standard_normal((3, 200))
    >>> def llr(x, y, z):
    ...     return ((y - z) ** 2 - (y - z - 0.6 * (x - z)) ** 2 / 0.64) / 2
    >>> def sample_null(z, rng):
    ...     return rng.normal(z), rng.normal(z)
    >>> oracle_test(z + a, z + 0.6 * a + 0.8 * b, z, llr, sample_null).p_value
    0.001
    """
    if not isinstance(draws, int | np.integer) or draws < 1:
        raise InputError(f"The setting 'draws' must be a whole number of at least 1, not {draws!r}.")
    rng = stream(MethodSettings.checked(seed=seed).seed, "oracle")
    arrays, complete = read_numbers(x=x, y=y, z=z)
    x, y, z = (array[complete] for array in arrays)
    if not len(x):
        return CITestResult(n=0, status="too_few_rows")
    terms = _log_ratios(llr, x, y, z)
    observed = float(terms.sum())
    tolerance = TIE_SHARE * np.abs(terms[np.isfinite(terms)]).sum()  # a sum this close to the observed one is a tie
    null_sums = (_log_ratios(llr, *sample_null(z, rng), z).sum() for _ in range(draws))
    as_extreme = sum(bool(null_sum >= observed - tolerance) for null_sum in null_sums)
    p_value = (1 + as_extreme) / (1 + int(draws))
    return CITestResult(n=len(x), p_value=p_value, statistic=observed, method="monte-carlo", permutations=int(draws))


def pairwise_test(
    x: Any,
    y: Any,
    z: Any,
    llr: LogRatio,
    *,
    binning: Any = "sorted",
    method: Literal["auto", "exact", "monte-carlo", "moments"] = "auto",
    permutations: int = 999,
    seed: int = 0,
) -> CITestResult:
    """The local permutation test on pairs of rows, with a likelihood ratio. A wrong `llr` costs power, not validity.

    A pair's term is llr(x₁, y₁) + llr(x₂, y₂) - llr(x₁, y₂) - llr(x₂, y₁). The paper takes it at either row's z; here
    it is the mean over both, so that row order decides nothing. The test rejects when the sum is large.

    Parameters
    ----------
    x
        One numeric column or several. Rows in which `x`, `y` or `z` is missing are left out.
    y
        As for `x`.
    z
        As for `x`.
    llr
        `llr(x, y, z)` takes arrays, and returns log p(x, y | z) - log p(x | z) - log p(y | z) for each row. It must be
        finite for every pairing of an x with a y.
    binning
        As for `make_bins`, with a bin size of 2. Larger bins are cut into pairs of rows that are close in `z`.
    method
        How the p-value is computed, as for `ci_test`.
    permutations
        The number of random permutations behind a Monte Carlo p-value.
    seed
        The seed of the random permutations, which also breaks ties in `z`.

    Returns
    -------
    CITestResult
        Its `statistic` is the sum of the pairs' terms, and its `p_value` is one-sided.

    References
    ----------
    Chen, Hore and Barber, section 4.2.1. Appendix C.3 defines the statistic.

    Examples
    --------
    In a normal model with a positive correlation, only the product of the two errors matters in `llr`.

    >>> import numpy as np
    >>> z, a, b = np.random.default_rng(0).standard_normal((3, 200))
    >>> pairwise_test(z + a, z + a + b, z, llr=lambda x, y, z: (x - z) * (y - z)).p_value
    0.001
    """
    settings = MethodSettings.checked(
        statistic="betting", method=method, alternative="greater", permutations=permutations, seed=seed
    )
    (x, y, z), complete = read_numbers(x=x, y=y, z=z)
    rng = stream(seed, "pairwise")
    points = np.where(complete[:, None], z.reshape(len(z), -1), np.nan)
    labels = make_bins(points, binning=binning, bin_size=2, seed=seed)
    rows = np.flatnonzero(labels != LEFT_OUT)
    layout = Layout(split_bins(labels[rows], points[rows], 2, rng))
    if not layout.tiles:
        return CITestResult(n=0, status="too_few_rows")
    first, second = rows[layout.rows].reshape(-1, 2).T
    terms = _pair_terms(llr, x, y, z, first, second)
    # Swapping the two values of X in a pair changes only the sign of its term.
    statistic = sign_flips(layout, np.ones((len(terms), 1)), terms[:, None])
    null = permutation_null(statistic, settings, rng)
    effect = from_score(max(statistic.observed, null.mean), null, layout)
    return result(layout, statistic.observed, null, effect)


def _pair_terms(llr: LogRatio, x: Floats, y: Floats, z: Floats, first: Ints, second: Ints) -> Floats:
    """Return the term of `pairwise_test` for each pair, whose two rows are listed in `first` and `second`."""
    pairings = ((first, first, 1), (second, second, 1), (first, second, -1), (second, first, -1))
    signed_ratios = []
    with np.errstate(invalid="ignore"):
        for x_rows, y_rows, sign in pairings:
            for z_rows in (first, second):
                signed_ratios.append(sign * _log_ratios(llr, x[x_rows], y[y_rows], z[z_rows]))
        terms: Floats = np.sum(signed_ratios, axis=0) / 2
    if not np.isfinite(terms).all():
        raise InputError("The pairwise statistic needs a finite log-likelihood ratio for every pairing; clip it.")
    return terms


def _log_ratios(llr: LogRatio, x: Floats, y: Floats, z: Floats) -> Floats:
    values = np.asarray(llr(x, y, z), float)
    if values.size != len(z) or not (values < np.inf).all():
        raise InputError(f"The log-likelihood ratio must give one number below infinity for each of {len(z):,} rows.")
    return values.ravel()
