"""Write the sentence for a test's result, from its estimate and, where needed, a closer look at its shape."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..columns.counts import expansion
from ..columns.hashes import order_by_content
from ..columns.typed import Column, complete_rows
from ..core.arrays import Ints
from ..core.seeds import stream
from ..estimates.sentences import Row, sentence
from ..estimates.shapes.look import CloserLook, Sample, Shape
from ..estimates.shapes.plots import Point
from ..structure.clock.steps import stretches_of
from ..structure.model import Dependence
from .verdicts import FINDINGS

_HASHED_COLUMNS = 8  # rows are ordered by a hash of about this many columns, which tells most rows apart
_PLAIN_SHAPES = ("linear", "categories")
# A sample of _SAMPLE rows shows the shape of an effect of at least _CLEAR_EFFECT. A weaker one gets _LARGE_SAMPLE rows.
_SAMPLE, _CLEAR_EFFECT, _LARGE_SAMPLE = 8000, 0.12, 60_000


@dataclass(frozen=True)
class Wording:
    """The words and the plot points for one result."""

    fields: dict[str, Any]  # the sentence and, if a curve changes direction, the estimate that replaces the slope
    points: Sequence[Point] = ()


class SentenceWriter:
    """Describes the tests on these `rows` of a table.

    Consecutive findings with the same given columns share a sample and its fit.
    """

    def __init__(self, columns: Mapping[str, Column], rows: Ints, dependence: Dependence, seed: int) -> None:
        self._columns, self._rows, self._seed = columns, rows, seed
        keys = dependence.declared.keys if dependence.declared else dependence.candidates
        self._keys = {key.name: key for key in keys}
        self._counts = dependence.counts
        self._last: tuple[object, Sample] | None = None

    def wording(self, row: Row, *, closely: bool = False, plots: bool = False) -> Wording:
        """Return the sentence for a test's `row`, and with `plots` the points of its plots.

        A finding gets a closer look if `closely` is set, or if its shape is one that an estimate cannot describe.
        """
        shape = Shape()
        needs_look = closely or row["shape"] not in _PLAIN_SHAPES
        if row["verdict"] in FINDINGS and needs_look and (look := self.look(row)):
            shape = look.shape(plots=plots)
        replaced = shape.estimate._asdict() if shape.estimate else {}
        return Wording({**replaced, "sentence": sentence({**row, **replaced}, shape.words)}, shape.points)

    def look(self, row: Row) -> CloserLook | None:
        """Set up a closer look at the pair, with the keys and time that its test allowed for.

        Returns None if the pair has no estimate, or too few rows.
        """
        if row["estimate"] is None:
            return None
        x, y = self._columns[row["x"]], self._columns[row["y"]]
        within = [self._keys[name] for name in row["within_keys"]]
        z = [*(self._columns[name] for name in row["given"]), *(key.as_column() for key in within)]
        rows = complete_rows(z, self._rows)
        common = complete_rows([x, y], rows)
        if 2 * len(common) < len(rows):
            rows = common
        size = _SAMPLE if abs(row["effect"]) >= _CLEAR_EFFECT else _LARGE_SAMPLE
        sample = self._sample(z, rows, size)
        if sample.smoother is None:
            return None
        groupings = [self._keys[name].codes for name in row["cluster_keys"]]
        if row["time_key"] is not None:
            groupings.append(stretches_of(self._keys[row["time_key"]].codes))
        predictor, outcome = (x, y) if row["outcome_column"] == y.name else (y, x)
        look = CloserLook(sample, predictor, outcome, groupings, row)
        return look if look.is_possible else None

    def _sample(self, z: list[Column], rows: Ints, size: int) -> Sample:
        """Return a sample with its fit to `z`. The last one is reused if it would be the same."""
        drawn = min(size, len(rows)) if self._counts is None else size
        key = [column.name for column in z], rows.tobytes(), drawn
        if self._last is None or self._last[0] != key:
            self._last = key, Sample(z, self._sampled_rows(rows, size))
        return self._last[1]

    def _sampled_rows(self, rows: Ints, size: int) -> Ints:
        """Return a sample of about `size` of the `rows`. Grouped rows are repeated according to their counts."""
        if self._counts is not None:
            return rows[expansion(self._counts[rows], size)]
        if len(rows) <= size:
            return rows
        lowest_draws = np.argpartition(self._draws[rows], size)[:size]
        return np.sort(rows[lowest_draws])

    @cached_property
    def _draws(self) -> Ints:
        """A random number for each row, which is the same in whatever order the rows arrived."""
        names = sorted(self._columns)[:: 1 + len(self._columns) // _HASHED_COLUMNS]
        order = order_by_content({name: self._columns[name] for name in names})
        draws = np.empty(len(order), np.int64)
        draws[order] = stream(self._seed, "look").permutation(len(order))
        return draws
