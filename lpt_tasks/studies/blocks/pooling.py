"""Pool the results and sums that a test gave in several blocks into one result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from ...citests.default.parts import PLAIN, X_SQUARED, Y_SQUARED
from ...citests.records import intervals
from ...core.results import BATCH_SCHEMA, PARTS, SMALLEST_P
from .scores import combine_terms, with_p_values
from .workspace import RAW, TEST, unpack_terms

# With fewer clusters than this, the buckets cannot estimate the variance well, so the blocks' scores are not added up.
_MANY_UNITS = 200
# The weight, in a Cauchy combination, of the p-value from the summed scores. The rest goes to the average of the
# blocks' own p-values, which can also detect a sign that varies and differences among the rarer levels of a large
# category.
_WEIGHT_OF_SUMS = 0.8
# A squared term whose pooled z-score exceeds _CLEAR_Z can change the reported shape from linear to curved or spread,
# if the average of the blocks' own p-values is over _FAINT_P.
_CLEAR_Z, _FAINT_P = 4.0, 0.01
# As in `to_cauchy`, p-values are capped so that one near 1 cannot cancel the evidence of the other.
_LARGEST_COMBINED_P = 0.97
_MERGED_LEVELS_PART = PARTS.index("categories")  # only a category whose rarer levels were merged has this part
_SUMMED = ("n", "n_used", "bins", "unusual")


def pooled(batches: Sequence[pl.DataFrame], keys: Sequence[str], direction: int) -> pl.DataFrame:
    """Return one pooled row for each test, with the columns of a batch's results and a few more.

    `blocks` counts the blocks in which the test gave an answer. `shrinkage` is the variance of the pooled result
    divided by that of one block's result. `is_saturated` is true if more blocks would not make the result more
    precise, as when all blocks share the same times or the same few clusters.
    """
    every = pl.concat(batch.drop("terms") for batch in batches).sort("block", maintain_order=True)
    totals = every.group_by(TEST).agg(pl.col(_SUMMED).sum())
    answers = every.filter(status="ok")
    if answers.height:
        sums = combine_terms(with_p_values(unpack_terms(batches), keys, direction))
        with_sums = _with_sums(_averaged(answers), sums)
        answers = _with_estimates(with_sums, answers)
    # A test that no block could answer keeps its row from the earliest block.
    first_rows = every.unique(TEST, keep="first", maintain_order=True)
    unanswered = first_rows.join(answers, TEST, "anti", nulls_equal=True)
    unanswered = unanswered.with_columns(blocks=pl.lit(0, pl.UInt32), shrinkage=1.0, is_saturated=False)
    tests = pl.concat([answers.select(unanswered.columns), unanswered]) if answers.height else unanswered
    tests = tests.drop(_SUMMED).join(totals, TEST, nulls_equal=True, maintain_order="left")
    low, high = intervals(*(tests[name].to_numpy() for name in ("effect", "effect_se", "shape")))
    bounds = {"effect_low": low, "effect_high": high}
    tests = tests.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in bounds.items())
    return tests.select(*BATCH_SCHEMA, *RAW.values(), "block", "blocks", "shrinkage", "is_saturated", "unusual")


def _commonest(answers: pl.DataFrame, *fields: str) -> pl.DataFrame:
    """For each test, keep the answers that have the most frequent combination of values in `fields`.

    If two combinations are equally frequent, the one that occurs in the earlier block wins.
    """
    alike = [*TEST, *fields]
    tie_breaker = pl.col("block").min().over(alike) / (pl.col("block").max() + 1)  # always less than one vote
    answers = answers.with_columns(votes=pl.len().over(alike) - tie_breaker)
    return answers.filter(pl.col("votes") == pl.col("votes").max().over(TEST)).drop("votes")


def _averaged(answers: pl.DataFrame) -> pl.DataFrame:
    """Return for each test its first answer with the commonest shape, with effects and p-values averaged over blocks.

    Effects are averaged over the blocks that report that shape. P-values are averaged over all blocks, as normal
    scores. The mean score is treated as if it came from one block, which is safe however strongly the blocks are
    correlated.
    """
    p_values = ["p_value", "naive_p_value", RAW["p_value"]]
    scores = answers.with_columns(
        pl.Series(name, ndtri(np.minimum(answers[name].to_numpy(), 0.999))) for name in p_values
    )
    # The blocks' scores cannot be added up if the test allowed for time, was within units, or had few clusters.
    is_shared = pl.col("structure").str.contains(r"(^|; )(time|within) ") | (pl.col("units") < _MANY_UNITS)
    overall = scores.group_by(TEST).agg(
        pl.col(p_values).fill_nan(None).mean(),
        blocks=pl.len(),
        doubtful=pl.col("doubtful").mean() > 0.5,
        is_saturated=(pl.col("structure").is_not_null() & is_shared).mean() > 0.5,
    )
    overall = overall.with_columns(
        pl.Series(name, np.maximum(ndtr(overall[name].to_numpy()), SMALLEST_P), nan_to_null=True) for name in p_values
    )
    means = {
        "naive_effect": _mean_with_first_shape("naive_effect", "naive_shape"),
        RAW["effect"]: _mean_with_first_shape(RAW["effect"], RAW["shape"]),
        "effect": pl.col("effect").mean(),
        "effect_se": pl.col("effect_se").pow(2).mean().sqrt(),
    }
    alike = _commonest(answers, "shape", "response").group_by(TEST, maintain_order=True)
    first = alike.agg(pl.exclude(*means, *p_values, "doubtful").first(), **means, with_this_shape=pl.len())
    return first.join(overall, TEST, nulls_equal=True, maintain_order="left")


def _mean_with_first_shape(effect: str, shape: str) -> pl.Expr:
    """The mean of the column `effect`, over the blocks whose `shape` is the same as the first one's."""
    has_first_shape = pl.col(shape).eq_missing(pl.col(shape).first())
    return pl.col(effect).filter(has_first_shape).mean()


