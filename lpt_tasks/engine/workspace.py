"""The data and settings of one study. A worker needs nothing else to run a batch."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ..binning.choose import with_coded_labels
from ..citests.choose import RAW_SETTINGS, chosen_test
from ..citests.records import Records, add_intervals, to_record
from ..columns.typed import Column, complete_rows
from ..core.arrays import Ints
from ..core.errors import InputError
from ..core.results import BATCH_SCHEMA, CITestResult
from ..core.threads import one_blas_thread
from ..settings.analysis import MethodSettings
from ..structure.model import Dependence
from .batches import Batch, Chunk, PairSet, make_batches
from .cache import Cache
from .cost import CostEstimate, width

_UNLIMITED = 2**62  # the capacity of a cache that lasts for only one chunk


class Workspace:
    """Runs the batches of one study. It can be pickled, and is safe to share between threads."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        subsets: Mapping[str, Ints],
        settings: MethodSettings,
        cost: CostEstimate,
        dependence: Dependence,
    ) -> None:
        self.columns, self.subsets = columns, subsets
        self.rows, self.workers = cost.rows, cost.workers
        # Only the settings of a test travel to workers and enter the fingerprint.
        own = {name: getattr(settings, name) for name in MethodSettings.model_fields}
        self.settings = with_coded_labels(MethodSettings.model_construct(**own), cost.rows)
        self.dependence = dependence
        self.cache = Cache(cost.cache)

    def batches(self, pair_sets: Iterable[PairSet], permutations: int, *, permuted: bool = False) -> list[Batch]:
        """Group the tests of `pair sets` into batches. `permuted` says that even the default test will permute."""
        cost = chosen_test(self.settings).cost(self.rows, self.settings)
        widths = {name: width(column) for name, column in self.columns.items()}
        cost = replace(cost, permutes=permuted or cost.permutes)
        return make_batches(pair_sets, widths, self.rows, permutations, cost)

    def rows_of(self, subset: str | None) -> Ints:
        return np.arange(self.rows) if subset is None else self.subsets[subset]

    def run(self, batch: Batch) -> pl.DataFrame:
        """Run a batch, and return a row for each test. A test that raises an error is recorded as failed."""
        with one_blas_thread():
            records = [self._guarded(chunk, batch.permutations) for chunk in batch.chunks]
        return _table(batch.chunks, add_intervals(np.concatenate(records)))

    def fingerprint(self) -> str:
        """A hash of everything that decides the result of a batch with a given key."""
        digest = hashlib.sha256(ascii((_code_hash(), sorted(self.subsets))).encode())
        for _, value in self.settings:  # hash an array's bytes, since its printed form is abbreviated
            digest.update(value.tobytes() if isinstance(value, np.ndarray) else ascii((value,)).encode())
        for name, column in sorted(self.columns.items()):
            digest.update(ascii((name, column.labels)).encode())
            digest.update(np.ascontiguousarray(column.values).data)
        declared, counts = self.dependence.declared, self.dependence.counts
        digest.update(b"" if counts is None else counts.tobytes())
        for key in declared.keys if declared else self.dependence.candidates:
            digest.update(ascii((declared is None, key.name, key.is_time)).encode() + key.codes.tobytes())
            digest.update(b"" if key.steps is None else key.steps.tobytes())
        for _, rows in sorted(self.subsets.items()):
            digest.update(np.append(rows, -1).data)
        return digest.hexdigest()

    def _guarded(self, chunk: Chunk, permutations: int) -> Records:
        """Run a chunk. If it raises an error, run its tests one by one, so that only the faulty ones fail."""
        try:
            return self._test(chunk, permutations)
        except InputError, MemoryError, OSError:  # not the fault of one test, and an OSError may be temporary
            raise
        except Exception as error:
            if len(chunk.x) == len(chunk.y) == 1:
                failure = CITestResult(n=0, status="failed", warnings=(f"{type(error).__name__}: {error}",))
                return to_record(failure).reshape(1)
            return np.concatenate([self._guarded(chunk.alone(i), permutations) for i in range(len(chunk.left))])

    def _test(self, chunk: Chunk, permutations: int) -> Records:
        z = [self.columns[name] for name in chunk.given]
        rows = self.rows_of(chunk.subset)
        x = [self.columns[name] for name in chunk.x]
        y = [self.columns[name] for name in chunk.y]
        settings, dependence = self.settings, self.dependence
        if chunk.raw:
            rows = complete_rows(z, rows)
            z = []
            settings, dependence = RAW_SETTINGS, dependence.without_structure
        cache = self.cache if chunk.shared else Cache(_UNLIMITED)
        key = chunk.subset, chunk.given, chunk.raw
        threads = self.workers if chunk.shared else 1
        test = cache.get(key, lambda: chosen_test(settings, dependence)(z, rows, settings, dependence, threads))
        x_strip = cache.get((key, chunk.x), lambda: test.prepare(x))
        y_strip = x_strip if chunk.y == chunk.x else cache.get((key, chunk.y), lambda: test.prepare(y))
        return test.pairs(x_strip, y_strip, chunk.left, chunk.right, permutations, chunk.wanted)


def _code_hash() -> str:
    """Return a hash of the package's source, so that results from other code are never resumed."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _lists(arrays: np.ndarray) -> pl.Series:
    """Return `arrays` as a column of lists. Most are empty, so only the others are converted one by one."""
    is_filled = np.fromiter(map(len, arrays), bool, len(arrays))
    filled = pl.Series([[], *(each.tolist() for each in arrays[is_filled])], dtype=pl.List(pl.Float32))
    return filled.gather(np.cumsum(is_filled) * is_filled)


def _text_lists(tuples: np.ndarray) -> pl.Series:
    """Return `tuples` of strings as a column of lists. Few are distinct, and each of those is converted only once."""
    distinct: dict[tuple[str, ...], int] = {(): 0}
    is_filled = tuples.astype(bool)
    places = np.zeros(len(tuples), np.int64)
    places[is_filled] = [distinct.setdefault(each, len(distinct)) for each in tuples[is_filled]]
    return pl.Series([list(each) for each in distinct], dtype=pl.List(pl.String)).gather(places)


def _table(chunks: Sequence[Chunk], records: Records) -> pl.DataFrame:
    """Return the records of these chunks as a frame with the columns of `BATCH_SCHEMA`."""
    chunk_of_test = np.repeat(np.arange(len(chunks)), [len(chunk.left) for chunk in chunks])
    columns = {
        "x": pl.Series([chunk.x[i] for chunk in chunks for i in chunk.left.tolist()]),
        "y": pl.Series([chunk.y[j] for chunk in chunks for j in chunk.right.tolist()]),
        "given": pl.Series([list(chunk.given) for chunk in chunks], dtype=pl.List(pl.String)).gather(chunk_of_test),
        "segment": pl.Series([chunk.subset for chunk in chunks], dtype=pl.String).gather(chunk_of_test),
        "parts": pl.Series(records["parts"].reshape(len(records), -1).copy()),
        "cells": _lists(records["cells"]),
        "sums": _lists(records["sums"]),
        "measures": _lists(records["measures"]),
        **{name: _text_lists(records[name]) for name in ("warnings", "cluster_keys", "within_keys")},
    }
    for name, dtype in BATCH_SCHEMA.items():
        if name not in columns:
            values = records[name].tolist() if dtype == pl.String else records[name].copy()
            columns[name] = pl.Series(values, dtype=dtype, nan_to_null=True)
    return pl.DataFrame({name: columns[name] for name in BATCH_SCHEMA})
