"""The first step in adjusting a column: encoding it as regression targets, and finding their residuals given Z."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr

from ..columns.typed import Column
from ..core.arrays import Floats, Ints, stacked
from ..core.limits import MOST_GROUPS
from .adjust import Targets
from .design.design import Design
from .design.scores import Margin, standardised
from .regression.fit import Fit
from .regression.observed import Observed
from .regression.stepwise import Hints
from .units.past import Past

# A category is encoded as indicators of groups of levels. The groups are kept few enough that a group can expect
# `_ROWS_PER_GROUP` rows, and a cell in the table of two categories can expect `_ROWS_PER_CELL` rows.
_ROWS_PER_GROUP, _ROWS_PER_CELL = 8, 4
# The most indicators for a category whose levels must be pooled anyway. More would add little to the separate test of
# its pooled levels.
_MOST_POOLED_GROUPS = 16
_MOST_BANDED_ROWS = 2000  # so that only columns with up to 500 values are checked for being bands of Z
# A number with this share of its rows at one value has residuals as skewed as a flag's.
_LARGE_ATOM = 0.5
_RARE_LEVEL = 0.1  # a level with a smaller share of the rows is not searched for jumps
_QUARTILE_ROWS = 20_000  # the quantiles of residuals are estimated from at most this many rows
_TAIL_SCORES = np.array([-2.1, -0.7, 0, 0.7, 2.1])  # the normal scores of the quantiles at which tails are measured
# Limits on the share of a column's variance that is left after a fit. Under `_EXACTLY_LINEAR`, the residual of a linear
# fit is only floating-point error. Under `_DETERMINED`, the residual is only the error of the fit itself.
_EXACTLY_LINEAR, _DETERMINED = 1e-13, 3e-5
# A column counts as a rounded linear function of Z if no residual exceeds this share of the gap between its values.
_ROUNDED = 0.58
# A column may be a sum of rounded columns if the fit leaves under this share of its variance.
_ALL_BUT_ROUNDING = 1e-4
# Single precision would blur residuals whose sum of squares is under `_NEARLY_LINEAR` of the target's within cells, or
# under `_ROUNDING` of its uncentred one. The linear part is then removed in double precision first.
_NEARLY_LINEAR, _ROUNDING = 1e-3, 1e-8


@dataclass
class Prepared:
    """A column on the rows of a design. `parts` is one target for a number or a flag, or a category's indicators."""

    observed: Observed
    status: str = "ok"
    is_number: bool = False  # if False, every target is an indicator
    atom: float = 1.0  # the share of rows at its most common value; 1 for indicators
    levels: Ints | None = None  # the codes of a category whose levels had to share indicators
    own_levels: Sequence[int] = ()  # for each indicator of a label, the code of its one level, or -1 if it has several
    tail_length: float = 0.0  # for a number, the length of the shorter tail of its noise, relative to a normal tail
    residual_spread: float = 1.0  # for a number, the interquartile range of its residuals over that of its values
    parts: list[Fit] = field(default_factory=list)


@dataclass(frozen=True)
class _Candidates:
    """The targets that may stand for one column: a number on one or two scales, or indicators."""

    column: Column
    margin: Margin
    targets: list[Floats]


def prepare(design: Design, columns: Iterable[Column], complete: Observed, past: Past | None = None) -> list[Prepared]:
    """Encode each column as targets, and fit them to Z. The columns' rows must be in the order of the design.

    With a `past`, whatever the past predicts of a column is subtracted before the fit.
    """
    classified = [_classified(design, column, complete) for column in columns]
    fitted = [(item, candidates) for item, candidates in classified if candidates]
    if not fitted:
        return [item for item, _ in classified]
    values: list[Floats] = []
    patterns: list[Observed] = []
    firsts: list[int] = []  # for each fitted column, the index of its first target
    for item, candidates in fitted:
        firsts.append(len(values))
        values += candidates.targets
        patterns += [item.observed] * len(candidates.targets)
    new = stacked(values)
    if past:
        past.take_out(new, [observed.mask for observed in patterns], design.rows)
    targets = Targets(design, values, patterns, new)

    # A number is fitted on the better of its scales, and any other column on all of its indicators.
    chosen: list[int] = []
    hints: list[Hints] = []
    for (item, candidates), first in zip(fitted, firsts, strict=True):
        if item.is_number:
            chosen.append(_best_target(targets, first, candidates.margin, candidates.column, check_linear=not past))
            hints.append(Hints(skewed=item.atom > _LARGE_ATOM))
        else:
            chosen += range(first, first + len(candidates.targets))
            hints += _indicator_hints(candidates.targets, item.observed.rows)

    fits = dict(zip(chosen, targets.adjust(chosen, hints), strict=True))
    for (item, candidates), first in zip(fitted, firsts, strict=True):
        indices = [i for i in range(first, first + len(candidates.targets)) if i in fits]
        item.parts = [fits[i] for i in indices]
        has_noise = any(fits[i].residual @ fits[i].residual > _DETERMINED * targets.squares[i] for i in indices)
        if not has_noise:
            item.status = "determined"
        if item.is_number:
            _measure_noise(item, candidates.margin, is_raw=first in fits)
    return [item for item, _ in classified]


