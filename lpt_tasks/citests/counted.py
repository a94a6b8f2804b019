"""The test for a grouped table whose counts are too large to expand into single rows.

Every row has so many copies that each value of Z is a bin of its own, as it would be for the default test. The sums of
products and their variances under permutation are then sums over the grouped rows, and the normal limit holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from ..columns.counts import expansion
from ..columns.typed import Column, complete_rows
from ..core.arrays import Floats, Ints
from ..core.codes import as_codes, count_groups, cross
from ..core.results import SMALLEST_P, CITestResult
from ..estimates.pair import Wanted, in_own_units, is_x_the_outcome, regress
from ..estimates.residuals import Adjusted
from ..estimates.variables import Variable
from ..settings.analysis import MethodSettings
from ..structure.clock.steps import stretches_of
from ..structure.model import FEWEST_UNITS, INDEPENDENT, Dependence, Key, Structure
from .default.adjust.features import Features
from .default.describe.monitored import MONITORED_LEVELS
from .default.parts import BOTH_SQUARED, PLAIN, VARYING, WEIGHTS, X_SQUARED, Y_SQUARED, combined
from .default.setup.setups import Setup, Setups
from .default.shapes import Measures, choose_shapes
from .default.test import joint_record
from .interface import CITest, Cost
from .records import Records, set_estimates, set_structure, to_record

# A category gets at most _LEVELS indicators, and the bins are grouped into at most _REGIONS regions.
_LEVELS, _REGIONS = 12, 32
_INFLATED = 2.0  # a key that was not declared is allowed for if it inflates the variance by more than this factor
_TAIL_ROWS = 20_000  # a number's tails are measured on a systematic sample of this many single rows


@dataclass(frozen=True)
class _Part:
    """One part of the test: a chi-squared statistic, its degrees of freedom, and the effect as a correlation."""

    chi_squared: float
    freedom: int
    effect: float
    cells: int  # the number of products of a feature of X with a feature of Y


class _Strata:
    """The rows of one pair, with their counts, in the bins that their values of Z make."""

    def __init__(self, z: Sequence[Column], rows: Ints, counts: Ints) -> None:
        codes: list[Ints] = [np.zeros(len(rows), np.int64), *(as_codes(column.values[rows]) for column in z)]
        self.codes = reduce(cross, codes)
        self.weights = counts[rows].astype(np.float64)
        self.sizes = np.bincount(self.codes, self.weights)
        bins = len(self.sizes)
        self.regions = np.arange(bins) * min(bins, _REGIONS) // bins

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
            commonest = np.argsort(-sizes, kind="stable")[: min(len(sizes) - 1, _LEVELS)]
            return self.centred(codes == commonest[:, None]), None
        mid_ranks = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
        scores = self.centred(ndtri(mid_ranks)[codes][None])
        return scores, self.centred(scores**2)

    def by_level(self, column: Column) -> dict[int, Floats]:
        """Return the centred indicators of a category's commonest levels by their codes, or a number's scores by -1."""
        if not column.is_category:
            return {-1: self.features(column)[0][0]}
        sizes = np.bincount(column.values.astype(np.int64), self.weights)
        commonest = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), MONITORED_LEVELS)]
        return dict(zip(commonest.tolist(), self.centred(column.values == commonest[:, None]), strict=True))

    def parts(self, a: Floats, b: Floats) -> tuple[_Part, _Part]:
        """Return the Cochran–Mantel–Haenszel statistic on all rows, and the sum of that statistic over regions of Z."""
        sums = self.products(a, b)
        of_a, of_b = self.products(a, a), self.products(b, b)
        covariance_a = of_a / np.maximum(self.sizes - 1, 1)[:, None, None]
        cells = len(a) * len(b)
        regional = []  # each region's sums of products, and their covariance under permutation
        for region in range(count_groups(self.regions)):
            own = self.regions == region
            covariance = np.einsum("sij,skl->ikjl", covariance_a[own], of_b[own]).reshape(cells, cells)
            regional.append((sums[own].sum(axis=0).ravel(), covariance))
        total, total_covariance = (np.sum(each, axis=0) for each in zip(*regional, strict=True))
        chi_squared, freedom = _chi_squared(total, total_covariance)
        regional_chi_squared, regional_freedom = np.sum([_chi_squared(*each) for each in regional], axis=0)

        most = self.sizes.sum() * min(len(a), len(b))  # the statistic under a perfect relation
        effect = np.sqrt(max(chi_squared - freedom, 0) / most)
        if cells == 1:
            effect = sums.sum() / np.sqrt(of_a.sum() * of_b.sum() + 1e-300)
        varying_effect = np.sqrt(max(regional_chi_squared - regional_freedom, 0) / most)
        overall = _Part(chi_squared, freedom, float(effect), cells)
        return overall, _Part(regional_chi_squared, int(regional_freedom), float(varying_effect), cells)

    def inflation(self, a: Floats, b: Floats, units: Ints) -> float:
        """Return the variance of the sums of products when clustered by `units`, over that for independent rows."""
        shares = np.bincount(units, self.weights) / self.weights.sum()
        clustered, independent = 0.0, 1e-300
        for products in (left * right for left in a for right in b):
            sums = np.bincount(units, products * self.weights)
            clustered += np.square(sums - shares * sums.sum()).sum() / (1 - shares @ shares + 1e-12)
            independent += self.weights @ products**2
        return float(clustered / independent)


def _chi_squared(sums: Floats, covariance: Floats) -> tuple[float, int]:
    """Return the chi-squared statistic of `sums` with this `covariance`, and its rank as the degrees of freedom."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > max(1e-12 * values[-1], 1e-6)
    components = sums @ vectors[:, kept]
    return float((np.square(components) / values[kept]).sum()), int(kept.sum())


