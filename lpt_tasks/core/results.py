"""What a test returns, alone and as a row of a table."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from .notebook import as_html

# P-values stop here, a little above the smallest normal float, so that none underflows to 0.
SMALLEST_P = 1e-300
Z_95 = 1.96  # a 95% interval reaches this many standard errors to each side
# Raise this when effects come out differently on the same data, so that jobs start a new baseline and do not alarm.
EFFECTS_VERSION = 3
Triple = tuple[str, str, tuple[str, ...]]  # x, y and the given columns


def lagged_name(name: str, lag: int) -> str:
    """What tests call a column's value `lag` steps earlier."""
    return f"{name}[t-{lag}]" if lag else name


@dataclass(frozen=True, kw_only=True)
class CITestResult:
    """The answer of one conditional independence test.

    `status` is "ok", or the reason why there is no p-value. `effect` is on the scale of a correlation, and has a
    sign only when `shape` is "linear". `method` is "exact", "monte-carlo" or "moments".
    `n` counts the complete rows, and `n_used` those that took part. `response` names the column that is U-shaped in
    the other, or whose spread changes with it. `structure` says which keys or time were allowed for, and `units`
    counts the clusters, times or rows behind the result. `effect_low` and `effect_high` bound a 95% interval.

    `raw_effect` is the effect with nothing accounted for. `naive_effect` is that given Z with rows taken as
    independent, where keys or time were allowed for. `verdict` is "related", "reversed", "explained", "structure",
    "doubtful" or "no_evidence", at the level 0.05. Only the first two are findings.

    `estimate` is the difference in the `outcome`, in its own units and given Z, for the `contrast`. `estimate_low` and
    `estimate_high` bound its 95% interval, and `raw_estimate` is the same difference without Z. `sentence` says in
    plain words what a finding shows, or what Z has explained.
    """

    n: int
    status: str = "ok"
    p_value: float | None = None
    statistic: float | None = None
    effect: float | None = None
    effect_se: float | None = None
    shape: str | None = None
    method: str | None = None
    bins: int = 0
    permutations: int = 0
    warnings: tuple[str, ...] = ()
    n_used: int = 0
    response: str | None = None
    units: int = 0
    structure: str | None = None
    effect_low: float | None = None
    effect_high: float | None = None
    raw_effect: float | None = None
    naive_effect: float | None = None
    verdict: str | None = None
    estimate: float | None = None
    estimate_low: float | None = None
    estimate_high: float | None = None
    raw_estimate: float | None = None
    outcome: str | None = None
    contrast: str | None = None
    sentence: str | None = None

    def _repr_html_(self) -> str:
        headline = self.sentence or _HEADLINES.get(self.verdict or "") or f"There is no p-value: {self.status}."
        rows = [
            ("p-value", self.p_value, None, None),
            (f"effect ({self.shape})", self.effect, self.effect_low, self.effect_high),
            (f"estimate of {self.outcome}, {self.contrast}", self.estimate, self.estimate_low, self.estimate_high),
            ("rows", self.n, None, None),
        ]
        header = ("", "value", "95% interval from", "to")
        return as_html(headline, header, [row for row in rows if row[1] is not None], self.warnings)


_HEADLINES = {
    "related": "The columns are related.",
    "reversed": "The columns are related, in the opposite direction once Z is accounted for.",
    "explained": "Z explains the relation: no evidence of one is left.",
    "structure": "The columns go together no more than keys or time could give by chance.",
    "doubtful": "The columns seem related, but Z could not be accounted for well enough to tell.",
    "no_evidence": "There is no evidence of a relation, which does not prove that there is none.",
}


