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
_QUARTILE_ROWS = 20_000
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
    tails: float = 0.0  # for a number, the length of the shorter tail of its noise, relative to a normal tail
    left: float = 1.0  # for a number, the interquartile range of its residuals over that of its values
    parts: list[Fit] = field(default_factory=list)


@dataclass(frozen=True)
class _Candidates:
    """The targets that may stand for one column: a number on one or two scales, or indicators."""

    column: Column
    margin: Margin
    rows: list[Floats]


def prepare(design: Design, columns: Iterable[Column], complete: Observed, past: Past | None = None) -> list[Prepared]:
    """Encode each column as targets, and fit them to Z. The columns' rows must be in the order of the design.

    With a `past`, whatever the past predicts of a column is subtracted before the fit.
    """
    classified = [_classified(design, column, complete) for column in columns]
    fitted = [(item, candidates) for item, candidates in classified if candidates]
    if not fitted:
        return [item for item, _ in classified]
    values = [row for _, candidates in fitted for row in candidates.rows]
    patterns = [item.observed for item, candidates in fitted for _ in candidates.rows]
    new = stacked(values)
    if past:
        past.take_out(new, [observed.mask for observed in patterns], design.rows)
    firsts = np.cumsum([0, *(len(candidates.rows) for _, candidates in fitted)]).tolist()
    targets, chosen, hints = Targets(design, values, patterns, new), list[int](), list[Hints]()
    for (item, candidates), first in zip(fitted, firsts, strict=False):
        if item.is_number:
            chosen.append(_best_target(targets, first, candidates.margin, candidates.column, exactly=not past))
            hints.append(Hints(skewed=item.atom > _LARGE_ATOM))
        else:
            chosen += range(first, first + len(candidates.rows))
            least = _RARE_LEVEL * item.observed.rows * (len(candidates.rows) > 1)
            hints += [Hints(skewed=True, terms=bool(np.count_nonzero(row) >= least)) for row in candidates.rows]
    fits = iter(zip(chosen, targets.adjust(chosen, hints), strict=True))
    for (item, candidates), first in zip(fitted, firsts, strict=False):
        own = [next(fits) for _ in range(1 if item.is_number else len(candidates.rows))]
        item.parts = [fit for _, fit in own]
        if not any(fit.residual @ fit.residual > _DETERMINED * targets.squares[i] for i, fit in own):
            item.status = "determined"
        if item.is_number:
            _measure_noise(item, candidates.margin, is_raw=own[0][0] == first)
    return [item for item, _ in classified]


def _classified(design: Design, column: Column, complete: Observed) -> tuple[Prepared, _Candidates | None]:
    """Classify a column before it is fitted, and return its candidate targets, or None if there is nothing to fit."""
    missing = np.isnan(column.values)
    item = Prepared(Observed(design, (~missing).astype(np.float32)) if missing.any() else complete)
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
    rows = _indicators(column.values, missing, margin)
    if 1 < len(rows) < margin.distinct:
        item.levels = np.nan_to_num(column.values).astype(np.int32)
    if column.labels:
        item.own_levels = [_only_level(column.values[row > 0]) for row in rows]
    return item, _Candidates(column, margin, rows)


def _only_level(codes: Floats) -> int:
    return int(codes[0]) if len(codes) >= _ROWS_PER_GROUP / 2 and (codes == codes[0]).all() else -1


