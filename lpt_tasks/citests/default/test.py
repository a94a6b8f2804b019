"""The default test for any pairs of columns given one Z. It sorts them into questions, and merges the answers."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...columns.typed import Column, complete_rows
from ...core.arrays import Bools, Ints
from ...core.seeds import stream
from ...estimates.pair import Wanted
from ...nulls.cauchy import combine
from ...settings.analysis import MethodSettings
from ...structure.model import INDEPENDENT, Dependence, Key, Structure
from ..interface import CITest, Cost
from ..records import MONITORED, NAIVE, Records, blank, set_structure
from .adjust.strip import Strip
from .describe.copies import mark_copies
from .null.interface import Options
from .question import Answers, Pairs, Question, answer
from .setup import within
from .setup.calendar import measured_rows


class DefaultTest(CITest[Strip]):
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
        # Only the latest question with keys among its given columns is kept, which bounds the memory.
        self._given_keys: dict[tuple[Key, ...], Question] = {}
        setup = self._question.setups.plain
        self.nbytes = setup.design.nbytes if setup else 0

    @staticmethod
    def cost(rows: int, settings: MethodSettings) -> Cost:
        return Cost(
            given=3e-3 + 1.5e-6 * rows,
            column=1e-3 + 1.3e-7 * rows,
            pair=1e-5 + 3e-10 * rows,
            permutation=2e-9 * rows,
            permutes=settings.method == "monte-carlo",
        )

    def prepare(self, columns: Sequence[Column]) -> Strip:
        return self._question.strip(columns)

    def joint(
        self, x: Sequence[Column], y: Sequence[Column], permutations: int, wanted: Wanted | None = None
    ) -> Records:
        """Test every column of `x` against every column of `y`, and merge those records into one."""
        strip = self.prepare([*x, *y])
        left, right = np.divmod(np.arange(len(x) * len(y)), len(y))
        return joint_record(self.pairs(strip, strip, left, len(x) + right, permutations, wanted))

    def pairs(
        self, x: Strip, y: Strip, left: Ints, right: Ints, permutations: int, wanted: Wanted | None = None
    ) -> Records:
        pairs = Pairs(x, y, left, right)
        names = [column.name for column in self.z]
        seed, buckets = self.settings.seed, self.dependence.buckets
        options = Options(self.settings, permutations, lambda a, b: stream(seed, a, b, names), wanted, buckets)
        records, needs_refit = self._answered(self._question, pairs, options)
        to_refit = np.flatnonzero(needs_refit)
        for rows, group in _by_common_rows(pairs.take(to_refit), self.rows):
            chosen = to_refit[group]
            question = Question(self.z, rows, self.settings, self.dependence)
            records[chosen] = self._answered(question, question.readjusted(pairs.take(chosen)), options)[0]
        mark_copies(records, pairs.columns, self.rows)
        return records

    def _answered(self, question: Question, pairs: Pairs, options: Options) -> tuple[Records, Bools]:
        """Test the pairs on one set of rows.

        Return their records, and which pairs need a fit to their common rows instead.
        """
        answers = self._at_measured_times(question, pairs, options)
        records = answers.records
        if not question.detector:  # only a detected key gets a second test, and never a declared one
            return records, answers.needs_refit
        for keys, chosen in _with_few_units(question, answers.structures):
            inside = blank(len(chosen), "ok")
            is_retested = within.needs_second_test(records[chosen])
            if is_retested.any():
                given = self._with_keys_given(question, keys)
                retested = pairs.take(chosen[is_retested])
                inside[is_retested] = self._at_measured_times(given, given.readjusted_cached(retested), options).records
            records[chosen] = within.bonferroni(records[chosen], inside, keys)
        return records, answers.needs_refit

    def _at_measured_times(self, question: Question, pairs: Pairs, options: Options) -> Answers:
        """Answer the question, and retest pairs of carried-forward columns on only the rows with new measurements."""
        answers = answer(question, pairs, options)
        for structure, rows, carried in _by_measured_rows(question, pairs, answers.structures):
            thinned = Question(question.z, rows, self.settings, Dependence(structure))
            own = answer(thinned, thinned.readjusted(pairs.take(carried)), options).records
            own["status"][own["status"] == "too_few_rows"] = "too_few_units"
            set_structure(own, range(len(own)), structure)
            for name in ("n", *NAIVE, *MONITORED):
                own[name] = answers.records[name][carried]
            answers.records[carried] = own
        return answers

    def _with_keys_given(self, question: Question, keys: tuple[Key, ...]) -> Question:
        """Return the question with the `keys` added to its given columns."""
        if question is self._question and (known := self._given_keys.get(keys)):
            return known
        z = [*self.z, *(key.as_column() for key in keys)]
        others = Dependence(candidates=within.still_candidates(self.dependence.candidates, keys))
        given = Question(z, question.rows, self.settings, others)
        if question is self._question:
            self._given_keys = {keys: given}
        return given


def _by_common_rows(pairs: Pairs, rows: Ints) -> Iterator[tuple[Ints, list[int]]]:
    """Group the pairs by the rows in which both columns have a value.

    Yield each group's rows and its pairs' indices.
    """
    groups = defaultdict[bytes, list[int]](list)
    present: dict[Column, np.ndarray] = {}  # a bit for each row in which the column has a value
    for i in range(len(pairs)):
        for column in pairs.columns(i):
            if column not in present:
                present[column] = np.packbits(~np.isnan(column.values[rows]))
        x, y = pairs.columns(i)
        groups[hashlib.sha256(present[x] & present[y]).digest()].append(i)
    for chosen in groups.values():
        yield complete_rows(pairs.columns(chosen[0]), rows), chosen


def _by_measured_rows(
    question: Question, pairs: Pairs, structures: Sequence[Structure | None]
) -> Iterator[tuple[Structure, Ints, list[int]]]:
    """Group the pairs whose columns are both carried forward in time.

    Yields a structure, the rows that hold new measurements, and the indices of the pairs that share both.
    """
    groups = defaultdict[tuple[Structure, bytes], list[int]](list)
    left, right = pairs.slots
    for i, structure in enumerate(structures):
        if structure and structure.time:
            rows = measured_rows(pairs.x.measured(left[i], structure), pairs.y.measured(right[i], structure))
            if rows is not None:
                groups[structure, rows.astype(np.int64).tobytes()].append(i)
    for (structure, packed), chosen in groups.items():
        yield structure, np.frombuffer(packed, np.int64).copy(), chosen


def _with_few_units(
    question: Question, structures: Sequence[Structure | None]
) -> Iterator[tuple[tuple[Key, ...], Ints]]:
    """Yield each set of cluster keys that have few units, with the indices of the pairs that are clustered by them."""
    few = {each: within.keys_with_few_units(each, question.z, question.rows) for each in set(structures) if each}
    groups = defaultdict[tuple[Key, ...], list[int]](list)
    for i, structure in enumerate(structures):
        if structure and few[structure]:
            groups[few[structure]].append(i)
    return ((keys, np.array(chosen)) for keys, chosen in groups.items())


def joint_record(records: Records) -> Records:
    """Return the record with the smallest p-value, with that p-value replaced by the Cauchy combination of all.

    If any pair is a duplicate, its record is returned instead.
    """
    tested = records[records["status"] == "ok"]
    is_duplicate = records["status"] == "duplicate"
    if len(records) == 1 or not len(tested) or is_duplicate.any():
        return np.asarray(records[[np.argmax(is_duplicate)]])  # the first record if there is no duplicate
    order = np.lexsort((-np.abs(tested["effect"]), tested["p_value"]))  # by p-value, and then the larger effect first
    best = tested[order[:1]]
    naive = np.where(np.isnan(tested["naive_p_value"]), tested["p_value"], tested["naive_p_value"])
    equal_weights = np.ones(len(tested))
    best["p_value"] = combine(tested["p_value"].copy(), equal_weights)
    best["naive_p_value"] = np.where(np.isnan(best["naive_p_value"]), np.nan, combine(naive, equal_weights))
    return np.asarray(best)
