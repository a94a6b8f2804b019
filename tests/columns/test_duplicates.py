import numpy as np
import pytest

from lpt_tasks.columns.duplicates import duplicated_rows_note
from lpt_tasks.columns.typed import Column


def note(table):
    return duplicated_rows_note([Column(f"c{i}", column) for i, column in enumerate(np.asarray(table, float).T)])


def chain_of_flags(rng, rows, columns):
    """Each flag usually copies the one before, so equal rows are far commoner than under independence."""
    return np.cumsum(rng.random((rows, columns)) < 0.05, axis=1) % 2


def mostly_blank(rng):
    return np.where(rng.random((2000, 1)) < 0.3, np.nan, rng.normal(size=(2000, 4)))


def test_a_table_loaded_twice_is_counted_whatever_its_keys():
    table = np.tile(np.random.default_rng(0).normal(size=(500, 3)), (2, 1))
    columns = [Column(f"c{i}", column) for i, column in enumerate(table.T)]
    key = Column("id", np.arange(1000.0), skip="identifier")
    assert duplicated_rows_note([key, *columns]).startswith("500 of 1,000 rows (50%) repeat another row.")


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.normal(size=(500, 5)).round(1)[rng.integers(500, size=2000)],
        lambda rng: np.tile(rng.integers(5, size=(1000, 5)), (2, 1)),
        lambda rng: np.tile(chain_of_flags(rng, 2000, 30), (3, 1)),
    ],
    ids=["a join that fans out", "small counts twice", "flags three times"],
)
def test_copies_are_noticed(make):
    assert "repeat another row" in note(make(np.random.default_rng(1)))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.normal(size=(2000, 3)),
        lambda rng: rng.normal(size=(5000, 2)).round(1),
        lambda rng: rng.integers(2, size=(2000, 3)),
        lambda rng: rng.integers(5, size=(5000, 5)),
        lambda rng: rng.poisson(3, size=(50_000, 3)),
        lambda rng: chain_of_flags(rng, 5000, 30),
        lambda rng: rng.normal(size=(2000, 3)) * (rng.random((2000, 3)) < 0.3),
        lambda rng: rng.normal(size=(2000, 3)) * (rng.random((2000, 1)) < 0.5),
        mostly_blank,
        lambda rng: np.indices((12, 24, 30)).reshape(3, -1).T[:, :2],
    ],
    ids=["continuous", "rounded", "flags", "ratings", "counts", "chain", "zeros", "all zero", "blank rows", "design"],
)
def test_rows_that_are_equal_by_chance_raise_no_warning(make):
    assert [note(make(np.random.default_rng(seed))) for seed in range(5)] == [None] * 5


@pytest.mark.parametrize("rows", [100, 500, 3000])
@pytest.mark.parametrize(
    "derive", [lambda r: [r.sum(1)], lambda r: [r.mean(1), r.max(1), r.sum(1) > 9], lambda r: list(2 * r.T)]
)
def test_columns_that_follow_from_others_make_no_copies(rows, derive):
    for seed in range(5):
        ratings = np.random.default_rng(seed).integers(1, 6, (rows, 3))
        assert note(np.column_stack([ratings, *derive(ratings)])) is None


def test_copies_are_noticed_beside_a_total():
    ratings = np.random.default_rng(0).integers(1, 6, (500, 7))[np.random.default_rng(1).integers(500, size=1500)]
    assert "repeat another row" in note(np.column_stack([ratings, ratings.sum(1)]))
