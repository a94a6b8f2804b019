"""Pool the results and sums that a test gave in several blocks into one result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from ...citests.default.parts import BOTH_SQUARED, LEVELS, PLAIN
from ...citests.default.shapes import Measures, choose_shapes
from ...citests.records import intervals
from ...core.arrays import Bools, Floats, Ints
from ...core.results import BATCH_SCHEMA, SMALLEST_P
from ...estimates.pair import WHAT_IS_ESTIMATED
from ...nulls.cauchy import combine_rows
from .scores import Sums, with_p_values
from .workspace import RAW, TEST, unpack_terms

# With fewer clusters than this, the buckets cannot estimate the variance well, so the blocks' scores are not added up.
_MANY_UNITS = 200
# The weights, in a combination, of the p-value from the summed scores and of the average of the blocks' own p-values.
# The average can also detect a sign that varies, and differences among the rarer levels of a large category.
_SUMS_AND_AVERAGE = np.array([0.8, 0.2])
_LARGEST_AVERAGED_P = 0.999  # a p-value of 1 would have an infinite normal score
# An effect that noise biases upwards in every block gains from averaging only if it is this many of one block's errors.
_ABOVE_NOISE = 3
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
        terms = with_p_values(unpack_terms(batches), keys, direction)
        answers = _with_estimates(_pooled_answers(answers, terms), answers)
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


def _pooled_answers(answers: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each test, with the p-value, shape and effect of all its blocks together.

    The blocks' results are averaged, and then sharpened with the summed `terms` where the blocks' scores add up.
    """
    tests = _averaged(answers)
    places = tests.select(*TEST, test=pl.int_range(pl.len()))
    answers = answers.join(places, TEST, nulls_equal=True, maintain_order="left")
    sums = Sums.of(tests, terms)
    uses_sums = ~tests["is_saturated"].to_numpy() & sums.are_several
    average_p = tests["p_value"].to_numpy()
    p_values = _sharpened(average_p, sums.p_value, uses_sums)
    measures, shrinkages, is_within_noise = _pooled_measures(answers, sums, uses_sums)
    shapes = choose_shapes(measures, p_values)

    reported = np.arange(tests.height), shapes.part
    response = pl.Series(shapes.response)
    tests = tests.with_columns(
        p_value=p_values,
        shape=pl.Series(shapes.name.tolist(), dtype=pl.String),
        response=pl.when(response == 0).then("x").when(response == 1).then("y"),
        effect=shapes.effect,
        effect_se=shapes.error,
        shrinkage=shrinkages[reported],
        is_saturated=pl.col("is_saturated") | pl.Series(is_within_noise[reported]),
    )
    tests = _with_typical_answer(tests, answers)
    sums_are_stronger = uses_sums & (sums.p_value < average_p)
    z = pl.Series(np.where(uses_sums, sums.z[reported], np.nan), nan_to_null=True)
    takes_z = pl.Series(sums_are_stronger) | ~pl.col("has_pooled_shape")
    return tests.with_columns(
        statistic=pl.coalesce(pl.when(takes_z).then(z), "statistic"),
        doubtful=pl.col("doubtful") | pl.Series(sums_are_stronger & sums.doubtful),
        units=pl.when(pl.col("structure").is_null()).then(pl.col("units") * pl.col("blocks")).otherwise("units"),
    )


