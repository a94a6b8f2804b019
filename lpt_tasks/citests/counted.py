"""The test for a grouped table whose counts are too large to expand into single rows.

Every row has so many copies that each value of Z is a bin of its own, as it would be for the default test. The sums of
products and their variances under permutation are then sums over the grouped rows, and the normal limit holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from ..columns.typed import Column, complete_rows
from ..core.arrays import Floats, Ints
from ..core.codes import as_codes, count_of, cross
from ..core.results import SMALLEST_P, CITestResult
from ..estimates.pair import Wanted, in_own_units, outcome_first, regress
from ..estimates.residuals import Adjusted
from ..estimates.variables import Variable
from ..settings.analysis import MethodSettings
from ..structure.clock.steps import stretches_of
from ..structure.model import FEWEST_UNITS, Key, Structure
from .default.parts import BOTH_SQUARED, PLAIN, VARYING, WEIGHTS, X_SQUARED, Y_SQUARED, combined
from .default.test import strongest
from .interface import CITest, Cost
from .records import Records, set_estimates, to_record

# A category gets at most _LEVELS indicators, and the bins are grouped into at most _REGIONS regions.
_LEVELS, _REGIONS = 12, 32
_INFLATED = 2.0  # a key that was not declared is allowed for if it inflates the variance by more than this factor
_SHOWS = 0.01  # a part may name the pair's shape if its p-value is at most this
_SHAPES = {X_SQUARED: "curved", Y_SQUARED: "curved", BOTH_SQUARED: "spread", VARYING: "varying"}


@dataclass(frozen=True)
class _Part:
    """One part of the test: a chi-squared statistic, its degrees of freedom, and the effect as a correlation."""

    squares: float
    freedom: int
    effect: float


class _Strata:
    """The rows of one pair, with their counts, in the bins that their values of Z make."""

    def __init__(self, z: Sequence[Column], rows: Ints, counts: Ints) -> None:
        codes: list[Ints] = [np.zeros(len(rows), np.int64), *(as_codes(column.values[rows]) for column in z)]
        self.codes = reduce(cross, codes)
        self.weights = counts[rows].astype(np.float64)
        self.sizes = np.bincount(self.codes, self.weights)
        self.regions = np.arange(len(self.sizes)) * min(len(self.sizes), _REGIONS) // len(self.sizes)

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.codes, values * self.weights), np.float64)

    def centred(self, table: Floats) -> Floats:
        return np.array([row - (self.sums(row) / self.sizes)[self.codes] for row in table])

    def products(self, a: Floats, b: Floats) -> Floats:
        """Return each bin's sums of products of the features `a` and `b`, as (bins, features of a, features of b)."""
        return np.array([[self.sums(left * right) for right in b] for left in a]).transpose(2, 0, 1)

    def features(self, column: Column) -> tuple[Floats, Floats | None]:
        """Return a column's features, centred in the bins, and their squares or None.

        A category gives the indicators of its commonest levels, leaving out at least one. A number gives its normal
        scores, and only a number with more than two values has squares.
        """
        codes = as_codes(column.values)
        sizes = np.bincount(codes, self.weights)
        if len(sizes) == 2:
            return self.centred(codes[None] * 1.0), None
        if column.is_category:
            return self.centred(codes == np.argsort(-sizes, kind="stable")[: min(len(sizes) - 1, _LEVELS), None]), None
        scores = self.centred(ndtri((np.cumsum(sizes) - sizes / 2) / sizes.sum())[codes][None])
        return scores, self.centred(scores**2)

    def parts(self, a: Floats, b: Floats) -> tuple[_Part, _Part]:
        """Return the Cochran–Mantel–Haenszel statistic on all rows, and the sum of that statistic over regions of Z."""
        sums, of_a, of_b = self.products(a, b), self.products(a, a), self.products(b, b)
        scaled, size = of_a / np.maximum(self.sizes - 1, 1)[:, None, None], len(a) * len(b)
        regional = [
            (sums[own].sum(axis=0).ravel(), np.einsum("sij,skl->ikjl", scaled[own], of_b[own]).reshape(size, size))
            for own in (self.regions == region for region in range(count_of(self.regions)))
        ]
        squares, freedom = _quadratic(*(np.sum(each, axis=0) for each in zip(*regional, strict=True)))
        regional_squares, regional_freedom = np.sum([_quadratic(*each) for each in regional], axis=0)
        most = self.sizes.sum() * min(len(a), len(b))
        effect = np.sqrt(max(squares - freedom, 0) / most)
        if size == 1:
            effect = sums.sum() / np.sqrt(of_a.sum() * of_b.sum() + 1e-300)
        varying = np.sqrt(max(regional_squares - regional_freedom, 0) / most)
        return _Part(squares, freedom, float(effect)), _Part(regional_squares, int(regional_freedom), float(varying))

    def inflation(self, a: Floats, b: Floats, units: Ints) -> float:
        """Return the variance of the sums of products when clustered by `units`, over that for independent rows."""
        shares, between, within = np.bincount(units, self.weights) / self.weights.sum(), 0.0, 1e-300
        for products in (left * right for left in a for right in b):
            sums = np.bincount(units, products * self.weights)
            between += np.square(sums - shares * sums.sum()).sum() / (1 - shares @ shares + 1e-12)
            within += self.weights @ products**2
        return float(between / within)


