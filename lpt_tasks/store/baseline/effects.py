"""The test of change for each triple, and its baseline after the run."""

from __future__ import annotations

import numpy as np
import polars as pl
from scipy.special import ndtr

from ...core.arrays import Floats
from ...core.results import PARTS, SIGNED_PARTS

# How the chance of a false alarm is shared among the parts that a pair has.
_SHARES = np.array([0.6, 0.04, 0.04, 0.02, 0.02, 0.6])
# A fit adapts to its sample, such as in the scale on which it takes a column, and the effect moves with it by more than
# its standard error says: by this much, and by this share of its size, for each part. Measured on real tables.
_WOBBLE, _RELATIVE_WOBBLE = 0.008, np.array([0.04, 0.15, 0.15, 0.15, 0.3, 0.06])
_INFLATION = np.array([1.0, 1.2, 1.2, 1.3, 1.5, 1.1])
_MOST_RUNS = 10  # a baseline counts as no more precise than this many runs, which may share their rows
_MOST_IDLE = 400  # runs for which a baseline outlasts its triple
_CLEAR = 2.5  # standard errors, within which an effect cannot be told from none
_MIRRORED = [0, 2, 1, 3, 4, 5]

TRIPLE = pl.struct(
    first=pl.min_horizontal("x", "y"),
    second=pl.max_horizontal("x", "y"),
    given=pl.col("given").list.sort(),
    segment="segment",
).struct.json_encode()  # whichever way round it was asked
_ITS_PAIR = pl.col("triple").str.json_decode(pl.Struct({"first": pl.String, "second": pl.String})).struct.json_encode()


