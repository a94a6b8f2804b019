"""How far each reading of values lies outside the range that it had in earlier ordinary periods.

Values have seasons, weekdays and storms, and no distribution describes those. So a reading counts only by its distance
beyond everything that earlier periods showed, in units of how much those differed from each other.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
import polars as pl

from ...core.arrays import Bools, Floats
from ..baseline import MAD_TO_SD
from ..history import mean, median
from ..readings import NULLS
from . import parts


def _of_table(field: str) -> pl.Expr:
    """This field of the same reading in the whole table."""
    return pl.col(field).filter(pl.col("given_level").is_null()).first().over("x", "part")


RECENT_PERIODS = 8  # the usual value is the median of this many periods, so that it follows a season
_OUTLYING = 6.0  # earlier periods are clipped at this many robust standard deviations
# A fault inflates its period's own standard error, so that counts for at most this multiple of the typical one.
_MOST_INFLATION = 2.0
_SINGLE_PRECISION = 1e-5  # readings are stored in single precision, so a smaller relative move means nothing
# Repeats say nothing where many rows repeat in any case, or in a column that is no key of the whole table.
_MOST_REPEATED_ROWS, _MOST_REPEATED_KEYS = 0.25, 0.02
_IS_KEY = pl.col("given_level").is_null() & (pl.col("usual") < _MOST_REPEATED_KEYS)
_OFTEN_REPEATS = pl.when(pl.col("x").is_null()).then(pl.col("usual") > _MOST_REPEATED_ROWS).otherwise(~_IS_KEY)
_REPEATS_BY_CHANCE = (pl.col("part") == parts.REPEATS) & _OFTEN_REPEATS
# Decimals say nothing in a column that often has them in any case.
_MOST_WITH_DECIMALS = 0.02
_DECIMALS_BY_CHANCE = pl.col("part").is_in([*parts.DECIMALS]) & (_of_table("usual") > _MOST_WITH_DECIMALS)
_WAS_EMPTY = (pl.col("part") == NULLS) & (pl.col("usual") == 1)  # a column that begins to be filled is not broken
# A label with one value in each period, such as the name of a batch, may well have another in the next.
_IS_CONSTANT = pl.col("is_constant") & (pl.col("part") == parts.LEVEL)
_SAYS_NOTHING = (_REPEATS_BY_CHANCE | _DECIMALS_BY_CHANCE | _WAS_EMPTY | _IS_CONSTANT).fill_null(False)
# The earlier periods that tell how a reading varies. The mix of labels differs between weekdays, so on a weekday that
# is new to the job, all the others together tell no more of it than one period would.
_IS_MIX_UNKNOWN = pl.col("is_new_phase") & (pl.col("part") == parts.LEVEL) & (pl.col("usual") > 0)
_TELLING_PERIODS = pl.when(_IS_MIX_UNKNOWN).then(1).otherwise("periods").clip(1)


@dataclass(frozen=True)
class _Rule:
    """How one kind of reading is scored. Spreads are on the `_Scale`, and in its `unit`."""

    critical: float  # the score that raises an alarm in the whole table
    least_spread: float  # the standard deviation between periods is taken to be at least this
    first_spread: float  # and about this while there is only one earlier period
    swing: float = 0.0  # for a share, a further spread in proportion to the highest share that the table has had
    rises: bool = True  # whether a rise can raise an alarm
    falls: bool = True


_QUARTILE = _Rule(2.2, 0.05, 1.0)
_RULES = {
    **dict.fromkeys(parts.QUANTILES, _QUARTILE),
    # An end moves inwards whenever a period has few rows.
    parts.LOW: _Rule(2.2, 0.05, 1.0, rises=False),
    parts.HIGH: _Rule(2.2, 0.05, 1.0, falls=False),
    NULLS: _Rule(3.0, 0.02, 0.1, swing=1.0),
    parts.ZEROS: _Rule(3.0, 0.01, 0.1, swing=0.4),
    parts.NEGATIVES: _Rule(3.0, 0.01, 0.4),
    **dict.fromkeys(parts.DECIMALS, _Rule(3.0, 0.02, 0.1, swing=1.0, falls=False)),
    parts.ZERO_SPIKE: _Rule(3.0, 0.01, 0.1, falls=False),
    parts.COMMONEST: _Rule(5.0, 0.02, 0.2, falls=False),
    parts.LEVEL: _Rule(4.5, 0.01, 0.1),
    parts.REPEATS: _Rule(3.0, 0.01, 0.05, falls=False),
    parts.MISFIT: _Rule(3.0, 0.02, 0.2, falls=False),
}
_RULE_TABLE = pl.DataFrame([{"part": part, **asdict(rule)} for part, rule in _RULES.items()])
_MOST_SWING = 0.08  # without a cap, a column that often has nulls could lose half of its values unnoticed
_CLOSELY_RELATED = 0.5  # a correlation
_PARTNERS_SHARE = 0.15  # a partner must have gone at least this far beyond its range, as a share of the column's move
# A move counts this much if a closely related column has made it too. A failed join also empties related columns, so
# nulls are excused less.
_SHARED_MOVE = dict.fromkeys((*parts.QUARTILES, parts.NEGATIVES), 0.25) | {NULLS: 0.6}
_IN_A_SEGMENT = 1.6  # segments are many, so their readings need this multiple of the critical score
_OF_A_COPIED_COLUMN = 1.5  # and so does a copied column, whose few values often all move together


@np.errstate(over="ignore")  # a stray value may be too large to square
def scored(readings: pl.DataFrame, past: Floats, past_errors: Floats, churn: Floats) -> pl.DataFrame:
    """Add to the `readings` their `usual` value, their earlier range from `low` to `high`, and their `excess`.

    On the `_Scale`, `move` is the distance from the usual value, and `beyond` that from the range.
    The excess is the score as a multiple of the critical one. `past` and `past_errors` have a row for each earlier
    period. `churn` is, for each reading of a label, the share of the rows that new labels usually have.
    """
    readings = _with_history(readings, past, past_errors)
    rules = readings.select("part").join(_RULE_TABLE, on="part", how="left", maintain_order="left")
    scale = _Scale.for_readings(readings)
    now, low, high = (scale.of(_numbers(readings, name)) for name in ("value", "low", "high"))
    rise = np.maximum(now - high, 0) * _numbers(rules, "rises")
    fall = np.maximum(low - now, 0) * _numbers(rules, "falls")
    beyond = np.nan_to_num(rise - fall)
    score = np.nan_to_num(beyond / _deviation(readings, rules, scale, past, past_errors, churn))
    readings = readings.with_columns(beyond=beyond, score=score, move=now - scale.of(_numbers(readings, "usual")))
    readings = readings.with_columns(pl.col("score") * ~_SAYS_NOTHING)

    scores = _corroborated(readings)
    for_segments = np.where(readings["given_level"].is_null(), 1, _IN_A_SEGMENT)
    for_copies = np.where(readings["copies"] > 1, _OF_A_COPIED_COLUMN, 1)
    critical = _numbers(rules, "critical") * for_segments * for_copies
    return readings.with_columns(score=scores, excess=np.abs(scores) / critical)


def _numbers(readings: pl.DataFrame, name: str) -> Floats:
    return readings[name].to_numpy()


def _with_history(readings: pl.DataFrame, past: Floats, past_errors: Floats) -> pl.DataFrame:
    recent = median(past[-RECENT_PERIODS:])
    # An end must pass the extremes of earlier periods, and not only their ends.
    reach = np.where(readings["part"].is_in(parts.ENDS).to_numpy(), past_errors, 0)
    return readings.with_columns(
        usual=np.where(np.isnan(recent), median(past), recent),
        low=np.fmin.reduce(past - reach, axis=0, initial=np.nan),
        high=np.fmax.reduce(past + reach, axis=0, initial=np.nan),
        periods=np.count_nonzero(~np.isnan(past), axis=0),
    )


def _deviation(
    readings: pl.DataFrame, rules: pl.DataFrame, scale: _Scale, past: Floats, past_errors: Floats, churn: Floats
) -> Floats:
    """Return the standard deviation of each reading in an ordinary period, on the `scale`.

    Its variance is that between the earlier periods, plus this period's sampling variance, plus the least that the
    rule allows. A column that a join has copied has fewer independent values than rows, which raises the last two.
    """
    copies = _numbers(readings, "copies")
    periods = readings.select(_TELLING_PERIODS).to_series().to_numpy()
    for_short_history = _numbers(rules, "first_spread") / periods
    least = copies * np.square(scale.unit) * (np.square(_numbers(rules, "least_spread")) + for_short_history**2)
    least += np.square(np.arcsin(np.sqrt(churn)))
    highest = np.nan_to_num(scale.of(readings.select(_of_table("high")).to_series().to_numpy()))
    least += np.square(np.minimum(_numbers(rules, "swing") * highest, _MOST_SWING))

    is_end = readings["part"].is_in(parts.ENDS).to_numpy()  # the error of an end is no standard error
    typical_noise = np.nan_to_num(mean(np.square(scale.error(past, past_errors)))) * ~is_end
    noise = np.square(scale.error(_numbers(readings, "value"), _numbers(readings, "error")))
    noise = np.where(scale.is_share, noise, np.clip(noise, typical_noise, _MOST_INFLATION**2 * typical_noise))
    between = np.maximum(_variance(scale.of(past), typical_noise + least) - typical_noise, 0)
    return np.asarray(np.sqrt(between + noise * np.where(scale.is_quantile, 1, copies) + least))


def _corroborated(readings: pl.DataFrame) -> Floats:
    """Return the scores, with those of quantiles reduced where they do not look like a fault.

    One quartile alone jumps whenever it falls between two clumps of values, so the middle score of the three stands
    for all. And a storm raises both the departure delay and the arrival delay, whereas a wrong unit leaves one of them
    as it was.
    """
    in_place = ["x", "given", "given_level"]
    is_quartile = pl.col("part").is_in(parts.QUARTILES)
    middle = pl.col("score").abs().filter(is_quartile).median().over(in_place)
    capped = pl.when(is_quartile).then(pl.col("score").clip(-middle, middle)).otherwise("score")
    # A partner has made a move too if it has left its own range, in the direction that their relation gives.
    kind = pl.when(is_quartile).then(pl.lit(parts.MEDIAN)).otherwise("part")
    direction = pl.col("score").sign()
    expected = pl.when(pl.col("part") == NULLS).then(direction).otherwise(direction * pl.col("correlation").sign())
    left_range = readings.filter(pl.col("score") != 0).with_columns(partner="x", kind=kind, direction=direction)
    keys = ["given", "given_level", "partner", "kind", "direction"]
    moves = left_range.group_by(keys).agg(partners_move=pl.col("beyond").abs().max())
    joined = readings.with_columns(score=capped, kind=kind, direction=expected).join(
        moves, on=keys, how="left", nulls_equal=True, maintain_order="left"
    )
    is_shared = pl.col("partners_move") >= _PARTNERS_SHARE * pl.col("beyond").abs()
    is_excused = is_shared & (pl.col("correlation").abs() >= _CLOSELY_RELATED)
    weight = pl.when(is_excused).then(pl.col("part").replace_strict(_SHARED_MOVE, default=1.0)).otherwise(1.0)
    return joined.select(weight * pl.col("score")).to_series().to_numpy()


@dataclass(frozen=True)
class _Scale:
    """The scale on which each reading varies about evenly.

    A quantile x becomes asinh(x / `width`), which is linear near zero and logarithmic far from it. A share becomes
    arcsin √share, and a misfit its square root.
    """

    is_quantile: Bools
    is_share: Bools
    width: Floats
    unit: Floats  # for a quantile, the length of its column's usual interquartile range on this scale

    @classmethod
    def for_readings(cls, readings: pl.DataFrame) -> _Scale:
        is_quantile, is_share = (readings["part"].is_in(kinds).to_numpy() for kinds in (parts.QUANTILES, parts.SHARES))
        return cls(is_quantile, is_share, *_widths_and_units(readings))

    def of(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            roots = np.sqrt(np.abs(values))
            others = np.where(self.is_share, np.arcsin(np.minimum(roots, 1)), roots)
            return np.where(self.is_quantile, np.arcsinh(values / self.width), others)

    def error(self, values: Floats, errors: Floats) -> Floats:
        """Carry standard errors over to this scale, by the delta method. Those of shares are on it already."""
        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = np.where(self.is_quantile, 1 / np.hypot(values, self.width), 0.5 / np.sqrt(np.abs(values)))
            return np.where(self.is_share, errors, errors * slopes)


def _widths_and_units(readings: pl.DataFrame) -> tuple[Floats, Floats]:
    """For each quantile, return half its column's usual interquartile range, and that range on the scale.

    A column whose quartiles are equal has the range between its ends instead, and a nearly constant one its own size.
    Other readings get 1 for both.
    """
    of_table = readings.filter(pl.col("given_level").is_null(), pl.col("part").is_in(parts.QUANTILES))
    widths, units = {}, {}
    for (name,), own in of_table.group_by("x"):
        usual = dict(own["part", "usual"].iter_rows())
        low, lower, middle, upper, high = (usual[part] for part in parts.QUANTILES)
        if lower == upper:
            lower, upper = low, high
        width = max(upper / 2 - lower / 2, _SINGLE_PRECISION * abs(middle)) if upper > lower else abs(middle) or 1.0
        widths[name] = width
        units[name] = np.arcsinh((middle + width) / width) - np.arcsinh((middle - width) / width)
    column = pl.when(pl.col("part").is_in(parts.QUANTILES)).then("x")
    both = readings.select(
        width=column.replace_strict(widths, default=1.0, return_dtype=pl.Float64),
        unit=column.replace_strict(units, default=1.0, return_dtype=pl.Float64),
    )
    return both["width"].to_numpy(), both["unit"].to_numpy()


def _variance(past: Floats, least: Floats) -> Floats:
    """Return the variance of each reading between periods, with a few outlying periods clipped."""
    residuals = past - median(past)
    limit = _OUTLYING * np.sqrt(np.square(MAD_TO_SD * median(np.abs(residuals))) + least)
    freedom = np.maximum(np.count_nonzero(~np.isnan(past), axis=0) - 1, 1)
    return np.asarray(np.nansum(np.square(np.clip(residuals, -limit, limit)), axis=0) / freedom)
