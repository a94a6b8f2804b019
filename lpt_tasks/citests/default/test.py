"""The default test for any pairs of columns given one Z. It sorts them into questions, and merges the answers."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...columns.typed import Column, complete_rows
from ...core.arrays import Bools, Ints
from ...core.results import SMALLEST_P
from ...core.seeds import stream
from ...estimates.pair import Wanted
from ...nulls.tails import from_cauchy, to_cauchy
from ...settings.analysis import MethodSettings
from ...structure.model import INDEPENDENT, Dependence, Key, Structure
from ..interface import CITest, Cost
from ..records import MONITORED, NAIVE, Records, blank
from .adjust.block import Block
from .describe.copies import mark_copies
from .null.interface import Effort
from .plan import within
from .plan.calendar import rows_with_news
from .question import Answers, Pairs, Question, answer


class DefaultTest(CITest[Block]):
    """Most pairs are answered by one question, on all rows. Three kinds need another:

    - a pair with many gaps is asked on the rows that both columns have;
    - a pair whose columns are both carried forward is asked at the times when they were measured;
    - a pair that a key with few units leaves in doubt is also asked given that key.
    """

    def __init__(
        self,
        z: Sequence[Column],
        rows: Ints,
        settings: MethodSettings,
        dependence: Dependence = INDEPENDENT,
        threads: int = 1,
    ) -> None:
        super().__init__(z, rows, settings, dependence)
        self._question = Question(self.z, self.rows, settings, dependence, threads)
        self._inside: dict[tuple[Key, ...], Question] = {}  # the last alone, which bounds the memory
        self.nbytes = plan.design.nbytes if (plan := self._question.plans.plain) else 0

    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        linear = 3e-3 + 1.5e-6 * rows, 1e-3 + 1.3e-7 * rows, 1e-5 + 3e-10 * rows, 2e-9 * rows
        return Cost(*linear, permutes=settings.method == "monte-carlo")

    def prepare(self, columns: Sequence[Column]) -> Block:
        return self._question.block(columns)

    def joint(
        self, x: Sequence[Column], y: Sequence[Column], permutations: int, wanted: Wanted | None = None
    ) -> Records:
        """The strongest pair of an X and a Y, with the Cauchy combination of all pairs' p-values."""
        block = self.prepare([*x, *y])
        left, right = np.divmod(np.arange(len(x) * len(y)), len(y))
        return strongest(self.pairs(block, block, left, len(x) + right, permutations, wanted))

    def pairs(
        self, x: Block, y: Block, left: Ints, right: Ints, permutations: int, wanted: Wanted | None = None
    ) -> Records:
        pairs, names = Pairs(x, y, left, right), [column.name for column in self.z]
        seed, buckets = self.settings.seed, self.dependence.buckets
        effort = Effort(self.settings, permutations, lambda a, b: stream(seed, a, b, names), wanted, buckets)
        records, is_void = self._answered(self._question, pairs, effort)
        apart = np.flatnonzero(is_void)
        for rows, chosen in _by_common_rows(pairs.take(apart), self.rows):
            question = Question(self.z, rows, self.settings, self.dependence)
            records[apart[chosen]] = self._answered(question, question.again(pairs.take(apart[chosen])), effort)[0]
        mark_copies(records, pairs.columns, self.rows)
        return records

    def _answered(self, question: Question, pairs: Pairs, effort: Effort) -> tuple[Records, Bools]:
        """The records on one set of rows, and which of them are void."""
        answers = self._at_times_with_news(question, pairs, effort)
        records = answers.records
        for keys, chosen in _with_few_units(question, answers.structures) if question.detector else ():
            inside, looked = blank(len(chosen), "ok"), within.worth_looking(records[chosen])
            if looked.any():
                given = self._given(question, keys)
                inside[looked] = self._at_times_with_news(
                    given, given.inside(pairs.take(chosen[looked])), effort
                ).records
            records[chosen] = within.stronger(records[chosen], inside, keys)
        return records, answers.is_void

    def _at_times_with_news(self, question: Question, pairs: Pairs, effort: Effort) -> Answers:
        answers = answer(question, pairs, effort)
        for structure, rows, carried in _carried(question, pairs, answers.structures):
            thinned = Question(question.z, rows, self.settings, Dependence(structure))
            own = answer(thinned, thinned.again(pairs.take(carried)), effort).records
            own["status"][own["status"] == "too_few_rows"], own["structure"] = "too_few_units", str(structure)
            for name in ("n", *NAIVE, *MONITORED):
                own[name] = answers.records[name][carried]
            answers.records[carried] = own
        return answers

    def _given(self, question: Question, keys: tuple[Key, ...]) -> Question:
        """The question with the `keys` among the given columns."""
        if question is self._question and (known := self._inside.get(keys)):
            return known
        z = [*self.z, *(key.as_column() for key in keys)]
        others = Dependence(candidates=within.still_candidates(self.dependence.candidates, keys))
        given = Question(z, question.rows, self.settings, others)
        if question is self._question:
            self._inside = {keys: given}
        return given


