"""The default test for any pairs of columns given one Z, whatever rows they miss."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...adjustment.design.design import FEWEST_ROWS, design_for
from ...adjustment.design.scores import Margin, standardised
from ...adjustment.regression.observed import Observed
from ...columns.typed import Column, complete_rows
from ...core.arrays import Bools, Ints
from ...core.results import SMALLEST_P, CITestResult
from ...core.seeds import stream
from ...nulls.tails import from_cauchy, to_cauchy
from ...settings.analysis import MethodSettings
from ..cautions import Caution, few_rows, sentences
from ..interface import CITest, Cost
from ..records import Records, blank, to_result
from .evidence import SHAPES
from .features import Features
from .pairs import Tile

_COPY_LINEAR, _COPY_OTHER = 0.97, 0.3  # effects from which a pair is checked for being one column twice
_ROUNDING = 1e-9  # standard deviations, within which a rescaled copy agrees with its column
# A column with values in this share of the rows is fitted once, for all its pairs. A sparser one is fitted anew on
# the rows that it shares with each partner, in bins made for those rows.
_DENSE = 0.7


@dataclass(frozen=True)
class Block:
    """Columns, and the features of those that are dense. `slots` maps the former to the latter, or to -1."""

    columns: Sequence[Column]
    slots: Ints
    features: Features | None

    @property
    def nbytes(self) -> int:
        return self.features.nbytes if self.features else 0


class DefaultTest(CITest[Block]):
    def __init__(self, z: Sequence[Column], rows: Ints, settings: MethodSettings, threads: int = 1) -> None:
        super().__init__(z, rows, settings)
        self.design = design = design_for(self.z, self.rows, settings, threads)
        if design:
            self.complete, self.positions = Observed(design, design.everywhere), self.rows[design.rows]
            self.nbytes = design.nbytes

    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        linear = 3e-3 + 1.5e-6 * rows, 1e-3 + 1.3e-7 * rows, 1e-5 + 3e-10 * rows, 2e-9 * rows
        return Cost(*linear, permutes=settings.method == "monte-carlo")

    def joint(self, x: Sequence[Column], y: Sequence[Column], permutations: int) -> CITestResult:
        """The whole test. Z is already binned: adjust each column for it, test each pair, and combine."""
        adjusted = self.prepare([*x, *y])
        left, right = np.divmod(np.arange(len(x) * len(y)), len(y))
        return _combined(self.pairs(adjusted, adjusted, left, len(x) + right, permutations))

    def prepare(self, columns: Sequence[Column]) -> Block:
        if self.design is None:
            return Block(columns, np.full(len(columns), -1), None)
        dense = np.array([len(complete_rows([column], self.positions)) >= _DENSE * self.design.n for column in columns])
        kept = (column.take(self.positions) for column, keep in zip(columns, dense, strict=True) if keep)
        features = Features(self.design, kept, self.complete) if dense.any() else None
        return Block(columns, np.where(dense, np.cumsum(dense) - 1, -1), features)

    def pairs(self, x: Block, y: Block, left: Ints, right: Ints, permutations: int) -> Records:
        if self.design is None:
            records = blank(len(left), "too_few_rows")
            records["n"] = [
                len(complete_rows([x.columns[i], y.columns[j]], self.rows)) for i, j in zip(left, right, strict=True)
            ]
            return records
        records = blank(len(left), "ok")
        apart = (x.slots[left] < 0) | (y.slots[right] < 0)
        if len(shared := np.flatnonzero(~apart)):
            records[shared], apart[shared] = self._test_dense(x, y, left[shared], right[shared], permutations)
        if apart.any():
            records[apart] = self._test_apart(x, y, left[apart], right[apart], permutations)
        distinct = np.abs(records["effect"]) < np.where(records["shape"] == "linear", _COPY_LINEAR, _COPY_OTHER)
        for i in np.flatnonzero(~distinct & (records["status"] != "constant")):
            if _same(x.columns[left[i]], y.columns[right[i]], self.rows):
                records[i] = blank(1, "duplicate", records["n"][i])[0]
        return records

    def _test_dense(self, x: Block, y: Block, left: Ints, right: Ints, permutations: int) -> tuple[Records, Bools]:
        design, settings = self.design, self.settings
        assert design is not None and x.features is not None and y.features is not None
        names = [column.name for column in self.z]
        tile = Tile(design, x.features, y.features, x.slots[left], y.slots[right])
        found = tile.test(
            settings,
            permutations,
            lambda i: stream(settings.seed, x.columns[left[i]].name, y.columns[right[i]].name, names),
        )
        records = blank(len(left), "ok")
        for name in ("p_value", "statistic", "effect", "effect_se", "permutations", "n_used"):
            records[name] = getattr(found, name)
        records["bins"], records["shape"] = len(design.sizes), np.array(SHAPES, object)[found.shape]
        records["method"] = np.array(["moments", "monte-carlo"], object)[np.sign(found.permutations)]
        for i in np.flatnonzero(found.response >= 0).tolist():
            records["response"][i] = (y.columns[right[i]] if found.response[i] else x.columns[left[i]]).name
        records[np.isnan(found.p_value)] = blank(1, "determined")
        statuses = np.array(x.features.status)[tile.left], np.array(y.features.status)[tile.right]
        for status in ("determined", "constant"):
            records[(statuses[0] == status) | (statuses[1] == status)] = blank(1, status)
        records["n"] = found.n
        if design.n < len(self.rows):  # count the rows that found no partner too
            alone = np.delete(self.rows, design.rows)
            x_has, y_has = (np.array([~np.isnan(c.values[alone]) for c in b.columns], np.float32) for b in (x, y))
            records["n"] += (x_has @ y_has.T)[left, right].astype(np.int64)
        few = few_rows(found.n_used, records["n"], len(design.z.free) if design.untied_share else 0)
        bits = (found.warnings | Caution.FEW_ROWS * few) * (records["status"] == "ok")
        records["warnings"] = np.fromiter(map(sentences, bits.tolist()), object, len(left))
        return records, found.misaligned

    def _test_apart(self, x: Block, y: Block, left: Ints, right: Ints, permutations: int) -> Records:
        """Pairs with the same common rows share a design."""
        groups: dict[bytes, list[int]] = defaultdict(list)
        x_has, y_has = ([np.packbits(~np.isnan(c.values[self.rows])) for c in block.columns] for block in (x, y))
        for pair, (i, j) in enumerate(zip(left, right, strict=True)):
            groups[hashlib.sha256(x_has[i] & y_has[j]).digest()].append(pair)
        records = blank(len(left), "ok")
        for pairs in groups.values():
            common = complete_rows([x.columns[left[pairs[0]]], y.columns[right[pairs[0]]]], self.rows)
            narrower = DefaultTest(self.z, common, self.settings)
            (xs, i), (ys, j) = (np.unique(side[pairs], return_inverse=True) for side in (left, right))
            blocks = narrower.prepare([x.columns[c] for c in xs]), narrower.prepare([y.columns[c] for c in ys])
            records[pairs] = narrower.pairs(*blocks, i, j, permutations)
        return records


def _combined(records: Records) -> CITestResult:
    """The strongest pair, with the Cauchy combination of all the p-values."""
    tested = records[records["status"] == "ok"]
    if len(records) == 1 or not len(tested) or (records["status"] == "duplicate").any():
        return to_result(records[np.argmax(records["status"] == "duplicate")])
    strongest = to_result(tested[np.lexsort((-np.abs(tested["effect"]), tested["p_value"]))[0]])
    p_value = from_cauchy(float(np.mean([to_cauchy(p) for p in tested["p_value"]])))
    return replace(strongest, p_value=max(p_value, SMALLEST_P))


def _same(x: Column, y: Column, rows: Ints) -> bool:
    """Whether one column is the other in other units or under other labels, wherever both have a value."""
    labelled = x.is_category or y.is_category
    for some in (rows[:: 1 + len(rows) // 200], rows):
        some = some[~(np.isnan(x.values[some]) | np.isnan(y.values[some]))]
        a, b = x.values[some], y.values[some]
        if len(some) < FEWEST_ROWS:
            continue
        if labelled:
            if not len(np.unique(a)) == len(np.unique(b)) == len(np.unique(a + 1j * b)):
                return False
        else:
            a, b = (standardised(Margin.of(values).unit(values)) for values in (a, b))
            if min(np.abs(a - b).max(), np.abs(a + b).max()) > _ROUNDING:
                return False
    # Labels that hardly repeat match one for one by chance.
    return len(some) >= FEWEST_ROWS and not (labelled and 2 * len(np.unique(a)) > len(a))