def _averaged(answers: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each test, with its p-values averaged over the blocks and what most blocks say of it."""
    names = ["p_value", "naive_p_value", RAW["p_value"]]
    scores = answers.with_columns(pl.Series(name, _to_scores(answers[name].to_numpy())) for name in names)
    # The blocks' scores cannot be added up if the test allowed for time, was within units, or had few clusters.
    has_few_clusters = (pl.col("cluster_keys").list.len() > 0) & (pl.col("units") < _MANY_UNITS)
    is_shared = pl.col("time_key").is_not_null() | (pl.col("within_keys").list.len() > 0) | has_few_clusters
    tests = scores.group_by(TEST, maintain_order=True).agg(
        pl.col(names).fill_nan(None).mean(),
        blocks=pl.len(),
        doubtful=pl.col("doubtful").mean() > 0.5,
        is_saturated=is_shared.mean() > 0.5,
    )
    return tests.with_columns(pl.Series(name, _from_scores(tests[name].to_numpy()), nan_to_null=True) for name in names)


def _to_scores(p_values: Floats) -> Floats:
    """Return the normal scores of p-values, which is the scale on which they are averaged over blocks.

    The mean score is treated as if it came from one block, which is safe however strongly the blocks are correlated.
    """
    return np.asarray(ndtri(np.clip(p_values, SMALLEST_P, _LARGEST_AVERAGED_P)))


def _from_scores(scores: Floats) -> Floats:
    return np.asarray(np.maximum(ndtr(scores), SMALLEST_P))


def _sharpened(average: Floats, of_sums: Floats, uses_sums: Bools) -> Floats:
    """Combine the `average` of the blocks' p-values with the p-values `of_sums`, where a test `uses_sums`."""
    both = combine_rows(np.column_stack((of_sums.ravel(), average.ravel())), _SUMS_AND_AVERAGE)
    return np.where(uses_sums, both.reshape(average.shape), average)


def _pooled_measures(answers: pl.DataFrame, sums: Sums, uses_sums: Bools) -> tuple[Measures, Floats, Bools]:
    """Pool what each part of each test has measured.

    Also returns two arrays of the shape (tests, parts). One holds the variance of each effect divided by that in one
    block. The other marks the effects that more blocks would not make more precise, since they may be only noise.
    """
    mean, blocks = _mean_measures(answers)
    uses_sums = uses_sums[:, None]
    has_terms = ~np.isnan(sums.effects)
    # In a block, noise adds to an effect that is drawn from several terms or regions, and a mean keeps that bias. The
    # summed terms give such an effect anew, unless a category's rarer levels were merged, which each block does in its
    # own way.
    is_biased = mean.is_table[:, None] | (np.arange(has_terms.shape[1]) > BOTH_SQUARED)
    has_merged_levels = ~np.isnan(mean.p_values[:, [LEVELS]])
    can_be_recomputed = is_biased & has_terms & ~has_merged_levels
    is_within_noise = is_biased & ~can_be_recomputed & (mean.effects < _ABOVE_NOISE * mean.errors)
    is_recomputed = can_be_recomputed & uses_sums

    # A part without terms of its own is taken to gain as much from more blocks as the plain part does.
    variances = np.where(has_terms, sums.variances, sums.variances[:, [PLAIN]])
    shrinkages = np.clip(np.nan_to_num(variances, nan=1), 1 / blocks[:, None], 1)
    shrinkages = np.where(uses_sums & ~is_within_noise, shrinkages, 1)
    measures = replace(
        mean,
        effects=np.where(is_recomputed, sums.effects, mean.effects),
        errors=np.where(is_recomputed, sums.errors, mean.errors * np.sqrt(shrinkages)),
        p_values=_sharpened(mean.p_values, sums.p_values, uses_sums & has_terms),
    )
    return measures, shrinkages, is_within_noise


def _mean_measures(answers: pl.DataFrame) -> tuple[Measures, Ints]:
    """Average the blocks' measures for each test, and count the blocks in each average.

    A category can have only two of its levels in some blocks, where its effect has a sign. The two kinds of effect
    cannot be averaged, so the commoner kind is kept.
    """
    test = answers["test"].to_numpy()
    each = Measures.unpacked(answers["measures"].explode().to_numpy().astype(np.float64).reshape(answers.height, -1))
    is_table = 2 * np.bincount(test, each.is_table) >= np.bincount(test)
    is_kept = each.is_table == is_table[test]

    def mean(values: Floats) -> Floats:
        rows = pl.DataFrame(values[is_kept], orient="row").fill_nan(None)
        means = rows.group_by(test=pl.Series(test[is_kept])).mean().sort("test")
        return means.drop("test").to_numpy()

    # With a category, each block reports its own strongest term, so the signs of two blocks cannot be compared.
    effects = np.where(each.is_table[:, None], np.abs(each.effects), each.effects)
    measures = Measures(
        effects=mean(effects),
        errors=np.sqrt(mean(each.errors**2)),
        p_values=_from_scores(mean(_to_scores(each.p_values))),
        tails=mean(each.tails),
        plain_squares=mean(each.plain_squares[:, None])[:, 0],
        is_table=is_table,
    )
    return measures, np.bincount(test[is_kept])


def _with_typical_answer(tests: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    """Complete each pooled test with the other columns of its first answer that has the pooled shape, if any has.

    The naive and the raw effect are averaged over the blocks in which they have the same shape as in that answer.
    """
    pooled_shapes = tests.select(*TEST, "shape", "response", has_pooled_shape=True)
    answers = answers.join(pooled_shapes, [*TEST, "shape", "response"], "left", nulls_equal=True, maintain_order="left")
    answers = answers.with_columns(pl.col("has_pooled_shape").fill_null(False))
    means = {
        "naive_effect": _mean_with_first_shape("naive_effect", "naive_shape"),
        RAW["effect"]: _mean_with_first_shape(RAW["effect"], RAW["shape"]),
    }
    typical_first = answers.sort("has_pooled_shape", descending=True, maintain_order=True)
    typical = typical_first.group_by(TEST).agg(pl.exclude(*means, *tests.columns).first(), **means)
    return tests.join(typical, TEST, nulls_equal=True, maintain_order="left")


def _mean_with_first_shape(effect: str, shape: str) -> pl.Expr:
    """The mean of the column `effect`, over the blocks whose `shape` is the same as the first one's."""
    has_first_shape = pl.col(shape).eq_missing(pl.col(shape).first())
    return pl.col(effect).filter(has_first_shape).mean()


def _with_estimates(tests: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    """Average each test's estimate over the blocks that have the same outcome and contrast as its pooled row."""
    same = [*TEST, *WHAT_IS_ESTIMATED]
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