# The shape of each part that a test measures, whichever shape it reports. The two "curved" parts are X's square against
# Y, and Y's square against X.
PARTS = ("linear", "curved", "curved", "spread", "varying", "categories")
SIGNED_PARTS = 4  # the first four of `PARTS` have a sign
_INTERVAL = {"effect_low": pl.Float64(), "effect_high": pl.Float64()}
ESTIMATE_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("estimate", "estimate_low", "estimate_high", "raw_estimate"), pl.Float64()),
        **dict.fromkeys(("outcome", "contrast", "sentence"), pl.String()),
    }
)
_FIRST_COLUMNS = pl.Schema(
    {
        "x": pl.String(),
        "y": pl.String(),
        "given": pl.List(pl.String),
        "segment": pl.String(),
        "n": pl.Int64(),
        "statistic": pl.Float64(),
        "effect": pl.Float64(),
        "effect_se": pl.Float64(),
        "shape": pl.String(),
        "p_value": pl.Float64(),
        "status": pl.String(),
        "method": pl.String(),
        "warnings": pl.List(pl.String),
        "bins": pl.Int64(),
        "permutations": pl.Int64(),
    }
)
# Columns keep the positions that they had in earlier releases, so newer columns come last.
_LATER_COLUMNS = pl.Schema(
    {
        "n_used": pl.Int64(),
        "response": pl.String(),
        "units": pl.Int64(),
        "structure": pl.String(),
        **_INTERVAL,
        "raw_effect": pl.Float64(),
        "naive_effect": pl.Float64(),
        "verdict": pl.String(),
        **ESTIMATE_SCHEMA,
    }
)
TEST_SCHEMA = pl.Schema({**_FIRST_COLUMNS, **_LATER_COLUMNS})
# The public columns `structure`, `outcome` and `contrast` are text for people. The next two schemas hold the facts that
# those texts state, for code to decide from. They are stored with a result, but are in no public frame or view.
STRUCTURE_FACTS = pl.Schema(
    {
        "cluster_keys": pl.List(pl.String),
        "time_key": pl.String(),
        "within_keys": pl.List(pl.String),  # the keys that were added to the given columns
    }
)
ESTIMATE_FACTS = pl.Schema(
    {
        "compares_levels": pl.Boolean(),  # whether the estimate is a difference between two levels, and not a slope
        "outcome_is_label": pl.Boolean(),  # whether the outcome is the share of rows with a label or a truth value
    }
)
FACTS = pl.Schema({**STRUCTURE_FACTS, **ESTIMATE_FACTS})
# For the monitor. `parts` are effects and then their standard errors. A pair with a label has `cells` instead: four
# numbers for each pair of levels, which are their two codes (-1 for a number), their effect and its standard error.
PART_SCHEMA = pl.Schema({"parts": pl.Array(pl.Float32, 2 * len(PARTS)), "cells": pl.List(pl.Float32)})
CELL_NUMBERS = 4
# The layout of `sums`, for a test on one block of a large table. It has the `SUM_FIELDS` of each term, followed by
# `VARIANCE_BUCKETS` numbers for each way of grouping the rows.
SUM_FIELDS = ("part", "x_level", "y_level", "r", "error", "score", "bias", "skewness", "kurtosis", "neighbours")
# A block's rows are split into this many groups, by position or by key, to estimate a sum's variance.
VARIANCE_BUCKETS = 64
# The inputs to a verdict: the p-value and shape with rows taken as independent, and whether the fit to Z is doubtful.
_VERDICT_INPUTS = pl.Schema({"naive_p_value": pl.Float64(), "naive_shape": pl.String(), "doubtful": pl.Boolean()})
# The facts about an estimate that are needed to put it into a sentence.
WORDING_SCHEMA = pl.Schema(
    {
        **dict.fromkeys(
            ("predictor", "outcome_column", "outcome_level", "outcome_unit", "compared", "reference"), pl.String()
        ),
        "reference_mean": pl.Float64(),
        **dict.fromkeys(("among", "turn"), pl.Int64()),
        "predictor_is_date": pl.Boolean(),
    }
)
# What pooling needs of a test on one block: its terms' sums, and the `Measures` from which its shape was chosen.
_POOLING_INPUTS = pl.Schema(dict.fromkeys(("sums", "measures"), pl.List(pl.Float32)))
# The bits of `Caution` that apply to a test. A study puts them into words once it knows which matter for its table.
CAUTIONS = pl.Schema({"cautions": pl.Int64()})
BATCH_SCHEMA = pl.Schema(
    {**TEST_SCHEMA, **FACTS, **CAUTIONS, **PART_SCHEMA, **_VERDICT_INPUTS, **WORDING_SCHEMA, **_POOLING_INPUTS}
)
RESULT_SCHEMA = pl.Schema(
    {**_FIRST_COLUMNS, "p_adjusted": pl.Float64(), "significant": pl.Boolean(), **_LATER_COLUMNS, **FACTS}
)
EDGE_SCHEMA = pl.Schema(
    {
        "x": pl.String(),
        "y": pl.String(),
        "present": pl.Boolean(),
        "p_value": pl.Float64(),  # of an edge, the largest over its tests; else that of the test that decided the pair
        "p_adjusted": pl.Float64(),
        "effect": pl.Float64(),  # this and the next two columns come from the test with that p-value
        "effect_se": pl.Float64(),
        "shape": pl.String(),
        "separating_set": pl.List(pl.String),  # null: none was found; empty: the empty set
        "orientation": pl.String(),  # "->", "<-", "--" or "conflict"; null unless present and oriented
        "stability": pl.Float64(),
        "status": pl.String(),  # "ok", "untested", "required", "forbidden" or "corrected"
        "warnings": pl.List(pl.String),
        "response": pl.String(),
        "units": pl.Int64(),
        "structure": pl.String(),
        **_INTERVAL,
        "lag": pl.Int64(),  # the edge runs from x, this many steps earlier, to y
        **ESTIMATE_SCHEMA,
        **FACTS,
        "status_detail": pl.String(),  # private: "out_of_time", "spouse", "determined" or null
        "accounted_for": pl.List(pl.String),  # private: the given columns of the test that the effect comes from
    }
)
# The name of an edge's `x` in its tests, with its lag. The view `history` has the same formula.
LAGGED_X = pl.when(pl.col("lag") > 0).then(pl.format("{}[t-{}]", "x", "lag")).otherwise("x").alias("x")
# Y against quantile bins (or levels) of X, before and after accounting for Z.
PROFILE_SCHEMA = pl.Schema(
    {
        "x": pl.String(),
        "y": pl.String(),
        "given": pl.List(pl.String),
        "segment": pl.String(),
        "stage": pl.String(),  # "before", "after", or "where" for the estimate in each group of a given column
        "horizontal": pl.String(),  # axis titles
        "vertical": pl.String(),
        "position": pl.Float64(),
        "label": pl.String(),  # the level, where the horizontal column is a category
        "n": pl.Int64(),
        "mean": pl.Float64(),
        "low": pl.Float64(),
        "high": pl.Float64(),
        "dates": pl.String(),  # the axes that hold seconds since 1970: "horizontal", "vertical", both, or null
        "bounds": pl.String(),  # what `low` and `high` are: "quartiles", or a 95% "interval" for a share or an estimate
    }
)
# How much of the estimate for one pair each other column accounts for.
EXPLANATION_SCHEMA = pl.Schema(
    {
        "column": pl.String(),
        "rank": pl.Int64(),
        "share": pl.Float64(),  # the share of the estimate that conditioning on this column alone removes
        "estimate": pl.Float64(),  # given the column
        "step": pl.Int64(),  # its place in the small set that together explains most, or null
        "estimate_left": pl.Float64(),  # given the set up to this step
        "left_low": pl.Float64(),
        "left_high": pl.Float64(),
        "estimate_before": pl.Float64(),  # given none of the columns
        "outcome": pl.String(),
        "contrast": pl.String(),
        "remark": pl.String(),
    }
)


def for_users(rows: pl.DataFrame) -> pl.DataFrame:
    """Return tests or edges without the private columns from which their sentences are made."""
    return rows.drop(*WORDING_SCHEMA, *FACTS, "status_detail", "accounted_for", strict=False)
