"""Predict a search's work, by going through it with the sketch's answers in place of most tests."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr

from ...core.results import Triple
from ...core.threads import in_threads
from ...engine.batches import Batch
from ...structure.model import INDEPENDENT
from .graph import Answer
from .inquiry import Inquiry

# At most this many real trials are run, to estimate the share of trials that settle their question.
_REAL_TRIALS = 10
# Real unconditional tests are run only on a table of at most this many cells.
_MOST_REAL_CELLS = 2_000_000
# A rehearsal stops after this many conditional tests, since rehearsing more would itself be a long wait.
_MOST_REHEARSED = 100_000


class Rehearsal(Inquiry):
    """The `real` search over again, on a graph of its own, so that it decides nothing of the real one."""

    def __init__(self, real: Inquiry) -> None:
        super().__init__(real.scope, real.settings, real.workspace, real.subset, real.permutations, real.deadline)
        self.sketch = real.sketch
        self._parents = real._parents

    def expected_batches(self) -> list[Batch]:
        """Return the batches that the search would run if every test gave the answer that the sketch predicts."""
        self.tests = self._real_unconditional_tests()
        real_tests = self.tests["x", "y", "given", "p_value"]
        real_p_values = {(x, y, tuple(given)): p_value for x, y, given, p_value in real_tests.iter_rows()}
        batches: list[Batch] = []
        conditional_tests = 0
        conclusive_share: float | None = None
        for triples in self.questions():
            asked = sorted(set(map(self._as_tested, triples)))
            clear, sample = self._worth_a_trial(asked)
            if clear and conclusive_share is None:
                conclusive_share = self._conclusive_share(clear, sample)
            conclusive = clear[: round(len(clear) * (conclusive_share or 0))]
            batches += self._batches(clear, sample)
            batches += self._batches({*asked} - {*conclusive}, self.subset)
            conditional_tests += sum(bool(given) for _, _, given in triples)
            if conditional_tests > _MOST_REHEARSED:
                break
            for triple in triples:
                tested = self._as_tested(triple)
                p_value = real_p_values.get(tested) or self._predicted_p_value(tested)
                self.graph.record(triple, Answer(p_value, self.sketch.effect(*tested)))
        return batches

    def _real_unconditional_tests(self) -> pl.DataFrame:
        """Run the first test of each pair, if clusters or time may matter.

        The sketch cannot see dependence between rows. The table is empty if the rows are independent or too many.
        """
        tables = [self.tests.clear()]
        cells = self._rows * len(self.scope.columns)
        if self.scope.dependence != INDEPENDENT and cells <= _MOST_REAL_CELLS:
            triples = [self._as_tested((*edge, ())) for edge in self.graph.open]
            tables += in_threads(self.workspace.run, self._batches(triples, self.subset), self.workspace.workers)
        return pl.concat(tables)

    def _conclusive_share(self, triples: Sequence[Triple], sample: str) -> float:
        """Estimate the share of these trials that leave no doubt, and so make the test on all rows unnecessary.

        The sketch can mistake its own misfit for a relation, so a few evenly spaced trials are really run.
        """
        stride = math.ceil(len(triples) / _REAL_TRIALS)
        batches = self._batches(triples[::stride], sample)
        trials = pl.concat(map(self.workspace.run, batches))
        p_values = trials["p_value"].fill_null(1).to_numpy()
        return float(np.mean(p_values <= self.graph.beyond_doubt))

    def _predicted_p_value(self, triple: Triple) -> float:
        """Return the sketch's p-value, kept above zero because the searches read a zero as a missing p-value."""
        return max(float(ndtr(-self.sketch.z_score(*triple))), 1e-300)
