import duckdb
import numpy as np
import pytest

from lpt_tasks.sources.rows.arithmetic import Spelling, Term
from lpt_tasks.sources.rows.selection import Sample, Selection


@pytest.mark.parametrize("rows", [2, 16, 17, 18, 35, 100, 1001])
def test_a_sample_has_its_exact_size_and_a_row_can_tell_whether_it_is_in_it(rows):
    for size in {1, 2, 7, rows // 3, rows // 2, 2 * rows // 3, rows - 1} & {*range(1, rows)}:
        sample = Sample(rows, size, seed=size)
        assert len(sample.positions()) == size
        assert np.array_equal(sample.positions(), np.flatnonzero(Selection(0, sample).holds(np.arange(rows))))


@pytest.mark.parametrize("size", [8400, 12_000, 42_000, 56_000, 63_000])
@pytest.mark.parametrize("period", [2, 3, 4, 7, 24])
def test_a_sample_favours_no_phase_of_a_period(size, period):
    counts = np.bincount(Sample(84_000, size, seed=0).positions() % period)
    assert np.abs(counts - size / period).max() < 4 * np.sqrt(size / period)


@pytest.mark.parametrize("period", [2, 7, 12, 24])
def test_blocks_have_equal_sizes_and_favour_no_phase_of_a_period(period):
    positions = np.arange(100_003)
    blocks = Selection(0, blocks=12).block(positions)
    assert np.ptp(np.bincount(blocks)) == 1
    counts, expected = np.bincount(blocks * period + positions % period), len(positions) / 12 / period
    assert np.abs(counts - expected).max() < 4.5 * np.sqrt(expected)
    assert (blocks != Selection(1, blocks=12).block(positions)).mean() > 0.8


def test_nothing_overflows_among_ten_billion_rows():
    sample = Sample(10**10 + 1, 10**6, seed=0)
    selection, start = Selection(0, sample, 4, range(4)), sample.rows - 100_000
    position = Term("range", Spelling(quotient="({0} // {1})"))
    where = selection.condition(position)
    found = duckdb.sql(f"SELECT range, {selection.block(position)} FROM range({start}, {sample.rows}) WHERE {where}")
    expected = sample.positions()[sample.positions() >= start]
    assert found.fetchall() == list(zip(expected, selection.block(expected), strict=True))