class Comparison:
    """`tests` has a row for each test with an answer, and `baselines` the job's rows of that table."""

    def __init__(self, tests: pl.DataFrame, baselines: pl.DataFrame) -> None:
        self.baselines = baselines
        self.tests = tests = tests.with_columns(triple=TRIPLE).join(
            baselines, on="triple", how="left", suffix="_before", maintain_order="left"
        )
        now = _array(tests["parts"])
        self.now = now = np.where((tests["x"] > tests["y"]).to_numpy()[:, None, None], now[:, :, _MIRRORED], now)
        self.before = before = _array(
            tests["pooled"].fill_null([np.nan] * (2 * len(PARTS))).list.to_array(2 * len(PARTS))
        )
        before[tests["form"].ne_missing(tests["form_before"]).to_numpy()] = np.nan
        before[tests["anchor"].ne_missing(tests["anchor_before"]).to_numpy(), :, :SIGNED_PARTS] = np.nan
        self.units, self.weight = (tests[name].fill_null(1).to_numpy()[:, None] * 1.0 for name in ("units", "weight"))
        usual = before[:, 1] ** 2 * self.weight / self.units  # the variance of one run like this one
        self.error = np.sqrt(np.maximum(before[:, 1] ** 2, usual / _MOST_RUNS))
        # A few coincidences can make an effect, and its standard error, large in one run and small in the next.
        variance = np.maximum(now[:, 1] ** 2, usual * (np.arange(len(PARTS)) < SIGNED_PARTS)) + self.error**2
        wobble = _WOBBLE**2 + (_RELATIVE_WOBBLE * np.maximum(np.abs(now[:, 0]), np.abs(before[:, 0]))) ** 2
        scores = np.abs(now[:, 0] - before[:, 0]) / np.sqrt(variance * _INFLATION**2 + wobble)
        shares = np.where(np.isnan(scores), 0, _SHARES)
        each = np.where(
            shares > 0, 2 * ndtr(-np.nan_to_num(scores)) * shares.sum(axis=1, keepdims=True) / _SHARES, np.inf
        )
        self.part, self.compared = each.argmin(axis=1), shares.any(axis=1)
        self.p_values = np.where(self.compared, np.minimum(each.min(axis=1), 1), np.nan)

    def rows(self, tests: int, alpha: float) -> pl.DataFrame:
        """For `lpt.comparisons`, corrected for so many `tests`. An unchanged one shows the shape that it reports."""
        changed = self.p_values * tests <= alpha
        own = (
            self.tests["shape"]
            .replace_strict({"linear": 0, "varying": 4, "categories": 5, "any": 5}, default=-1)
            .to_numpy()
        )
        own = np.where(own < 0, 1 + np.nan_to_num(np.abs(self.now[:, 0, 1:SIGNED_PARTS])).argmax(axis=1), own)
        at = np.arange(len(own)), np.where(changed, self.part, own)
        effect, error, baseline, baseline_error = (
            self.now[:, 0][at],
            self.now[:, 1][at],
            self.before[:, 0][at],
            self.error[at],
        )
        was, is_now = np.abs(baseline) > _CLEAR * baseline_error, np.abs(effect) > _CLEAR * error
        larger = np.abs(effect) > np.abs(baseline)
        kinds = {
            "turned": was & is_now & (effect * baseline < 0),
            "appeared": larger & ~was,
            "strengthened": larger,
            "vanished": ~is_now,
        }
        change = np.select(list(kinds.values()), np.arange(len(kinds)), len(kinds))
        shape = pl.Series(PARTS).gather(at[1])
        numbers = {
            "effect": effect,
            "effect_se": error,
            "baseline": baseline,
            "baseline_se": baseline_error,
            "p_value": self.p_values,
            "p_adjusted": np.minimum(self.p_values * tests, 1),
        }
        return self.tests.select(
            "x",
            "y",
            "given",
            "segment",
            *(pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()),
            change=pl.when(pl.Series(changed)).then(pl.Series([*kinds, "weakened"]).gather(change)),
            shape=pl.when(pl.col("shape") == "any")
            .then("shape")
            .when((shape == "linear") & (pl.col("anchor") != ""))
            .then(pl.lit("level"))
            .otherwise(shape),
            baseline_runs="runs",
        )

    def pooled(self, changed: pl.Series, whole_pairs: bool = False) -> pl.DataFrame:
        """The baselines after this run. One that `changed` starts again, and with `whole_pairs` all of its pair's."""
        checksum = np.nansum(self.now, axis=(1, 2))
        again = (self.tests["checksum"].to_numpy() == checksum) & self.compared  # the same rows tell nothing new
        weight = np.where((changed.to_numpy() | ~self.compared)[:, None], 0, self.weight)
        added = np.where(again[:, None], 0, self.units)
        share = np.where(
            np.isnan(self.before[:, 0]), 1, np.where(np.isnan(self.now[:, 0]), 0, added / np.maximum(weight + added, 1))
        )
        (old, old_error), (new, new_error) = (
            np.nan_to_num(side).transpose(1, 0, 2) for side in (self.before, self.now)
        )
        pooled = np.stack((old + share * (new - old), np.hypot((1 - share) * old_error, share * new_error)), axis=1)
        pooled[np.isnan(self.before) & np.isnan(self.now)] = np.nan
        runs = np.where(weight[:, 0] > 0, self.tests["runs"].fill_null(0).to_numpy(), 0) + ~again
        fresh = self.tests.select(
            "triple",
            "form",
            "anchor",
            pooled=pl.Series(pooled.reshape(len(pooled), 2 * len(PARTS)).astype(np.float32)).arr.to_list(),
            weight=(weight + added)[:, 0],
            runs=runs,
            checksum=checksum,
            idle=pl.lit(0, pl.Int64),
        )
        idle = self.baselines.join(fresh, on="triple", how="anti").with_columns(pl.col("idle") + 1)
        if whole_pairs:
            idle = idle.filter(~_ITS_PAIR.is_in(fresh.filter(changed).select(_ITS_PAIR).to_series().implode()))
        return pl.concat([fresh, idle.filter(pl.col("idle") <= _MOST_IDLE)], how="vertical_relaxed")


def _array(column: pl.Series) -> Floats:
    return column.to_numpy().astype(np.float64).reshape(len(column), 2, len(PARTS))