def _indicator_hints(indicators: Sequence[Floats], rows: int) -> list[Hints]:
    """Return the hints for a column's indicators. Jumps are sought for a flag, and for a category's common levels."""
    fewest_rows = _RARE_LEVEL * rows if len(indicators) > 1 else 0
    return [Hints(skewed=True, terms=bool(np.count_nonzero(each) >= fewest_rows)) for each in indicators]


def _classified(design: Design, column: Column, complete: Observed) -> tuple[Prepared, _Candidates | None]:
    """Classify a column before it is fitted, and return its candidate targets, or None if there is nothing to fit."""
    missing = np.isnan(column.values)
    observed = Observed(design, (~missing).astype(np.float32)) if missing.any() else complete
    item = Prepared(observed)
    margin = Margin.of(column.values) if item.observed.rows else None
    if margin is None or margin.distinct == 1:
        return replace(item, status="constant"), None
    if _is_banding(design, column, margin, item.observed.rows):
        return replace(item, status="determined"), None
    if not column.is_category and margin.distinct > 2:
        scales = [row.astype(np.float32) for row in _scales(column.values, margin)]
        for row in scales:
            row[missing] = 0
        return replace(item, is_number=True, atom=margin.atom), _Candidates(column, margin, scales)
    indicators = _indicators(column.values, missing, margin)
    if 1 < len(indicators) < margin.distinct:
        item.levels = np.nan_to_num(column.values).astype(np.int32)
    if column.labels:
        item.own_levels = [_only_level(column.values[indicator > 0]) for indicator in indicators]
    return item, _Candidates(column, margin, indicators)


def _only_level(codes: Floats) -> int:
    """Return the level that all of an indicator's rows have, or -1 if they have several, or are too few."""
    is_one_level = len(codes) >= _ROWS_PER_GROUP / 2 and (codes == codes[0]).all()
    return int(codes[0]) if is_one_level else -1