def _parts(
    strata: _Strata, a: Floats, a_squares: Floats | None, b: Floats, b_squares: Floats | None
) -> dict[int, _Part]:
    """Return the parts of the test that the features of X (`a`) and of Y (`b`) allow."""
    plain, varying = strata.parts(a, b)
    parts = {PLAIN: plain, VARYING: varying}
    factors = {X_SQUARED: (a_squares, b), Y_SQUARED: (a, b_squares), BOTH_SQUARED: (a_squares, b_squares)}
    for part, (left, right) in factors.items():
        if left is not None and right is not None:
            parts[part] = strata.parts(left, right)[0]
    return parts


def _p_values(parts: dict[int, _Part], inflation: float, units: int) -> Floats:
    """Return each part's p-value, or NaN. It comes from an F distribution if there are `units`, else chi-squared."""
    p_values = np.full(len(WEIGHTS), np.nan)
    for k, part in parts.items():
        if not part.freedom:
            continue
        chi_squared = part.chi_squared / inflation
        if units:
            p_values[k] = fdtrc(part.freedom, units - 1, chi_squared / part.freedom)
        else:
            p_values[k] = chdtrc(part.freedom, chi_squared)
    return p_values


class _Tails:
    """Measures the tails of columns as the default test does, on a sample of the rows that the counts stand for."""

    def __init__(self, z: Sequence[Column], rows: Ints, counts: Ints) -> None:
        self._z = z
        self._sample = rows[expansion(counts[rows], _TAIL_ROWS)]
        self._lengths: dict[Column, float] = {}

    @cached_property
    def _setup(self) -> Setup | None:
        z = [column.take(self._sample) for column in self._z]
        return Setups(z, np.arange(len(self._sample)), MethodSettings.model_construct()).plain

    def length(self, column: Column) -> float:
        if column.is_category or self._setup is None:
            return 0.0
        if column not in self._lengths:
            self._lengths[column] = float(Features(self._setup, [column.take(self._sample)]).tails[0])
        return self._lengths[column]


