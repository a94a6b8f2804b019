"""The first step for a column: the numbers that stand for it, and their residuals given Z."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from ..columns.typed import Column
from ..limits import MOST_GROUPS
from .adjust import Targets
from .adjusted import Adjusted
from .coverage import Coverage
from .design import Design
from .refine import Aim
from .scores import Margin

# A category's groups are so few that each, and each cell of two categories' table, can expect this many rows.
_ROWS_PER_GROUP, _ROWS_PER_CELL = 8, 4
_MOST_BANDS = 2000
# A number with this share of its rows at one value has residuals as skewed as a flag's.
_LARGE_ATOM = 0.5
# Under these shares of its variance, what is left of a column is rounding, or the error of the fit itself.
_EXACTLY_LINEAR, _NEARLY_LINEAR, _DETERMINED = 1e-13, 1e-3, 3e-5


@dataclass
class Prepared:
    """A column on the rows of a design. `parts` is one target for a number or a flag, or a category's indicators."""

    coverage: Coverage
    status: str = "ok"
    is_number: bool = False  # else every part is 0 or 1
    atom: float = 1.0  # the share of rows at its most common value; 1 for indicators
    parts: list[Adjusted] = field(default_factory=list)


def prepare(design: Design, columns: Sequence[Column], complete: Coverage) -> list[Prepared]:
    prepared, candidates, margins = [], [], {}
    for c, column in enumerate(columns):
        values = column.values
        missing = np.isnan(values)
        item = Prepared(Coverage(design, (~missing).astype(np.float32)) if missing.any() else complete)
        prepared.append(item)
        margin = (Margin.of if column.is_category else Margin.of_sample)(values) if item.coverage.rows else None
        if margin is None or margin.distinct == 1:
            item.status, rows = "constant", []
        elif (
            design.untied_share
            and _ROWS_PER_CELL * margin.distinct < min(item.coverage.rows, _MOST_BANDS)
            and design.has_bands(values, margin.distinct)
        ):
            item.status, rows = "determined", []
        elif column.is_category or margin.distinct == 2:
            rows = _indicators(values, missing, margin)
        else:
            item.is_number, item.atom, margins[c] = True, margin.atom, margin
            unit = margin.unit(values)
            rows = [unit] if margin.is_normal else [unit, margin.normal_scores(unit)]
        candidates.append([np.where(missing, 0, row) if not item.coverage.complete else row for row in rows])
    owners = [c for c, rows in enumerate(candidates) for _ in rows]
    if not owners:
        return prepared
    stacked = np.array([row for rows in candidates for row in rows], np.float32)
    del candidates
    targets = Targets(design, stacked, [prepared[c].coverage for c in owners])
    chosen = [i for i, c in enumerate(owners) if c not in margins]
    for c, margin in margins.items():
        i = owners.index(c) if owners.count(c) == 1 else _better_scale(targets, owners.index(c), margin)
        if targets.error(i) * targets.freedom[i] < _NEARLY_LINEAR * targets.squares[i]:
            unit = np.nan_to_num(margin.unit(columns[c].values))
            targets.replace(i, _less_linear_part(unit if i == owners.index(c) else stacked[i], prepared[c].coverage))
        chosen.append(i)
    aims = [Aim(skewed=prepared[owners[i]].atom > _LARGE_ATOM) for i in chosen]
    left = dict.fromkeys(owners, 0.0)
    for i, part in zip(chosen, targets.adjust(chosen, aims), strict=True):
        prepared[owners[i]].parts.append(part)
        spread = np.var(stacked[i], where=prepared[owners[i]].coverage.mask > 0) if targets.squares[i] < 1e-6 else 0
        if targets.squares[i] > 1e-10 * spread * design.n and targets.squares[i] > 0:
            left[owners[i]] = max(left[owners[i]], float(part.residual @ part.residual) / targets.squares[i])
    for c, share in left.items():
        if share < _DETERMINED:
            prepared[c].status = "determined"
    return prepared


def _indicators(values: Floats, missing: Floats, margin: Margin) -> list[Floats]:
    """One for a flag. A category's common levels get one each, and the others are dealt out among the rest."""
    if margin.distinct == 2:
        return [values == np.nanmax(values)]
    codes = np.where(missing, 0, values + 1).astype(np.int64)
    counts = np.bincount(codes)
    counts[0] = 0
    by_size = np.argsort(-counts, kind="stable")[: margin.distinct]
    groups = int(np.clip(math.sqrt(counts.sum() / _ROWS_PER_CELL), 4, MOST_GROUPS))
    own = min(int(np.count_nonzero(counts >= _ROWS_PER_GROUP / 2)), groups)
    if own < margin.distinct:
        own = min(own, groups // 2)
    pools = int(np.clip(counts[by_size[own:]].sum() // _ROWS_PER_GROUP, 1 if own else 3, max(groups - own, 1)))
    rank = np.arange(margin.distinct)
    group = np.full(len(counts), -1)
    group[by_size] = np.where(rank < own, rank, own + (rank - own) % pools)
    return list(group[codes] == np.arange(group.max() + 1)[:, None])


def _better_scale(targets: Targets, raw: int, margin: Margin) -> int:
    """The raw values or, in the next row, their normal scores: whichever is likelier as a fit plus normal noise."""
    rows = targets.coverages[raw].rows
    log_ratio = math.log(targets.error(raw) + 1e-300) - math.log(targets.error(raw + 1) + 1e-300)
    # The scores have a free parameter at each knot, so they must win by that much.
    return raw + (rows * (log_ratio / 2 + margin.log_slope()) > len(margin.knots))


def _less_linear_part(values: Floats, coverage: Coverage) -> Floats:
    """What a linear fit in double precision leaves, at unit scale. Single precision would lose it."""
    design = coverage.design
    present = coverage.mask > 0
    cell = design.cells.of_rows()[present]
    table = np.vstack((values, design.z.raw, design.z.points))[:, present]
    table -= np.array([(np.bincount(cell, row) / np.maximum(np.bincount(cell), 1))[cell] for row in table])
    rest = table[0] - np.linalg.lstsq(table[1:].T, table[0], rcond=1e-9)[0] @ table[1:]
    out = np.zeros(design.n, np.float32)
    if rest @ rest > _EXACTLY_LINEAR * (table[0] @ table[0]):
        out[present] = rest / rest.std()
    return out