def _quadratic(sums: Floats, covariance: Floats) -> tuple[float, int]:
    """Return the chi-squared statistic of `sums` with this `covariance`, and its rank as the degrees of freedom."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > max(1e-12 * values[-1], 1e-6)
    return float((np.square(sums @ vectors[:, kept]) / values[kept]).sum()), int(kept.sum())


class CountedTest(CITest[Sequence[Column]]):
    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        return Cost(1e-3, 0.0, 2e-3 + 1e-6 * rows, 0.0, permutes=False)

    def prepare(self, columns: Sequence[Column]) -> Sequence[Column]:
        return columns

    def pairs(
        self,
        x: Sequence[Column],
        y: Sequence[Column],
        left: Ints,
        right: Ints,
        permutations: int,
        wanted: Wanted | None = None,
    ) -> Records:
        return np.concatenate([self._record(x[i], y[j], wanted) for i, j in zip(left, right, strict=True)])

    def joint(
        self, x: Sequence[Column], y: Sequence[Column], permutations: int, wanted: Wanted | None = None
    ) -> Records:
        return strongest(np.concatenate([self._record(a, b, wanted) for a in x for b in y]))

    def _record(self, x: Column, y: Column, wanted: Wanted | None) -> Records:
        counts = self.dependence.counts
        assert counts is not None
        rows = complete_rows([x, y], self.rows[counts[self.rows] > 0])
        n, x, y = int(counts[rows].sum()), x.take(rows), y.take(rows)
        if not len(rows) or np.ptp(x.values) == 0 or np.ptp(y.values) == 0:
            return to_record(CITestResult(n=n, status="constant" if len(rows) else "too_few_rows")).reshape(1)
        strata = _Strata(self.z, rows, counts)
        (a, a_squares), (b, b_squares) = strata.features(x), strata.features(y)
        parts = dict(zip((PLAIN, VARYING), strata.parts(a, b), strict=True))
        for part, left, right in (
            (X_SQUARED, a_squares, b),
            (Y_SQUARED, a, b_squares),
            (BOTH_SQUARED, a_squares, b_squares),
        ):
            if left is not None and right is not None:
                parts[part] = strata.parts(left, right)[0]
        if not parts[PLAIN].freedom:
            return to_record(CITestResult(n=n, status="determined")).reshape(1)
        if parts[VARYING].freedom == parts[PLAIN].freedom:
            del parts[VARYING]
        result = naive = self._result(parts, x, y, n, len(strata.sizes))
        key, units, inflation = self._key(strata, a, b, rows, {x.name, y.name})
        if key:
            structure = self.dependence.declared or (Structure(time=key) if key.is_time else Structure((key,)))
            result = self._result(parts, x, y, n, len(strata.sizes), inflation, count_of(units))
            result = replace(result, structure=str(structure), units=count_of(units), naive_effect=naive.effect)
        record = to_record(result).reshape(1)
        if key:
            record["naive_p_value"], record["naive_shape"] = naive.p_value, naive.shape
        if wanted and result.p_value is not None and result.p_value <= wanted.largest_p:
            _estimate(record, x, y, strata, [units] if key else [], wanted)
        return record

    def _key(
        self, strata: _Strata, a: Floats, b: Floats, rows: Ints, tested: set[str]
    ) -> tuple[Key | None, Ints, float]:
        """Return the key that inflates the variance most (or None), each row's unit, and the factor of inflation."""
        declared = self.dependence.declared
        found: tuple[Key | None, Ints, float] = None, rows[:0], 0.0
        for key in declared.keys if declared else self.dependence.candidates:
            units = as_codes(key.codes[rows])
            units = stretches_of(units) if key.is_time else units
            is_own = {key.name, *key.aliases} & {*tested, *(column.name for column in self.z)}
            if declared or (not is_own and count_of(units) >= FEWEST_UNITS):
                inflation = strata.inflation(a, b, units)
                if inflation > max(found[2], 0 if declared else _INFLATED) or (declared and not found[0]):
                    found = key, units, inflation
        return found

    def _result(
        self, parts: dict[int, _Part], x: Column, y: Column, n: int, bins: int, inflation: float = 1.0, units: int = 0
    ) -> CITestResult:
        if 0 < units < FEWEST_UNITS:
            return CITestResult(n=n, status="too_few_units")
        p_values, plain, inflation = np.full(len(WEIGHTS), np.nan), parts[PLAIN], max(inflation, 1)
        for k, part in parts.items():
            if part.freedom:
                squares = part.squares / inflation
                p_values[k] = (
                    fdtrc(part.freedom, units - 1, squares / part.freedom) if units else chdtrc(part.freedom, squares)
                )
        is_signed = all(len(np.unique(column.values)) == 2 for column in (x, y) if column.is_category)
        p_value = combined(np.clip(p_values, SMALLEST_P, 1))
        if is_signed and self.settings.alternative != "two-sided":
            is_that_way = (plain.effect > 0) == (self.settings.alternative == "greater")
            p_value, parts = p_values[PLAIN] / 2 if is_that_way else 1 - p_values[PLAIN] / 2, {PLAIN: plain}
        # As in the default test, report a varying sign only if most of the evidence cancels over the regions.
        shown = [k for k in parts if p_values[k] <= _SHOWS and (k != VARYING or parts[k].squares > 3 * plain.squares)]
        best = max([PLAIN, *shown], key=lambda k: abs(parts[k].effect))
        shape = _SHAPES.get(best, "linear" if is_signed else "categories")
        effect = parts[best].effect if shape == "linear" else abs(parts[best].effect)
        return CITestResult(
            n=n,
            n_used=n,
            units=n,
            p_value=float(np.clip(p_value, SMALLEST_P, 1)),
            statistic=float(np.copysign(np.sqrt(parts[best].squares / inflation), parts[best].effect)),
            effect=float(np.clip(effect, -1, 1)),
            effect_se=float((1 - min(effect**2, 1)) * np.sqrt(inflation / n)),
            shape=shape,
            response={X_SQUARED: y.name, Y_SQUARED: x.name}.get(best),
            method="moments",
            bins=bins,
        )


def _estimate(record: Records, x: Column, y: Column, strata: _Strata, groupings: list[Ints], wanted: Wanted) -> None:
    """Add the estimate in the outcome's own units to `record`, in place."""
    variables = [Variable.of(column, np.ones(len(strata.weights), np.float32)) for column in (x, y)]
    a, b = (Adjusted(each, strata.centred(each.regressors).astype(np.float32)) for each in variables)
    outcome, predictor = (a, b) if outcome_first(a.variable, b.variable, wanted, record["response"][0]) else (b, a)
    if fit := regress(predictor, outcome, strata.weights.astype(np.float32), groupings):
        set_estimates(record, {0: in_own_units(fit, predictor.variable, outcome.variable)})
