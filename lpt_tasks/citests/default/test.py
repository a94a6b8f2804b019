"""The default test for any pairs of columns given one Z, whatever rows they miss."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...adjustment.design.design import Design, design_for
from ...adjustment.regression.observed import Observed
from ...binning.choose import on_rows
from ...columns.structure import FEWEST_UNITS, INDEPENDENT, Dependence, Key, Structure
from ...columns.typed import Column, complete_rows
from ...core.arrays import Bools, Floats, Ints
from ...core.results import SMALLEST_P, CITestResult
from ...core.seeds import stream
from ...nulls.tails import from_cauchy, to_cauchy
from ...settings.analysis import MethodSettings
from ..cautions import Caution, few_rows, sentences
from ..interface import CITest, Cost
from ..records import Records, blank, to_result
from .copies import COPY_LINEAR, COPY_OTHER, are_copies
from .evidence import SHAPES
from .features import Features
from .overlap import Overlap
from .pairs import DIRECTIONS, Tile
from .results import PairResults
from .units.detect import Detector
from .units.features import UnitFeatures
from .units.layout import UnitLayout
from .units.pairs import Flips, test_units
from .units.within import FEW_UNITS, stronger, worth_looking

# A column with values in this share of the rows is fitted once, for all its pairs. A sparser one is fitted anew on
# the rows that it shares with each partner, in bins made for those rows.
_DENSE = 0.7


@dataclass
class Block:
    """Columns, and the features of those that are dense. `slots` maps the former to the latter, or to -1."""

    columns: Sequence[Column]
    slots: Ints
    features: Features | None = None
    units: UnitFeatures | None = None  # under a declared structure
    likeness: Floats | None = None  # along each key that may matter
    under: dict[Structure, Block] = field(default_factory=dict)  # the same columns, under the structures found

    @property
    def nbytes(self) -> int:
        return self.features.nbytes * (1 if self.units is None and self.likeness is None else 2) if self.features else 0


class DefaultTest(CITest[Block]):
    def __init__(
        self,
        z: Sequence[Column],
        rows: Ints,
        settings: MethodSettings,
        dependence: Dependence = INDEPENDENT,
        threads: int = 1,
        plain: DefaultTest | None = None,
    ) -> None:
        """`plain` is the same test without a structure, whose work this one shares where it can."""
        super().__init__(z, rows, settings, dependence)
        self.layout = layout = (
            UnitLayout(dependence.declared, self.z, self.rows) if dependence.declared and len(self.rows) else None
        )
        self._under: dict[Structure, DefaultTest] = {}
        self._looks_within = True  # one level deep
        self._within: dict[tuple[Key, ...], DefaultTest] = {}
        here, own = [column.take(self.rows) for column in self.z], on_rows(settings, self.rows)
        self.shares_fit = bool(
            plain and layout and not (layout.past or layout.periods) and len(layout.row_z) == len(here)
        )
        self.design: Design | None = (
            plain.design
            if plain and self.shares_fit
            else design_for(layout.row_z if layout else here, len(self.rows), own, threads)
        )
        if design := self.design:
            self.complete: Observed = (
                plain.complete if plain and self.shares_fit else Observed(design, design.everywhere)
            )
            self.positions, self.nbytes = self.rows[design.rows], design.nbytes
            self.detector = Detector(dependence.candidates, self.z, self.positions) if dependence.candidates else None
            self.flips = layout and Flips(layout, design)
            # Inside a unit, the slope on one given column can depend on another that is constant there.
            whole = (
                design_for(layout.z, len(self.rows), own) if layout and 0 < len(layout.row_z) < len(layout.z) else None
            )
            self.whole = Observed(whole, whole.everywhere) if whole else None

    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        linear = 3e-3 + 1.5e-6 * rows, 1e-3 + 1.3e-7 * rows, 1e-5 + 3e-10 * rows, 2e-9 * rows
        return Cost(*linear, permutes=settings.method == "monte-carlo")

    def joint(self, x: Sequence[Column], y: Sequence[Column], permutations: int) -> CITestResult:
        """The whole test. Z is already binned: adjust each column for it, test each pair, and combine."""
        adjusted = self.prepare([*x, *y])
        left, right = np.divmod(np.arange(len(x) * len(y)), len(y))
        return _combined(self.pairs(adjusted, adjusted, left, len(x) + right, permutations))

    def prepare(self, columns: Sequence[Column], fitted: Features | None = None) -> Block:
        if (design := self.design) is None:
            return Block(columns, np.full(len(columns), -1))
        dense = np.array([len(complete_rows([column], self.positions)) >= _DENSE * design.n for column in columns])
        block = Block(columns, np.where(dense, np.cumsum(dense) - 1, -1))
        if not (kept := [column for column, keep in zip(columns, dense, strict=True) if keep]):
            return block
        block.features = fitted or self._features(kept, self.complete)
        if self.layout:
            whole = (self.whole.design, self._features(kept, self.whole)) if self.whole else None
            block.units = UnitFeatures(self.layout, design, block.features, whole)
        elif self.detector:
            block.likeness = self.detector.likeness(block.features, kept)
        return block

    def _features(self, columns: Sequence[Column], complete: Observed) -> Features:
        positions, past = (
            self.rows[complete.design.rows],
            (self.layout.past or self.layout.periods) if self.layout else None,
        )
        return Features(complete.design, (column.take(positions) for column in columns), complete, past)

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
        distinct = np.abs(records["effect"]) < np.where(records["shape"] == "linear", COPY_LINEAR, COPY_OTHER)
        for i in np.flatnonzero(~distinct & (records["status"] != "constant")):
            if are_copies(x.columns[left[i]], y.columns[right[i]], self.rows):
                records[i] = blank(1, "duplicate", records["n"][i])[0]
        return records

    def _test_dense(self, x: Block, y: Block, left: Ints, right: Ints, permutations: int) -> tuple[Records, Bools]:
        design, settings, layout = self.design, self.settings, self.layout
        assert design is not None and x.features is not None and y.features is not None
        overlap = Overlap(design, x.features, y.features, x.slots[left], y.slots[right])
        needs: dict[Structure, list[int]] = {}
        if self.detector and x.likeness is not None and y.likeness is not None:
            needs = self.detector.structures(x.likeness[overlap.left], y.likeness[overlap.right])
            if absorbed := self.detector.absorbed:
                lost = np.array(x.features.status)[overlap.left], np.array(y.features.status)[overlap.right]
                pairs = np.flatnonzero((lost[0] == "determined") | (lost[1] == "determined")).tolist()
                needs |= {absorbed: [*needs.get(absorbed, ()), *pairs]} if pairs else {}
        if layout and self.flips and x.units and y.units:
            found = test_units(layout, self.flips, overlap, x.units, y.units, DIRECTIONS[settings.alternative])
        else:
            names, wanted = [column.name for column in self.z], np.ones(len(left), bool)
            wanted[[i for pairs in needs.values() for i in pairs]] = False
            found = Tile(overlap).test(
                settings,
                permutations,
                lambda i: stream(settings.seed, x.columns[left[i]].name, y.columns[right[i]].name, names),
                wanted,
            )
        records = self._records(found, x, y, left, right)
        for structure, pairs in needs.items():
            test, (first, second) = self._given(structure, x, y)
            records[pairs] = test.pairs(first, second, left[pairs], right[pairs], permutations)
            if self._looks_within and (keys := self._few_units(structure)):
                inside, looks = blank(len(pairs), "ok"), worth_looking(records[pairs], found.p_value[pairs])
                if len(some := np.array(pairs)[looks]):
                    inside[looks] = self._test_within(keys, x, y, left[some], right[some], permutations)
                records[pairs] = stronger(records[pairs], inside, ", ".join(key.name for key in keys))
        return records, overlap.misaligned

    def _few_units(self, structure: Structure) -> tuple[Key, ...]:
        """The keys with few units that are not given already."""
        given = {column.name for column in self.z if column.is_category}
        keys = (key for key in structure.clusters if key.name not in given)
        return tuple(key for key in keys if np.count_nonzero(np.bincount(key.codes[self.rows])) < FEW_UNITS)

    def _test_within(
        self, keys: tuple[Key, ...], x: Block, y: Block, left: Ints, right: Ints, permutations: int
    ) -> Records:
        if not (test := self._within.get(keys)):
            z = [*self.z, *(Column(key.name, key.codes * 1.0, labels=()) for key in keys)]
            # A key stays a candidate only beside a time, along which its units may follow their own past.
            timed = any(other.is_time and other not in keys for other in self.dependence.candidates)
            others = tuple(other for other in self.dependence.candidates if timed or other not in keys)
            test = self._within[keys] = DefaultTest(z, self.rows, self.settings, Dependence(candidates=others))
            test._looks_within = False
        return test._test_some(x, y, left, right, permutations)

    def _test_some(self, x: Block, y: Block, left: Ints, right: Ints, permutations: int) -> Records:
        """Pairs of columns from blocks that another test prepared."""
        (xs, i), (ys, j) = (np.unique(side, return_inverse=True) for side in (left, right))
        blocks = self.prepare([x.columns[c] for c in xs]), self.prepare([y.columns[c] for c in ys])
        return self.pairs(*blocks, i, j, permutations)

    def _given(self, structure: Structure, *blocks: Block) -> tuple[DefaultTest, list[Block]]:
        """This test and the blocks, under a structure that was detected."""
        if not (test := self._under.get(structure)):
            test = self._under[structure] = DefaultTest(
                self.z, self.rows, self.settings, Dependence(structure), plain=self
            )
        prepared = []
        for block in blocks:
            if not (under := block.under.get(structure)):
                under = test.prepare(block.columns, block.features if test.shares_fit else None)
                block.under = {structure: under}  # the last alone, which bounds the memory
            prepared.append(under)
        return test, prepared

    def _records(self, found: PairResults, x: Block, y: Block, left: Ints, right: Ints) -> Records:
        overlap, design, layout = found.overlap, found.overlap.design, self.layout
        records = blank(len(left), "ok")
        for name in ("p_value", "statistic", "effect", "effect_se", "permutations", "units", "parts"):
            records[name] = getattr(found, name)
        records["n_used"], records["bins"] = overlap.used, len(design.sizes)
        records["shape"] = np.array(SHAPES, object)[found.shape]
        records["method"] = np.array(["moments", "monte-carlo"], object)[np.sign(found.permutations)]
        for i in np.flatnonzero(found.response >= 0).tolist():
            records["response"][i] = (y.columns[right[i]] if found.response[i] else x.columns[left[i]]).name
        records["form"] = "whitened" if layout and layout.past else ""
        for side, columns in ((overlap.x, overlap.left), (overlap.y, overlap.right)):
            names = np.array(["many" if codes is not None else "" for codes in side.levels], object)
            records["form"] += names[columns]
        x_anchor, y_anchor = (np.array([label for _, label in side.anchors], object) for side in (overlap.x, overlap.y))
        records["anchor"] = x_anchor[overlap.left] + y_anchor[overlap.right]
        records[np.isnan(found.p_value)] = blank(1, "determined")
        if layout:
            records[found.units < FEWEST_UNITS] = blank(1, "too_few_units")
        x_status, y_status = (x.units or overlap.x).status, (y.units or overlap.y).status
        statuses = np.array(x_status)[overlap.left], np.array(y_status)[overlap.right]
        for status in ("determined", "constant"):
            records[(statuses[0] == status) | (statuses[1] == status)] = blank(1, status)
        if layout:
            records["structure"], records["units"] = layout.name, layout.count if layout.past else found.units
        records["n"] = overlap.rows
        if design.n < len(self.rows):  # count the rows that found no partner too
            alone = np.delete(self.rows, design.rows)
            x_has, y_has = (np.array([~np.isnan(c.values[alone]) for c in b.columns], np.float32) for b in (x, y))
            records["n"] += (x_has @ y_has.T)[left, right].astype(np.int64)
        few = few_rows(overlap.used, records["n"], len(design.z.free) if design.untied_share else 0)
        bits = (found.warnings | Caution.FEW_ROWS * few) * (records["status"] == "ok")
        records["warnings"] = np.fromiter(map(sentences, bits.tolist()), object, len(left))
        return records

    def _test_apart(self, x: Block, y: Block, left: Ints, right: Ints, permutations: int) -> Records:
        """Pairs with the same common rows share a design."""
        groups: dict[bytes, list[int]] = defaultdict(list)
        x_has, y_has = ([np.packbits(~np.isnan(c.values[self.rows])) for c in block.columns] for block in (x, y))
        for pair, (i, j) in enumerate(zip(left, right, strict=True)):
            groups[hashlib.sha256(x_has[i] & y_has[j]).digest()].append(pair)
        records = blank(len(left), "ok")
        for pairs in groups.values():
            common = complete_rows([x.columns[left[pairs[0]]], y.columns[right[pairs[0]]]], self.rows)
            narrower = DefaultTest(self.z, common, self.settings, self.dependence)
            records[pairs] = narrower._test_some(x, y, left[pairs], right[pairs], permutations)
        return records


def _combined(records: Records) -> CITestResult:
    """The strongest pair, with the Cauchy combination of all the p-values."""
    tested = records[records["status"] == "ok"]
    if len(records) == 1 or not len(tested) or (records["status"] == "duplicate").any():
        return to_result(records[np.argmax(records["status"] == "duplicate")])
    strongest = to_result(tested[np.lexsort((-np.abs(tested["effect"]), tested["p_value"]))[0]])
    p_value = from_cauchy(float(np.mean([to_cauchy(p) for p in tested["p_value"]])))
    return replace(strongest, p_value=max(p_value, SMALLEST_P))
