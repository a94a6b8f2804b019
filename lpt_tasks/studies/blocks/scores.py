"""The p-values of tests from the sums of their terms over several blocks.

A term's scores are averaged. The mean of B scores would have the variance 1 / B if the blocks' errors were unrelated.
They are not, for three reasons, and each has its allowance:

- Every block's fit misses the same features of Z, so the full allowance for that bias is taken off the mean.
- Neighbours in the table, and rows with the same key, fall in different blocks. Their products are summed in buckets
  that are the same in every block, and the variance is at least what the spread between those buckets shows.
- To cover any other dependence, the blocks' scores are assumed to correlate a little. The correlation is larger for
  the terms with a squared residual, whose fits are rougher.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from ...citests.default.describe.doubts import could_be_bias
from ...citests.default.describe.effects import table_effect
from ...citests.default.parts import BOTH_SQUARED, PLAIN, WEIGHTS
from ...core.arrays import Floats
from ...core.results import SMALLEST_P, VARIANCE_BUCKETS
from ...nulls.tails import from_cauchy, to_cauchy, upper_tail
from .workspace import TEST

# The assumed correlation between two blocks' scores: `_CORRELATION` for a product of plain residuals, and
# `_CORRELATION_OF_SQUARES` for a term with a squared residual.
_CORRELATION, _CORRELATION_OF_SQUARES = 0.02, 0.3


def with_p_values(terms: pl.DataFrame, keys: Sequence[str], direction: int) -> pl.DataFrame:
    """Add to each term its mean correlation `r`, the `variance` of its mean score, and its `z` and `p_value`."""
    blocks = terms["blocks"].to_numpy()
    score, bias, skewness, kurtosis, neighbours = (
        terms[name].to_numpy() / blocks for name in ("score", "bias", "skewness", "kurtosis", "neighbours")
    )
    bucket_variance = _bucket_variance(terms, keys)
    correlation = np.where(terms["part"] == PLAIN, _CORRELATION, _CORRELATION_OF_SQUARES)
    variance = np.maximum(bucket_variance, 1 / blocks) + correlation * (1 - 1 / blocks)
    z = np.sign(score) * np.maximum(np.abs(score) - bias, 0) / np.sqrt(variance)
    # A variance from the buckets is itself an estimate, which gives the score the tails of Student's t.
    kurtosis_of_t = (bucket_variance > 1 / blocks) * 6 / (VARIANCE_BUCKETS - 5)
    kurtosis = kurtosis / blocks + kurtosis_of_t
    skewness = skewness / np.sqrt(blocks)
    p_values = _upper_tails(np.abs(z), skewness, kurtosis) + _upper_tails(np.abs(z), -skewness, kurtosis)
    if direction:  # a label with more than two levels has several terms, and no direction
        has_a_sign = terms.select(pl.len().over(TEST) == 1).to_series().to_numpy()
        p_values = np.where(has_a_sign, _upper_tails(direction * z, direction * skewness, kurtosis), p_values)
    doubtful = could_be_bias(np.abs(z), np.sign(score) * neighbours / np.sqrt(variance))
    terms = terms.with_columns(pl.col("r", "error") / blocks)
    return terms.with_columns(z=z, p_value=np.clip(p_values, SMALLEST_P, 1), variance=variance, doubtful=doubtful)


def _bucket_variance(terms: pl.DataFrame, keys: Sequence[str]) -> Floats:
    """Estimate the variance of each term's mean score from its buckets, under the grouping that gives the largest."""
    blocks = terms["blocks"].to_numpy()
    groupings = 1 + len(keys)  # by position, and then by each key
    excesses = terms["excesses"].to_numpy().reshape(terms.height, groupings, VARIANCE_BUCKETS) / blocks[:, None, None]
    variances = np.square(excesses).sum(axis=2) * VARIANCE_BUCKETS / (VARIANCE_BUCKETS - 1)
    # If a key is itself tested, a real relation also makes its buckets differ, so they are not counted as noise.
    for k, name in enumerate(keys, 1):
        is_tested = (terms["x"] == name) | (terms["y"] == name)
        variances[is_tested.to_numpy(), k] = 0
    return np.asarray(variances.max(axis=1))


def _upper_tails(z: Floats, skewness: Floats, kurtosis: Floats) -> Floats:
    return np.array([upper_tail(*each) for each in zip(z.tolist(), skewness.tolist(), kurtosis.tolist(), strict=True)])


def combine_terms(terms: pl.DataFrame) -> pl.DataFrame:
    """Combine the terms into one row for each test.

    The row has the weighted Cauchy combination of the terms' p-values, the `part`, `r`, `z`, `doubtful` and `blocks` of
    the term with the smallest p-value, and the columns that `_plain_terms_summary` returns.
    """
    cauchy = pl.Series([to_cauchy(p) for p in terms["p_value"]], dtype=pl.Float64)
    parts = terms.with_columns(cauchy=cauchy).group_by(*TEST, "part", maintain_order=True).agg(pl.col("cauchy").mean())
    weight_of_part = dict(enumerate(WEIGHTS[: BOTH_SQUARED + 1].tolist()))
    weight = pl.col("part").cast(pl.Int64).replace_strict(weight_of_part)
    combined = parts.group_by(TEST, maintain_order=True).agg((pl.col("cauchy") * weight).sum() / weight.sum())
    p_values = pl.Series([from_cauchy(deviate) for deviate in combined["cauchy"]], dtype=pl.Float64)
    strongest = (
        terms.sort("p_value", -pl.col("z").abs(), maintain_order=True)
        .unique(TEST, keep="first")
        .select(*TEST, "part", "r", "z", "doubtful", "blocks")
    )
    tests = combined.select(*TEST, p_value=p_values).join(strongest, TEST, nulls_equal=True, maintain_order="left")
    of_squares = pl.col("variance").filter(pl.col("part") != PLAIN).median().alias("variance of squares")
    tests = tests.join(terms.group_by(TEST).agg(of_squares), TEST, nulls_equal=True, maintain_order="left")
    return tests.join(_plain_terms_summary(terms), TEST, "left", nulls_equal=True, maintain_order="left")


def _plain_terms_summary(terms: pl.DataFrame) -> pl.DataFrame:
    """Summarise each test's plain terms, of which categories have one for each pair of levels.

    `variance` is the median variance of the terms' mean scores. `table_effect` is one effect size for all the pairs of
    levels together, and `table_error` is its standard error.
    """
    noise = pl.col("error") ** 2 * pl.col("variance").clip(upper_bound=1)
    excess = pl.col("r") ** 2 - noise  # the squared correlation, less what noise alone would give
    variance_of_excess = 4 * excess.clip(lower_bound=0) * noise + 2 * noise**2
    tables = (
        terms.filter(part=PLAIN)
        .group_by(TEST, maintain_order=True)
        .agg(
            pl.col("x_level", "y_level").n_unique(),
            variance=pl.col("variance").median(),
            squares=excess.sum(),
            noise=variance_of_excess.sum(),
        )
    )
    levels = tables["x_level", "y_level"].to_numpy().T.astype(np.int64)
    effect, error = table_effect(tables["squares"].to_numpy(), tables["noise"].to_numpy(), levels)
    return tables.select(*TEST, "variance", table_effect=effect, table_error=error)