def _measure_noise(item: Prepared, margin: Margin, *, is_raw: bool) -> None:
    """Set `item.left` and `item.tails`.

    Normal scores hide heavy tails. So if the scores were fitted, the tails are measured on the raw values instead of
    the residuals.
    """
    fit = item.parts[0]
    sample = slice(None, None, 1 + len(item.observed.mask) // _QUARTILE_ROWS)
    present = item.observed.mask[sample] > 0
    noise = np.sort(fit.residual[sample][present])
    spread = _interquartile_range(np.sort(fit.target[sample][present]))
    if spread:
        item.residual_spread = _interquartile_range(noise) / spread
    raw_noise = noise[noise != 0] if is_raw else noise[:0]
    item.tail_length = _tail_length(raw_noise, margin)


def _interquartile_range(ordered: Floats) -> float:
    """`ordered` must be sorted."""
    if not len(ordered):
        return 0.0
    return float(ordered[3 * len(ordered) // 4] - ordered[len(ordered) // 4])


def _tail_length(ordered: Floats, margin: Margin) -> float:
    """Return the length of the shorter tail over the interquartile range, scaled to be 1 for a normal distribution.

    It is measured on the sorted residuals `ordered`, or on `margin` if there are none.
    """
    if not len(ordered):
        quantiles = np.interp(_TAIL_SCORES, margin.scores, margin.knots)
    else:
        quantiles = ordered[(ndtr(_TAIL_SCORES) * len(ordered)).astype(int)]
    least, low, middle, high, most = quantiles.tolist()
    shorter_tail = min(most - middle, middle - least)
    ratio = shorter_tail / (high - low + 1e-30)  # 3/2 for a normal distribution
    return float(max(ratio * 2 / 3, 1e-9))


def _is_banding(design: Design, column: Column, margin: Margin, rows: int) -> bool:
    """Return whether `column` only cuts a number of Z into bands, as an age group does an age."""
    has_few_values = _ROWS_PER_CELL * margin.distinct < min(rows, _MOST_BANDED_ROWS)
    return bool(has_few_values and design.untied_share and design.has_bands(column.values, margin.distinct))


def _scales(values: Floats, margin: Margin) -> list[Floats]:
    """Return a number on the unit scale, followed by its normal scores unless it is normal already."""
    unit = margin.unit(values)
    return [unit] if margin.is_normal else [unit, margin.normal_scores(unit)]


def _best_target(targets: Targets, raw: int, margin: Margin, column: Column, check_linear: bool) -> int:
    """Return the index of the better of a number's targets: its raw values, at `raw`, or its normal scores.

    With `check_linear`, a target that Z explains almost entirely is replaced by the residual of a linear fit in double
    precision, or by zeros if only rounding is left.
    """
    best = raw if margin.is_normal else _better_scale(targets, raw, margin)
    if not check_linear:
        return best
    # If the column is a sum of rounded columns, as with percentages, their rounding errors add up, so allow one error
    # for each number in Z. Whole numbers are taken to be exact.
    error = targets.error(raw)
    roundings = 1
    is_nearly_explained = error * targets.df[raw] < _ALL_BUT_ROUNDING * targets.squares[raw]
    if is_nearly_explained and (column.values % 1 > 0).any():
        roundings += len(targets.design.z.points)
    if error < roundings * margin.step**2 / 9:  # rounding alone has a variance of step² / 12
        residual = _linear_residual(np.nan_to_num(margin.unit(column.values)), targets.patterns[raw])
        if np.abs(residual).max() < roundings * _ROUNDED * margin.step:
            targets.replace(raw, np.zeros(len(residual), np.float32))
            return raw
    uncentred_squares = float(targets.values[best] @ targets.values[best])
    residual_squares = targets.error(best) * targets.df[best]
    if residual_squares < max(_NEARLY_LINEAR * targets.squares[best], _ROUNDING * uncentred_squares):
        values = np.nan_to_num(_scales(column.values, margin)[best - raw])
        residual = _linear_residual(values, targets.patterns[best])
        tolerance = _EXACTLY_LINEAR * (targets.squares[best] + _EXACTLY_LINEAR * uncentred_squares)
        is_exact = residual @ residual <= tolerance
        targets.replace(best, (0 * residual if is_exact else standardised(residual)).astype(np.float32))
    return best


def _indicators(values: Floats, missing: Floats, margin: Margin) -> list[Floats]:
    """Return the indicators that encode a column. A column with two values needs only one.

    The common levels of a category get an indicator each. The rarer levels are assigned in turn to a few pooled ones.
    """
    if margin.distinct == 2:
        return [values == np.nanmax(values)]
    codes = np.where(missing, 0, values + 1).astype(np.int64)  # 0 stands for a missing value
    counts = np.bincount(codes)
    counts[0] = 0
    by_size = np.argsort(-counts, kind="stable")[: margin.distinct]
    most_groups = int(np.clip(math.sqrt(counts.sum() / _ROWS_PER_CELL), 4, MOST_GROUPS))
    common = min(int(np.count_nonzero(counts >= _ROWS_PER_GROUP / 2)), most_groups)
    if common < margin.distinct:
        most_groups = min(most_groups, _MOST_POOLED_GROUPS)
        common = min(common, most_groups // 2)
    pooled_rows = counts[by_size[common:]].sum()
    fewest_pools = 1 if common else 3
    most_pools = max(most_groups - common, 1)
    pools = int(np.clip(pooled_rows // _ROWS_PER_GROUP, fewest_pools, most_pools))
    rank = np.arange(margin.distinct)
    group_of_level = np.full(len(counts), -1)
    group_of_level[by_size] = np.where(rank < common, rank, common + (rank - common) % pools)
    groups = np.arange(group_of_level.max() + 1, dtype=np.int8)
    return list(group_of_level.astype(np.int8)[codes] == groups[:, None])


def _better_scale(targets: Targets, raw: int, margin: Margin) -> int:
    """Return `raw` for the raw values, or `raw + 1` for their normal scores.

    The scale with the higher likelihood wins, under a model of a smooth fit plus normal noise.
    """
    rows = targets.patterns[raw].rows
    log_ratio = math.log(targets.error(raw) + 1e-300) - math.log(targets.error(raw + 1) + 1e-300)
    # Normal scores have a free parameter at each knot, so their log-likelihood must be higher by one for each knot.
    gain = rows * (log_ratio / 2 + margin.log_slope())
    return raw + 1 if gain > len(margin.knots) else raw


def _linear_residual(values: Floats, observed: Observed) -> Floats:
    """Return the residuals of a linear fit on Z in double precision, for residuals too small for single precision."""
    design = observed.design
    present = observed.mask > 0
    cell = design.cells.of_rows()[present]
    table = np.vstack((values, design.z.raw, design.z.points, design.z.logs))[:, present]
    cell_sizes = np.maximum(np.bincount(cell), 1)
    for row in table:
        cell_means = np.bincount(cell, row) / cell_sizes
        row -= cell_means[cell]
    target, regressors = table[0], table[1:]
    slopes = np.linalg.lstsq(regressors.T, target, rcond=1e-9)[0]
    residual = np.zeros(design.n)
    residual[present] = target - slopes @ regressors
    return residual
