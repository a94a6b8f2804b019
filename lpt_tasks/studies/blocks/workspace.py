"""What a worker needs to read some blocks of a table and screen them. It returns results and sums, never rows."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ...columns.typed import Column
from ...core.arrays import Ints
from ...core.errors import UntestableError
from ...core.results import BATCH_SCHEMA, SUM_FIELDS, VARIANCE_BUCKETS, Triple
from ...engine.batches import Batch
from ...engine.executor import THREADS, run_all
from ..request import Request
from ..screen.settings import ScreenSettings
from ..screen.study import ScreenEvidence, ScreenStudy
from ..verdicts import raw_tests

ReadBlocks = Callable[[range], Iterable[pl.DataFrame]]  # gives the blocks with these numbers, one at a time
# The columns that identify a test across blocks. Its given columns are the same in every block, unless a block had to
# skip one of them.
TEST = ["x", "y", "given", "segment"]
# The columns that identify a term, which is one product of a feature of x and a feature of y, within its test.
TERM = ["part", "x_level", "y_level"]
# A block's results also hold each pair's result with nothing accounted for, in columns with these names.
RAW = {name: f"raw {name}" for name in ("effect", "p_value", "shape")}
_ADDED = [name for name in SUM_FIELDS if name not in TERM]


class BlockBatch(Batch):
    """A batch of blocks. Each is screened with all the job's tests, or `only` with the tests that need more rows."""

    def __init__(self, numbers: range, tests: int, only: Sequence[Triple] | None = None) -> None:
        super().__init__((), 0)
        self.numbers = numbers
        self.tests = tests
        self.only = only

    def __str__(self) -> str:
        first, last = self.numbers[0] + 1, self.numbers[-1] + 1
        return f"block {first:,}" if first == last else f"blocks {first:,} to {last:,}"

    @property
    def size(self) -> int:
        return self.tests * len(self.numbers)

    @property
    def key(self) -> str:
        return hashlib.sha256(ascii((self.numbers, self.only)).encode()).hexdigest()[:32]


class BlockWorkspace:
    """Reads and screens batches of blocks. It can be pickled if `read` can.

    The first block is not screened here, but in the job's own process, which has read it already.
    """

    def __init__(
        self,
        read: ReadBlocks,
        request: Request,
        settings: ScreenSettings,
        keys: Sequence[str],
        workers: int,
        identity: str,
    ) -> None:
        """`settings` are those of a single worker. `keys` name the columns that may be cluster keys."""
        self._read = read
        self._request = request
        self._settings = settings
        self._keys = keys
        self.workers = workers
        self._identity = identity

    def fingerprint(self) -> str:
        """A hash of the settings, the first block, and the table's version and size."""
        return self._identity

    def run(self, batch: Batch) -> pl.DataFrame:
        """Return a row for each test in each block. A test's first row holds its `terms`, summed over the blocks."""
        assert isinstance(batch, BlockBatch)
        return pack_blocks(self._screen_blocks(batch))

    def _screen_blocks(self, batch: BlockBatch) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
        request = replace(self._request, only=batch.only)
        for number, frame in zip(batch.numbers, self._read(batch.numbers), strict=True):
            try:
                study = ScreenStudy(frame, request, self._settings)
            except UntestableError:  # as when a rare flag is never set in this block
                continue
            study.use_buckets(buckets_of(frame, self._keys))
            yield screen_block(study, number)
            del study, frame  # free their memory before the next block is read


def buckets_of(frame: pl.DataFrame, keys: Sequence[str]) -> Ints:
    """Return each row's bucket under several groupings: first by its position in the table, and then by each key.

    A key's values are hashed, so that a value has the same bucket in every block.
    """
    by_place = np.arange(frame.height) * VARIANCE_BUCKETS // frame.height
    by_key = [(frame[name].cast(pl.String).hash() % VARIANCE_BUCKETS).to_numpy() for name in keys]
    return np.array([by_place, *by_key]).astype(np.uint8)