def _measure_noise(item: Prepared, margin: Margin, *, is_raw: bool) -> None:
    """Set `item.left` and `item.tails`.

    Normal scores hide heavy tails. So if the scores were fitted, the tails are measured on the raw values instead of
    the residuals.
    """
    fit, sample = item.parts[0], slice(None, None, 1 + len(item.observed.mask) // _QUARTILE_ROWS)
    present = item.observed.mask[sample] > 0
    noise = np.sort(fit.residual[sample][present])
    if spread := _range(np.sort(fit.target[sample][present])):
        item.left = _range(noise) / spread
    item.tails = _tails(noise[noise != 0] if is_raw else noise[:0], margin)


def _range(ordered: Floats) -> float:
    """Return the interquartile range of sorted values."""
    return float(ordered[3 * len(ordered) // 4] - ordered[len(ordered) // 4]) if len(ordered) else 0.0


def _tails(ordered: Floats, margin: Margin) -> float:
    """Return the length of the shorter tail over the interquartile range, scaled to be 1 for a normal distribution.

    It is measured on the sorted residuals `ordered`, or on `margin` if there are none.
    """
    if not len(ordered):
        quantiles = np.interp(_TAIL_SCORES, margin.scores, margin.knots)
    else:
        quantiles = ordered[(ndtr(_TAIL_SCORES) * len(ordered)).astype(int)]
    least, low, middle, high, most = quantiles.tolist()
    return float(max(min(most - middle, middle - least) / (high - low + 1e-30) * 2 / 3, 1e-9))


def _is_banding(design: Design, column: Column, margin: Margin, rows: int) -> bool:
    few = _ROWS_PER_CELL * margin.distinct < min(rows, _MOST_BANDED_ROWS)
    return bool(few and design.untied_share and design.has_bands(column.values, margin.distinct))


def _scales(values: Floats, margin: Margin) -> list[Floats]:
    unit = margin.unit(values)
    return [unit] if margin.is_normal else [unit, margin.normal_scores(unit)]


def _best_target(targets: Targets, raw: int, margin: Margin, column: Column, exactly: bool) -> int:
    """Return the index of the better of a number's targets: its raw values, at `raw`, or its normal scores.

    With `exactly`, a target that Z explains almost entirely is replaced by the residual of a linear fit in double
    precision, or by zeros if only rounding is left.
    """
    best = raw if margin.is_normal else _better_scale(targets, raw, margin)
    if not exactly:
        return best
    # If the column is a sum of rounded columns, as with percentages, their rounding errors add up, so allow one error
    # for each number in Z. Whole numbers are taken to be exact.
    error, terms = targets.error(raw), 1
    if error * targets.freedom[raw] < _ALL_BUT_ROUNDING * targets.squares[raw] and (column.values % 1 > 0).any():
        terms += len(targets.design.z.points)
    if error < terms * margin.step**2 / 9:  # rounding alone has a variance of step² / 12
        rest = _linear_residual(np.nan_to_num(margin.unit(column.values)), targets.patterns[raw])
        if np.abs(rest).max() < terms * _ROUNDED * margin.step:
            targets.replace(raw, np.zeros(len(rest), np.float32))
            return raw
    whole = float(targets.values[best] @ targets.values[best])
    if targets.error(best) * targets.freedom[best] < max(_NEARLY_LINEAR * targets.squares[best], _ROUNDING * whole):
        values = np.nan_to_num(_scales(column.values, margin)[best - raw])
        rest = _linear_residual(values, targets.patterns[best])
        exact = rest @ rest <= _EXACTLY_LINEAR * (targets.squares[best] + _EXACTLY_LINEAR * whole)
        targets.replace(best, (0 * rest if exact else standardised(rest)).astype(np.float32))
    return best


def _indicators(values: Floats, missing: Floats, margin: Margin) -> list[Floats]:
    """Return the indicators that encode a column. A column with two values needs only one.

    The common levels of a category get an indicator each. The rarer levels are assigned in turn to a few pooled ones.
    """
    if margin.distinct == 2:
        return [values == np.nanmax(values)]
    codes = np.where(missing, 0, values + 1).astype(np.int64)
    counts = np.bincount(codes)
    counts[0] = 0
    by_size = np.argsort(-counts, kind="stable")[: margin.distinct]
    groups = int(np.clip(math.sqrt(counts.sum() / _ROWS_PER_CELL), 4, MOST_GROUPS))
    own = min(int(np.count_nonzero(counts >= _ROWS_PER_GROUP / 2)), groups)
    if own < margin.distinct:
        groups = min(groups, _MOST_POOLED_GROUPS)
        own = min(own, groups // 2)
    pools = int(np.clip(counts[by_size[own:]].sum() // _ROWS_PER_GROUP, 1 if own else 3, max(groups - own, 1)))
    rank = np.arange(margin.distinct)
    group = np.full(len(counts), -1)
    group[by_size] = np.where(rank < own, rank, own + (rank - own) % pools)
    return list(group.astype(np.int8)[codes] == np.arange(group.max() + 1, dtype=np.int8)[:, None])


def _better_scale(targets: Targets, raw: int, margin: Margin) -> int:
    """Return `raw` for the raw values, or `raw + 1` for their normal scores.

    The scale with the higher likelihood wins, under a model of a smooth fit plus normal noise.
    """
    rows = targets.patterns[raw].rows
    log_ratio = math.log(targets.error(raw) + 1e-300) - math.log(targets.error(raw + 1) + 1e-300)
    # Normal scores have a free parameter at each knot, so their log-likelihood must be higher by one for each knot.
    return raw + (rows * (log_ratio / 2 + margin.log_slope()) > len(margin.knots))


def _linear_residual(values: Floats, observed: Observed) -> Floats:
    """Return the residuals of a linear fit on Z in double precision, for residuals too small for single precision."""
    design = observed.design
    present = observed.mask > 0
    cell = design.cells.of_rows()[present]
    table = np.vstack((values, design.z.raw, design.z.points, design.z.logs))[:, present]
    table -= np.array([(np.bincount(cell, row) / np.maximum(np.bincount(cell), 1))[cell] for row in table])
    rest = np.zeros(design.n)
    rest[present] = table[0] - np.linalg.lstsq(table[1:].T, table[0], rcond=1e-9)[0] @ table[1:]
    return rest