def _measures(parts: dict[int, _Part], p_values: Floats, n: int, inflation: float, tails: Floats) -> Measures:
    """Return what the `parts` of one pair, on `n` rows, have measured."""
    effects = np.zeros(len(WEIGHTS))
    for k, part in parts.items():
        effects[k] = np.clip(part.effect, -1, 1)
    errors = (1 - effects**2) * np.sqrt(inflation / n)
    plain_squares = np.array([max(effects[PLAIN] ** 2 - errors[PLAIN] ** 2, 0)])
    is_table = np.array([parts[PLAIN].cells > 1])
    return Measures(effects[None], errors[None], p_values[None], tails[None], plain_squares, is_table)


class CountedTest(CITest[Sequence[Column]]):
    def __init__(
        self,
        z: Sequence[Column],
        rows: Ints,
        settings: MethodSettings,
        dependence: Dependence = INDEPENDENT,
        threads: int = 1,
    ) -> None:
        super().__init__(z, rows, settings, dependence)
        assert dependence.counts is not None
        self._counts = dependence.counts
        self._tails = _Tails(self.z, self.rows, self._counts)

    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        return Cost(3e-2, 4e-3, 2e-3 + 1e-6 * rows, 0.0, permutes=False)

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
        return joint_record(np.concatenate([self._record(a, b, wanted) for a in x for b in y]))

    def _record(self, x: Column, y: Column, wanted: Wanted | None) -> Records:
        counts = self._counts
        rows = complete_rows([x, y], self.rows[counts[self.rows] > 0])
        n = int(counts[rows].sum())
        whole_columns = x, y
        x, y = x.take(rows), y.take(rows)
        if not len(rows):
            return _unanswered(n, "too_few_rows")
        if np.ptp(x.values) == 0 or np.ptp(y.values) == 0:
            return _unanswered(n, "constant")
        strata = _Strata(self.z, rows, counts)
        a, a_squares = strata.features(x)
        b, b_squares = strata.features(y)
        parts = _parts(strata, a, a_squares, b, b_squares)
        if not parts[PLAIN].freedom:
            return _unanswered(n, "determined")
        if parts[VARYING].freedom == parts[PLAIN].freedom:
            del parts[VARYING]
        has_mixed_part = X_SQUARED in parts or Y_SQUARED in parts  # only the shape of such a part depends on tails
        tails = np.array([self._tails.length(column) if has_mixed_part else 0.0 for column in whole_columns])
        names, bins = (x.name, y.name), len(strata.sizes)
        result = naive = self._result(parts, names, tails, n, bins)
        key, units, inflation = self._key(strata, a, b, rows, {x.name, y.name})
        if key:
            result = self._result(parts, names, tails, n, bins, inflation, count_groups(units))
            result = replace(result, units=count_groups(units), naive_effect=naive.effect)
        record = to_record(result).reshape(1)
        if result.status == "ok":
            _set_monitored(record, x, y, strata, parts, np.sqrt(max(inflation, 1) / n))
        if key:
            detected = Structure(time=key) if key.is_time else Structure((key,))
            set_structure(record, [0], self.dependence.declared or detected)
            record["naive_p_value"], record["naive_shape"] = naive.p_value, naive.shape
        if wanted and result.p_value is not None and result.p_value <= wanted.largest_p:
            _estimate(record, x, y, strata, [units] if key else [], wanted)
        return record

    def _key(
        self, strata: _Strata, a: Floats, b: Floats, rows: Ints, tested: set[str]
    ) -> tuple[Key | None, Ints, float]:
        """Return the key that inflates the variance most (or None), each row's unit, and the factor of inflation."""
        declared = self.dependence.declared
        best: Key | None = None
        best_units, best_inflation = rows[:0], 0.0
        used_names = {*tested, *(column.name for column in self.z)}
        for key in declared.keys if declared else self.dependence.candidates:
            units = as_codes(key.codes[rows])
            if key.is_time:
                units = stretches_of(units)
            is_in_test = {key.name, *key.aliases} & used_names
            if not declared and (is_in_test or count_groups(units) < FEWEST_UNITS):
                continue
            inflation = strata.inflation(a, b, units)
            is_first_declared = declared and not best
            if is_first_declared or inflation > max(best_inflation, 0 if declared else _INFLATED):
                best, best_units, best_inflation = key, units, inflation
        return best, best_units, best_inflation

    def _result(
        self,
        parts: dict[int, _Part],
        names: tuple[str, str],
        tails: Floats,
        n: int,
        bins: int,
        inflation: float = 1.0,
        units: int = 0,
    ) -> CITestResult:
        if 0 < units < FEWEST_UNITS:
            return CITestResult(n=n, status="too_few_units")
        plain = parts[PLAIN]
        inflation = max(inflation, 1)
        p_values = _p_values(parts, inflation, units)
        p_value = combined(np.clip(p_values, SMALLEST_P, 1))
        if plain.cells == 1 and self.settings.alternative != "two-sided":
            is_that_way = (plain.effect > 0) == (self.settings.alternative == "greater")
            p_value = p_values[PLAIN] / 2 if is_that_way else 1 - p_values[PLAIN] / 2
            p_values[PLAIN + 1 :] = np.nan  # a one-sided test uses only the plain part
        shapes = choose_shapes(_measures(parts, p_values, n, inflation, tails), np.array([p_value]))
        reported, response = parts[shapes.part[0]], shapes.response[0]
        return CITestResult(
            n=n,
            n_used=n,
            units=n,
            p_value=float(np.clip(p_value, SMALLEST_P, 1)),
            statistic=float(np.copysign(np.sqrt(reported.chi_squared / inflation), reported.effect)),
            effect=float(shapes.effect[0]),
            effect_se=float(shapes.error[0]),
            shape=shapes.name[0],
            response=names[response] if response >= 0 else None,
            method="moments",
            bins=bins,
        )


