"""The paper's test on typed columns: drop incomplete rows, bin, test, and add the warnings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...binning.choose import bin_rows, on_rows
from ...columns.typed import Column, complete_rows
from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.results import CITestResult
from ...core.seeds import stream
from ...estimates.pair import Wanted
from ...settings.analysis import SINGLE_ROWS, MethodSettings
from ...statistics.paper_test import paper_test
from ...structure.model import INDEPENDENT, Dependence
from ..cautions import Caution, few_bins, few_rows, serially_correlated
from ..interface import CITest, Cost
from ..records import Records, to_record

# Indicators of more levels than this would make the paper's statistics too large to permute.
_MOST_LEVELS = 1000
# The warnings look at about this many rows, in whole bins.
_DIAGNOSED_ROWS = 20_000
_TREND_SCORE = 2.4  # a larger absolute score from `_trend` gives the warning that Z still explains both columns


class PaperTest(CITest[Sequence[Column]]):
    """The local permutation test with a named statistic. It makes no estimates.

    The bins are made once, on the rows in which Z is complete. A pair with further missing values is binned anew.
    """

    def __init__(
        self,
        z: Sequence[Column],
        rows: Ints,
        settings: MethodSettings,
        dependence: Dependence = INDEPENDENT,
        threads: int = 1,
    ) -> None:
        super().__init__(z, rows, settings)
        if dependence.declared:
            raise InputError(SINGLE_ROWS)
        self.z_on_rows = [column.take(self.rows) for column in self.z]
        self.labels = bin_rows(self.z_on_rows, len(self.rows), on_rows(settings, self.rows))
        self.nbytes = self.labels.nbytes * (2 + len(z))

    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        return Cost(3e-3 + 1.5e-6 * rows, 0.0, 1.5e-3, 2e-9 * rows, permutes=True)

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
        return np.concatenate([self.joint([x[i]], [y[j]], permutations) for i, j in zip(left, right, strict=True)])

    def joint(
        self, x: Sequence[Column], y: Sequence[Column], permutations: int, wanted: Wanted | None = None
    ) -> Records:
        return self._record(x, y, permutations).reshape(1)

    def _record(self, x: Sequence[Column], y: Sequence[Column], permutations: int) -> Records:
        settings = self.settings
        rows = complete_rows([*x, *y], self.rows)
        if len(rows) < len(self.rows):
            return PaperTest(self.z, rows, settings)._record(x, y, permutations)
        if len(rows) < 2:
            return to_record(CITestResult(n=len(rows), status="too_few_rows"))
        x, y = [column.take(rows) for column in x], [column.take(rows) for column in y]
        if settings.adjust is True:
            from ...adjustment.residuals import residuals

            adjusted = residuals([*x, *y], self.z_on_rows)
            x_matrix, y_matrix = np.hstack(adjusted[: len(x)]), np.hstack(adjusted[len(x) :])
        else:
            keeps_codes = callable(settings.statistic) or settings.bet is not None
            x_matrix, y_matrix = _matrix(x, keeps_codes), _matrix(y, keeps_codes)
        z = np.array([column.values for column in self.z_on_rows]).reshape(-1, len(rows)).T
        names = ([column.name for column in side] for side in (x, y, self.z))
        rng = stream(settings.seed, *names)
        settings = settings.model_copy(update={"permutations": permutations})
        result = paper_test(x_matrix, y_matrix, z, self.labels, settings, rng)
        if result.status != "ok":
            return to_record(result)
        return to_record(result, _diagnose(x_matrix[:, 0], y_matrix[:, 0], z, self.labels))


def _matrix(columns: Sequence[Column], keeps_codes: bool) -> Floats:
    """Stack the columns as (rows, columns). A category becomes indicators, or with `keeps_codes` keeps its codes."""
    parts: list[Floats] = []
    for column in columns:
        levels = np.unique(column.values) if column.is_category and not keeps_codes else ()
        if len(levels) > _MOST_LEVELS:
            raise InputError(
                f"The column {column.name!r} has {len(levels):,} levels, and a named statistic takes at most "
                f"{_MOST_LEVELS:,}; use the statistic 'auto'."
            )
        if len(levels) > 1:
            # Two levels need only one indicator, which gives the statistic a sign.
            indicated = levels[1:] if len(levels) == 2 else levels
            parts += [column.values == level for level in indicated]
        else:
            parts.append(column.values)
    return np.array(parts, np.float64).T


def _diagnose(x: Floats, y: Floats, z: Floats, labels: Ints) -> int:
    """Return the bits of `Caution` that apply to a test of `x` and `y` in the bins `labels`."""
    usable = labels >= 0
    bits = Caution.FEW_ROWS * few_rows(int(usable.sum()), len(labels))
    x, y = _rescaled(x[usable]), _rescaled(y[usable])
    z, labels = z[usable], labels[usable]
    sizes = np.bincount(labels)
    x, y = (values - (np.bincount(labels, values) / sizes)[labels] for values in (x, y))
    lags = [float(values[1:] @ values[:-1] / (values @ values + 1e-300)) for values in (x, y)]
    bits |= Caution.SERIAL * serially_correlated(lags[0], lags[1], len(x))
    variance = np.bincount(labels, x * x) * np.bincount(labels, y * y) / (sizes - 1)
    bits |= Caution.CONCENTRATED * few_bins(variance.sum(), variance @ variance, len(sizes))
    bin_step = 1 + len(x) // _DIAGNOSED_ROWS
    rows = np.flatnonzero(labels % bin_step == 0)
    rows = rows[np.argsort(labels[rows], kind="stable")]
    trend = _trend(x[rows], y[rows], z[rows], labels[rows])
    bits |= Caution.CONFOUNDED * (abs(trend) > _TREND_SCORE)
    return int(bits)


def _rescaled(values: Floats) -> Floats:
    """Shift and scale the values into [-1, 1]. They are halved first, so that no difference overflows."""
    centred = values / 2 - values[0] / 2
    return np.asarray(centred / (np.abs(centred).max() or 1.0))


def _trend(x: Floats, y: Floats, z: Floats, labels: Ints) -> float:
    """Score whether the product of two rows' differences in X and in Y grows with their distance in Z.

    The rows must be sorted by bin, and adjacent rows of a bin are compared. Real dependence is the same at every
    distance, whereas what Z still explains vanishes as the distance does.
    """
    first = np.flatnonzero(labels[1:] == labels[:-1])
    distance = np.zeros(len(first))
    for axis in z.T:
        rank_gaps = np.diff(np.argsort(np.argsort(axis)))[first]
        is_untied = np.diff(axis)[first] != 0
        distance += rank_gaps**2.0 * is_untied
    if len(first) < 10 or not distance.any():
        return 0.0
    products = (np.diff(x) * np.diff(y))[first]
    distance = np.minimum(np.sqrt(distance), np.quantile(np.sqrt(distance), 0.98))
    terms = np.bincount(labels[first], (products - products.mean()) * (distance - distance.mean()))
    return float(terms.sum() / np.sqrt(terms @ terms + 1e-300))