def screen_block(study: ScreenStudy, number: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Screen the block with this `number`. Return a table of its tests and a table of their terms."""
    workspace = study.workspace
    columns = study.table.columns
    with THREADS.batch_pool(workspace) as submit:
        evidence = study.gather(partial(run_all, submit))
    unusual_rows = {name: count_unusual_rows(column) for name, column in columns.items()}
    x_unusual, y_unusual = (pl.col(side).replace_strict(unusual_rows, return_dtype=pl.Int64) for side in "xy")
    tests = evidence.results.hstack(_raw_results(evidence)).with_columns(
        block=pl.lit(number, pl.Int64), unusual=pl.min_horizontal(x_unusual, y_unusual)
    )
    assert workspace.dependence.buckets is not None
    terms = _term_rows(tests, columns, groupings=len(workspace.dependence.buckets))
    without_sums = tests.with_columns(sums=pl.lit([], BATCH_SCHEMA["sums"]))
    return without_sums, terms


def _raw_results(evidence: ScreenEvidence) -> pl.DataFrame:
    """Return the `RAW` columns for each test. Where a test allowed for keys or time, its naive result is used.

    `Raw.of` makes the same choice, but keeps only whether the shape is linear. Pooling needs the shape itself.
    """
    raw = raw_tests(evidence.results, evidence.unadjusted, evidence.with_gaps)
    has_naive = pl.col("naive_effect").is_not_null()
    return raw.select(
        pl.when(has_naive).then(f"naive_{name}").otherwise(name).alias(alias) for name, alias in RAW.items()
    )


def count_unusual_rows(column: Column) -> int:
    """Count the rows whose value differs from the column's median. A rare flag has few such rows."""
    present = column.values[~np.isnan(column.values)]
    if not len(present):
        return 0
    median = np.sort(present)[len(present) // 2]
    return int(np.count_nonzero(present != median))


def _term_rows(tests: pl.DataFrame, columns: dict[str, Column], groupings: int) -> pl.DataFrame:
    """Unpack the tests' `sums` into a row for each term.

    Levels are identified by their labels, since each block has its own codes for them.
    """
    width = len(SUM_FIELDS) + groupings * VARIANCE_BUCKETS
    flat = tests["sums"].explode().drop_nulls().to_numpy().reshape(-1, width)
    terms_per_test = tests["sums"].list.len().to_numpy() // width
    rows = tests.select(TEST)[np.repeat(np.arange(tests.height), terms_per_test)]
    fields: dict[str, Any] = {name: flat[:, k].astype(np.float64) for k, name in enumerate(SUM_FIELDS)}
    for side in "xy":
        codes = zip(rows[side], fields[f"{side}_level"].astype(np.int64).tolist(), strict=True)
        # A negative code stands for a number, which has no levels.
        labels = [(columns[name].labels or ())[code] if code >= 0 else None for name, code in codes]
        fields[f"{side}_level"] = pl.Series(labels, dtype=pl.String)
    excesses = pl.Series(flat[:, len(SUM_FIELDS) :].copy(), dtype=pl.Array(pl.Float32, groupings * VARIANCE_BUCKETS))
    return rows.with_columns(**fields, blocks=pl.lit(1.0, pl.Float64), excesses=excesses)


def add_up_terms(terms: pl.DataFrame) -> pl.DataFrame:
    """Add up the rows that belong to the same term. The order of addition is fixed, so every run rounds alike."""
    groups = terms.with_row_index().group_by(*TEST, *TERM, maintain_order=True).agg("index")
    sizes = groups["index"].list.len().to_numpy().astype(np.int64)
    if not len(sizes):
        return terms
    ordered = terms[groups["index"].explode()]
    starts = np.cumsum(sizes) - sizes
    sums = {name: np.add.reduceat(ordered[name].to_numpy(), starts) for name in (*_ADDED, "blocks", "excesses")}
    return groups.with_columns(pl.Series(name, values) for name, values in sums.items()).select(terms.columns)


def pack_blocks(blocks: Iterable[tuple[pl.DataFrame, pl.DataFrame]]) -> pl.DataFrame:
    """Pack the tests and summed terms of some blocks into one frame, which is how a batch is saved and sent."""
    tests: list[pl.DataFrame] = []
    terms = None
    for own_tests, own_terms in blocks:
        tests.append(own_tests)
        terms = own_terms if terms is None else add_up_terms(pl.concat([terms, own_terms]))
    if terms is None:
        return pl.DataFrame(schema={"status": pl.String})
    # Each test has a row for each block. Its terms are attached to the first of them.
    nested = terms.group_by(TEST, maintain_order=True).agg(terms=pl.struct(pl.exclude(TEST)))
    every = pl.concat(tests).with_columns(is_first=pl.struct(TEST).is_first_distinct())
    nested = nested.with_columns(is_first=True)
    return every.join(nested, [*TEST, "is_first"], "left", nulls_equal=True, maintain_order="left").drop("is_first")


def unpack_terms(batches: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Unpack the terms from frames that `pack_blocks` made, and add them up over the frames."""
    nested = pl.concat(batch.select(*TEST, "terms") for batch in batches)
    terms = nested.drop_nulls("terms").explode("terms").unnest("terms")
    return add_up_terms(terms)