def _unanswered(n: int, status: str) -> Records:
    return to_record(CITestResult(n=n, status=status)).reshape(1)


def _set_monitored(
    record: Records, x: Column, y: Column, strata: _Strata, parts: dict[int, _Part], null_error: float
) -> None:
    """Give `record` the effects that a monitor follows, in place. They are those of the default test.

    A job thus keeps its baseline when its counts grow too large to write out. `null_error` is the standard error of an
    effect of 0.
    """
    record["parts"] = np.nan
    if not (x.is_category or y.is_category):
        effects = {k: part.effect for k, part in parts.items()}
        if VARYING in parts:  # this part's statistic includes the plain effect, which the monitor follows by itself
            effects[VARYING] = np.sqrt(max(effects[VARYING] ** 2 - effects[PLAIN] ** 2, 0))
        for k, effect in effects.items():
            record["parts"][0, :, k] = effect, max(1 - effect**2, 0) * null_error
        return
    cells = []
    for (x_level, a), (y_level, b) in product(strata.by_level(x).items(), strata.by_level(y).items()):
        spread = np.sqrt((strata.weights @ a**2) * (strata.weights @ b**2))
        if spread > 0:
            r = float(strata.weights @ (a * b) / spread)
            cells += [x_level, y_level, r, (1 - min(r**2, 1)) * null_error]
    record["cells"][0] = np.array(cells, np.float32)


def _estimate(record: Records, x: Column, y: Column, strata: _Strata, groupings: list[Ints], wanted: Wanted) -> None:
    """Add the estimate in the outcome's own units to `record`, in place."""
    variables = [Variable.of(column, np.ones(len(strata.weights), np.float32)) for column in (x, y)]
    a, b = (Adjusted(each, strata.centred(each.regressors).astype(np.float32)) for each in variables)
    is_x_outcome = is_x_the_outcome(a.variable, b.variable, wanted, record["response"][0])
    outcome, predictor = (a, b) if is_x_outcome else (b, a)
    if fit := regress(predictor, outcome, strata.weights.astype(np.float32), groupings):
        set_estimates(record, {0: in_own_units(fit, predictor.variable, outcome.variable)})