def _by_common_rows(pairs: Pairs, rows: Ints) -> Iterator[tuple[Ints, list[int]]]:
    groups, present = defaultdict[bytes, list[int]](list), dict[Column, np.ndarray]()
    for i in range(len(pairs)):
        for column in pairs.columns(i):
            if column not in present:
                present[column] = np.packbits(~np.isnan(column.values[rows]))
        x, y = pairs.columns(i)
        groups[hashlib.sha256(present[x] & present[y]).digest()].append(i)
    for chosen in groups.values():
        yield complete_rows(pairs.columns(chosen[0]), rows), chosen


def _carried(
    question: Question, pairs: Pairs, structures: Sequence[Structure | None]
) -> Iterator[tuple[Structure, Ints, list[int]]]:
    """The pairs whose columns are both carried forward, grouped by their structure and the rows with news."""
    groups, (left, right) = defaultdict[tuple[Structure, bytes], list[int]](list), pairs.slots
    for i, structure in enumerate(structures):
        if structure and structure.time:
            rows = rows_with_news(pairs.x.measured(left[i], structure), pairs.y.measured(right[i], structure))
            if rows is not None:
                groups[structure, rows.astype(np.int64).tobytes()].append(i)
    for (structure, packed), chosen in groups.items():
        yield structure, np.frombuffer(packed, np.int64).copy(), chosen


def _with_few_units(
    question: Question, structures: Sequence[Structure | None]
) -> Iterator[tuple[tuple[Key, ...], Ints]]:
    few = {each: within.keys_with_few_units(each, question.z, question.rows) for each in set(structures) if each}
    groups = defaultdict[tuple[Key, ...], list[int]](list)
    for i, structure in enumerate(structures):
        if structure and few[structure]:
            groups[few[structure]].append(i)
    return ((keys, np.array(chosen)) for keys, chosen in groups.items())


def strongest(records: Records) -> Records:
    """The strongest of the records, with the Cauchy combination of all their p-values."""
    tested = records[records["status"] == "ok"]
    if len(records) == 1 or not len(tested) or (records["status"] == "duplicate").any():
        return np.asarray(records[[np.argmax(records["status"] == "duplicate")]])
    best = tested[np.lexsort((-np.abs(tested["effect"]), tested["p_value"]))[:1]]
    naive = np.where(np.isnan(tested["naive_p_value"]), tested["p_value"], tested["naive_p_value"])
    best["p_value"] = _together(tested["p_value"])
    best["naive_p_value"] = np.where(np.isnan(best["naive_p_value"]), np.nan, _together(naive))
    return np.asarray(best)


def _together(p_values: np.ndarray) -> float:
    return max(from_cauchy(float(np.mean([to_cauchy(p) for p in p_values]))), SMALLEST_P)
