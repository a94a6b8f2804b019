"""The default test, counted rows and blocks name the same shape on the same rows."""

import numpy as np
import polars as pl
import pytest

from lpt_tasks import screen
from lpt_tasks.citests.counted import CountedTest
from lpt_tasks.citests.records import as_row
from lpt_tasks.columns.convert import to_columns
from lpt_tasks.settings.analysis import MethodSettings
from lpt_tasks.structure.model import Dependence

ROWS, BLOCK = 40_000, 2000
# Each model makes the column b from a, the given column z, a label and noise. Then follow the column that b is tested
# against, and the shape and response that should be named.
MODELS = {
    "slope": (lambda a, z, label, e: e - 0.4 * a, "a", "linear", None),
    "bowl": (lambda a, z, label, e: 0.5 * a**2 + e, "a", "curved", "b"),
    "bowl on top of z": (lambda a, z, label, e: 0.5 * a**2 + e + 2 * z, "a", "curved", "b"),
    "fan": (lambda a, z, label, e: e * np.exp(a / 2), "a", "spread", "b"),
    "fan on top of z": (lambda a, z, label, e: e * np.exp(a / 2) + 2 * z, "a", "spread", "b"),
    "bow tie": (lambda a, z, label, e: e * np.abs(a), "a", "spread", None),
    "sign that turns": (lambda a, z, label, e: e + 0.5 * a * np.where(z < 2, -1, 1), "a", "varying", None),
    "means by label": (lambda a, z, label, e: e + 0.5 * (label == 1), "label", "categories", None),
    "spread by label": (lambda a, z, label, e: e * (1 + (label == 1)), "label", "spread", "b"),
    "spread by flag": (lambda a, z, label, e: e * (1 + (a > 0)), "flag", "spread", "b"),
}


def table_of(model):
    """The numbers are rounded, so that rows repeat and can be counted."""
    rng = np.random.default_rng(0)
    (a, e), z, label = rng.standard_normal((2, ROWS)), rng.integers(4, size=ROWS), rng.integers(3, size=ROWS)
    b = model(a, z, label, e)
    return pl.DataFrame({"a": a.round(1), "b": b.round(1), "z": z, "label": np.array([*"pqr"])[label], "flag": a > 0})


def whole(table, x, y):
    return screen(table, x=x, y=y, given="z", independent=True).row(0, named=True)


def counted(table, x, y):
    grouped, settings = table.group_by(x, y, "z", maintain_order=True).len(), MethodSettings()
    x, y, z = to_columns(grouped, [x, y, "z"], settings).values()
    dependence = Dependence(counts=grouped["len"].cast(pl.Int64).to_numpy())
    return as_row(CountedTest([z], np.arange(grouped.height), settings, dependence).joint([x], [y], 0)[0])


@pytest.fixture
def in_blocks(monkeypatch):
    def tested(table, x, y):
        monkeypatch.setattr("lpt_tasks.studies.evaluation.budget.BLOCK_ROWS", BLOCK)
        with pytest.warns(UserWarning, match="random blocks"):
            return screen(table, x=x, y=y, given="z", independent=True, precision=1e-9).row(0, named=True)

    return tested


@pytest.mark.slow
@pytest.mark.parametrize("b_is_x", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_every_path_names_the_same_shape_and_response(name, b_is_x, in_blocks):
    model, other, *expected = MODELS[name]
    table, pair = table_of(model), ("b", other) if b_is_x else (other, "b")
    rows = [path(table, *pair) for path in (whole, counted, in_blocks)]
    assert [[row["shape"], row["response"]] for row in rows] == [expected] * 3
    assert rows[2]["effect"] == pytest.approx(rows[0]["effect"], abs=0.03)


@pytest.mark.slow
def test_blocks_name_a_shape_that_is_too_faint_for_most_of_them(in_blocks):
    table = table_of(lambda a, z, label, e: e * (1 + 0.07 * (a > 0)))
    singly = [whole(rows, "flag", "b")["shape"] for rows in table.iter_slices(BLOCK)]
    assert singly.count("linear") > len(singly) / 2
    rows = whole(table, "flag", "b"), in_blocks(table, "flag", "b")
    assert [(row["shape"], row["response"]) for row in rows] == [("spread", "b")] * 2
