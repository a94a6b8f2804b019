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
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...citests.default.describe.doubts import could_be_bias
from ...citests.default.describe.effects import table_effect
from ...citests.default.parts import PLAIN, WEIGHTS, combine_by_part, combine_each
from ...core.arrays import Bools, Floats
from ...core.results import SMALLEST_P, VARIANCE_BUCKETS
from ...nulls.tails import upper_tail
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


@dataclass(frozen=True)
class Sums:
    """What the summed terms of some tests show. A test without terms, or a part without terms, has NaN."""

    # These have an entry for each test.
    p_value: Floats
    are_several: Bools  # whether the sums come from more than one block
    doubtful: Bools  # whether the score of the term with the smallest p-value could be bias
    # These have the shape (tests, parts).
    p_values: Floats
    z: Floats  # the score of the part's strongest term
    effects: Floats  # the correlation of that term, but for the plain part one effect for all its terms together
    errors: Floats  # the standard errors of `effects`
    variances: Floats  # the median variance of the terms' mean scores, where one block's score has the variance 1

    @classmethod
    def of(cls, tests: pl.DataFrame, terms: pl.DataFrame) -> Sums:
        """Combine the `terms`, which have their p-values, for each of the `tests` in turn."""
        places = tests.select(*TEST, test=pl.int_range(pl.len()))
        terms = terms.join(places, TEST, nulls_equal=True, maintain_order="left").cast({"part": pl.Int64})
        term_p, test, part = (terms[name].to_numpy() for name in ("p_value", "test", "part"))
        p_values = combine_by_part(term_p, test, part, tests.height)

        strongest_first = terms.sort("p_value", -pl.col("z").abs(), maintain_order=True)
        of_tests = strongest_first.unique("test", keep="first")
        are_several, doubtful = np.zeros((2, tests.height), bool)
        are_several[of_tests["test"]] = of_tests["blocks"] > 1
        doubtful[of_tests["test"]] = of_tests["doubtful"]

        error = pl.col("error") * pl.col("variance").clip(upper_bound=1).sqrt()
        of_parts = strongest_first.group_by("test", "part").agg(
            pl.col("z", "r").first(), error.first(), pl.col("variance").median()
        )
        by_part = np.full((4, tests.height, len(WEIGHTS)), np.nan)
        by_part[:, of_parts["test"], of_parts["part"]] = of_parts["z", "r", "error", "variance"].to_numpy().T
        z, effects, errors, variances = by_part
        tables = _table_effects(terms)
        effects[tables["test"], PLAIN], errors[tables["test"], PLAIN] = tables["effect"], tables["error"]
        return cls(combine_each(p_values), are_several, doubtful, p_values, z, effects, errors, variances)


def _table_effects(terms: pl.DataFrame) -> pl.DataFrame:
    """Return one `effect` and its `error` for each test's plain terms, of which categories have several."""
    noise = pl.col("error") ** 2 * pl.col("variance").clip(upper_bound=1)
    excess = pl.col("r") ** 2 - noise  # the squared correlation, less what noise alone would give
    variance_of_excess = 4 * excess.clip(lower_bound=0) * noise + 2 * noise**2
    tables = (
        terms.filter(part=PLAIN)
        .group_by("test", maintain_order=True)
        .agg(pl.col("x_level", "y_level").n_unique(), squares=excess.sum(), noise=variance_of_excess.sum())
    )
    levels = tables["x_level", "y_level"].to_numpy().T.astype(np.int64)
    effect, error = table_effect(tables["squares"].to_numpy(), tables["noise"].to_numpy(), levels)
    return tables.select("test", effect=effect, error=error)