def _with_sums(tests: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """Sharpen each test's p-value and effect with its summed scores, if it has several blocks that add up."""
    tests = tests.join(sums, TEST, "left", nulls_equal=True, suffix=" of sums", maintain_order="left")
    uses_sums = ~pl.col("is_saturated") & (pl.col("blocks of sums").fill_null(0) > 1)
    sums_are_stronger = uses_sums & (pl.col("p_value of sums") < pl.col("p_value"))

    # A curve or a change of spread can be too faint for any one block to report, and yet be clear in the sums.
    is_faint_in_blocks = (pl.col("shape") == "linear") & (pl.col("p_value") > _FAINT_P)
    has_clear_square = (pl.col("part") != PLAIN) & (pl.col("z").abs() > _CLEAR_Z)
    is_faint_curve = sums_are_stronger & is_faint_in_blocks & has_clear_square
    response = pl.when(pl.col("part") == X_SQUARED).then("y").when(pl.col("part") == Y_SQUARED).then("x")
    shape = pl.when(response.is_null()).then(pl.lit("spread")).otherwise(pl.lit("curved"))

    # The effect between categories can be computed anew from the pooled cells of their contingency table. That is not
    # possible for a category whose rarer levels were merged, or for a sign that varies. The mean of such an effect over
    # the blocks counts as more precise than one block's only if it is at least three standard errors of one block.
    is_table = (pl.col("shape") == "categories") & pl.col("parts").arr.get(_MERGED_LEVELS_PART).is_nan()
    cannot_be_recomputed = pl.col("shape").is_in(["categories", "varying"]) & ~is_table
    is_within_noise = cannot_be_recomputed & (pl.col("effect") < 3 * pl.col("effect_se"))
    uses_table = is_table & uses_sums & pl.col("table_effect").is_not_null()

    # A block reports a shape other than the linear one only when that shape stands out. Unless all blocks agree, those
    # that report it were selected by chance, so their mean is no more precise than one block's effect.
    blocks_disagree = pl.col("with_this_shape") < pl.col("blocks")
    is_selected = pl.col("shape").is_in(["curved", "spread", "varying"]) & blocks_disagree
    has_a_square = pl.col("shape").is_in(["curved", "spread"]) | is_faint_curve
    variance = pl.when(has_a_square).then("variance of squares").otherwise("variance").fill_null(1)
    variance = pl.max_horizontal(variance, 1 / pl.col("with_this_shape")).clip(upper_bound=1)
    shrinkage = pl.when(uses_sums & ~is_within_noise & ~is_selected).then(variance).otherwise(1.0)
    effect = pl.when(uses_table).then("table_effect").otherwise("effect")
    return tests.with_columns(
        p_value=pl.when(uses_sums).then(_combined_p_value()).otherwise("p_value"),
        statistic=pl.when(sums_are_stronger).then("z").otherwise("statistic"),
        doubtful=pl.col("doubtful") | (sums_are_stronger & pl.col("doubtful of sums")),
        shape=pl.when(is_faint_curve).then(shape).otherwise("shape"),
        response=pl.when(is_faint_curve).then(response).otherwise("response"),
        effect=pl.when(is_faint_curve).then(pl.col("r").abs()).otherwise(effect),
        effect_se=pl.when(uses_table).then("table_error").otherwise(pl.col("effect_se") * shrinkage.sqrt()),
        is_saturated=pl.col("is_saturated") | is_within_noise,
        units=pl.when(pl.col("structure").is_null()).then(pl.col("units") * pl.col("blocks")).otherwise("units"),
        shrinkage=shrinkage,
    )


def _combined_p_value() -> pl.Expr:
    """The weighted Cauchy combination of a test's p-value from its sums and the average of its blocks' own."""

    def cauchy(name: str) -> pl.Expr:
        return 1 / (np.pi * pl.col(name).clip(upper_bound=_LARGEST_COMBINED_P)).tan()

    deviate = _WEIGHT_OF_SUMS * cauchy("p_value of sums") + (1 - _WEIGHT_OF_SUMS) * cauchy("p_value")
    return (pl.arctan2(pl.lit(1.0), deviate) / np.pi).clip(SMALLEST_P, 1)


def _with_estimates(tests: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    """Average each test's estimate over the blocks that have the same outcome and contrast as its pooled row."""
    same = [*TEST, "outcome", "contrast"]
    half_width = (pl.col("estimate_high") - pl.col("estimate_low")) / 2
    means = answers.group_by(same).agg(
        pl.col("estimate", "raw_estimate", "reference_mean").mean(),
        half=half_width.pow(2).mean().sqrt(),
        alike=pl.len(),
    )
    tests = tests.drop("estimate", "raw_estimate", "reference_mean")
    tests = tests.join(means, same, "left", nulls_equal=True, maintain_order="left")
    # With more than two levels, each block compares the two that differ most. If only some blocks chose this pair, they
    # share a selection bias, so the interval stays as wide as that of one block.
    is_selected = (pl.col("among").abs() > 2) & (pl.col("alike") < pl.col("blocks"))
    shrinkage = pl.when(is_selected).then(1.0).otherwise(pl.max_horizontal("shrinkage", 1 / pl.col("alike")))
    half_width = pl.col("half") * shrinkage.sqrt()
    return tests.with_columns(
        estimate_low=pl.col("estimate") - half_width, estimate_high=pl.col("estimate") + half_width
    )
