"""A closer look at findings that share one Z: what to say of their shapes, and what to plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...adjustment.design.design import design_for
from ...columns.typed import Column
from ...core.arrays import Ints
from ...settings.analysis import MethodSettings
from ..numbers import decimals_for, landmark, rounded
from ..pair import Estimate, common_weights, in_own_units, regress
from ..residuals import Adjusted, Smoother
from ..sentences import Row, Words
from ..variables import Variable
from .bands import Bands
from .curves import Curve, curve_through
from .means import GroupMeans
from .plots import Point, mean_points, varying_points
from .varying import Varying, are_comparable, where_it_varies

# A predictor is cut into _BANDS bands for a curve, or _SPREAD_BANDS for a spread. It gets fewer if they would average
# under _ROWS_PER_BAND rows.
_BANDS, _SPREAD_BANDS, _ROWS_PER_BAND = 12, 4, 12
_LISTED = 5  # if a number has at most this many values, the mean at each value is listed
_WIDER = 1.15  # a difference in spread is reported if the ratio of standard deviations is at least this
_VERBS = {1: "rises", -1: "falls", 0: "is flat"}


@dataclass(frozen=True)
class Shape:
    """What a closer look adds to a finding."""

    words: str | None = None  # replaces the plain statement of the estimate
    estimate: Estimate | None = None  # replaces the slope, if the curve changes direction
    points: Sequence[Point] = field(default_factory=list)


class Sample:
    """Some `rows` of a table in which Z is complete, with a smoother that takes Z out of any column."""

    def __init__(self, z: Sequence[Column], rows: Ints) -> None:
        given = [column.take(rows) for column in z]
        design = design_for(given, len(rows), MethodSettings.model_construct())
        self.z = z
        self.smoother = Smoother.for_design(design, None, given) if design else None
        # The rows of the table that the smoother uses, in its order.
        self.positions = rows[self.smoother.design.rows] if self.smoother else rows[:0]
        self._variables: dict[Column, Variable] = {}
        self._flags: dict[tuple[Column, str], Variable] = {}
        self._adjusted: dict[Variable, Adjusted] = {}

    def variable(self, column: Column) -> Variable:
        assert self.smoother is not None
        if column not in self._variables:
            self._variables[column] = Variable.of(column.take(self.positions), self.smoother.design.everywhere)
        return self._variables[column]

    def flag(self, column: Column, level: str) -> Variable:
        """Return the indicator of one level of a label, as a flag."""
        assert column.labels is not None
        if (column, level) not in self._flags:
            label = self.variable(column)
            values = (label.column.values == column.labels.index(level)).astype(np.float32)
            self._flags[column, level] = Variable(label.column, "flag", values, label.mask, ("", level))
        return self._flags[column, level]

    def adjusted(self, variable: Variable) -> Adjusted:
        """Take Z out of a variable. Several findings often have the same outcome, so the result is kept."""
        assert self.smoother is not None
        if variable not in self._adjusted:
            [self._adjusted[variable]] = self.smoother.adjusted([variable])
        return self._adjusted[variable]


class CloserLook:
    """A closer look at one pair, on a sample. Each of the `groupings` has a code for every row of the whole table."""

    def __init__(self, sample: Sample, predictor: Column, outcome: Column, groupings: Sequence[Ints], row: Row) -> None:
        assert sample.smoother is not None
        self._sample = sample
        self._smoother = sample.smoother
        self._row = row
        self._words = Words.of(row)
        self._groupings = [codes[sample.positions] for codes in groupings]
        self._predictor = sample.variable(predictor)
        self._outcome = sample.variable(outcome)
        if self._outcome.kind != "number" and outcome.labels:
            self._outcome = sample.flag(outcome, row["outcome_level"])
        self._weights = common_weights(self._predictor, self._outcome, self._smoother.design.everywhere)

    @property
    def is_possible(self) -> bool:
        """Whether the sample has enough rows in which both columns have a value."""
        return int(np.count_nonzero(self._weights)) >= _ROWS_PER_BAND

    def shape(self, *, plots: bool) -> Shape:
        """Describe the shape that the test found. With `plots`, also return the points to plot."""
        row = self._row
        if row["shape"] == "varying":
            found = self._varying()
        elif row["shape"] == "spread" and row["response"] == self._outcome.name:
            found = Shape(self._spread(self._adjusted_outcome, self._predictor))
        else:
            found = self._curve()
        if not plots:
            return replace(found, points=[])
        points = mean_points(self._means, self._words, is_adjusted=bool(row["given"]))
        return replace(found, points=[*points, *found.points])

    def varying(self, others: Sequence[Column]) -> Varying | None:
        """Find the one of the `others` with which the relation varies most clearly, or return None."""
        predictor = self._sample.adjusted(self._predictor)
        variables = map(self._sample.variable, others)
        return where_it_varies(predictor, self._adjusted_outcome, variables, self._weights, self._groupings)

    def _varying(self) -> Shape:
        varying = self.varying(self._sample.z)
        if varying is None:
            return Shape()
        words = self._words
        strongest = varying.estimates[varying.strongest]
        overall = f"it is {words.with_interval}" if are_comparable(strongest, words.estimate) else words.statement()
        text = f"The relation of {self._row['x']} and {self._row['y']} {varying.clause()}. Overall, {overall}"
        return Shape(text, points=list(varying_points(varying)))

    @cached_property
    def _adjusted_outcome(self) -> Adjusted:
        return self._sample.adjusted(self._outcome)

    @cached_property
    def _means(self) -> GroupMeans:
        return self._means_of(self._adjusted_outcome, self._predictor, _BANDS)

    def _means_of(self, outcome: Adjusted, predictor: Variable, most: int) -> GroupMeans:
        bands = Bands.of(replace(predictor, mask=self._weights), most, _ROWS_PER_BAND)
        return GroupMeans(bands, outcome, self._smoother, self._weights, self._groupings)

    def _curve(self) -> Shape:
        """Describe how the outcome's mean changes with the predictor.

        That curve is tried first, even if the test found a bend in the predictor, or that both spreads grow together.
        """
        words = self._words
        is_curved = self._row["response"] is not None
        if self._predictor.kind != "number":
            return Shape(self._without_a_curve() if is_curved else None)
        means = self._means
        listed_means = _listed_means(means, words) if 2 < len(means.raw) <= _LISTED else None
        if listed_means:
            if words.is_clear or not is_curved:
                return Shape(
                    f"{words.statement(opens_sentence=True)}. By {words.predictor}, it averages {listed_means}"
                )
            return Shape(f"By {words.predictor}, {words.subject} averages {listed_means}")
        curve = _curve_of(means)
        if curve is None:
            return Shape(self._without_a_curve() if is_curved else None)
        form = _curve_in_words(curve, words.opening_subject, self._predictor, means)
        if not curve.turns:
            return Shape(f"{form}. On average, it is {words.with_interval} {words.comparison}")
        # A slope cannot describe a curve that changes direction, so compare its highest band with its lowest.
        fit = regress(means.groups, self._adjusted_outcome, self._weights, self._groupings)
        assert fit is not None
        extremes = in_own_units(replace(fit, among=0), means.bands.variable, self._outcome)
        extremes = extremes._replace(contrast=f"{words.predictor} {extremes.contrast}")
        text = f"{form}. {Words(extremes).statement(opens_sentence=True)}"
        return Shape(text, extremes if is_curved else None)

    def _without_a_curve(self) -> str:
        """Describe a pair in which the test found a bend or a changing spread, but the outcome shows no curve.

        A clear estimate is stated as it is. Otherwise the two columns swap roles, and the predictor is examined.
        """
        if self._words.is_clear:
            return self._words.statement(opens_sentence=True)
        response = self._sample.adjusted(self._predictor)
        other = self._outcome
        spread = self._spread(response, other) if self._row["shape"] == "spread" else None
        if spread:
            return spread
        if other.kind == "number" and response.variable.kind != "label":
            means = self._means_of(response, other, _BANDS)
            if curve := _curve_of(means):
                return _curve_in_words(curve, response.variable.name, other, means)
        return f"{self._row['x']} and {self._row['y']} are related, but the means show neither a slope nor a clear bend"

    def _spread(self, response: Adjusted, other: Variable) -> str | None:
        """Say where `response` varies most and least across the bands of `other`.

        Returns None if the spread differs little, or if `response` is not a number or is a date.
        """
        if response.variable.kind != "number" or response.variable.column.holds_dates:
            return None
        means = self._means_of(response, other, _SPREAD_BANDS)
        spreads: dict[int, float] = {}
        for group in means.comparable.tolist():
            residuals = means.residuals[means.rows_of(group)]
            spreads[group] = float(residuals.std()) * response.variable.scale
        if not spreads or max(spreads.values()) < _WIDER * min(spreads.values()):
            return None
        widest = max(spreads, key=lambda group: spreads[group])
        narrowest = min(spreads, key=lambda group: spreads[group])
        levels = means.bands.variable.levels
        decimals = decimals_for(spreads[narrowest], spreads[widest] / 5)
        text = (
            f"{response.variable.name} varies more where {other.name} is {levels[widest]} than where it is "
            f"{levels[narrowest]}: its standard deviation is {rounded(spreads[widest], decimals)} against "
            f"{rounded(spreads[narrowest], decimals)}"
        )
        return f"{text}. On average, {self._words.statement()}" if self._words.is_clear else text


def _listed_means(means: GroupMeans, words: Words) -> str | None:
    """List the mean at each value of a number that has only a few, since those may be codes and not amounts."""
    groups = means.bands.variable
    outcome = means.outcome.variable
    positions = means.bands.positions
    assert positions is not None
    if len(means.comparable) < len(positions):
        return None
    each_band_is_one_value = np.isin(groups.column.values[means.weights > 0], positions).all()
    if not each_band_is_one_value:
        return None
    values = (words.mean(outcome.centre + outcome.scale * mean) for mean in means.adjusted)
    *first, last = (f"{value} at {level}" for value, level in zip(values, groups.levels, strict=True))
    return f"{', '.join(first)} and {last}"


def _curve_of(means: GroupMeans) -> Curve | None:
    assert means.bands.positions is not None
    groups = means.comparable
    return curve_through(means.bands.positions[groups], means.adjusted[groups], means.variances[groups])


def _curve_in_words(curve: Curve, subject: str, predictor: Variable, means: GroupMeans) -> str:
    """Put a curve into words."""
    name, positions = predictor.name, means.bands.positions
    assert positions is not None
    at = landmark(curve.at, float(np.diff(positions).mean()) * 2, predictor.column.holds_dates)
    if curve.is_wave:
        return f"{subject} goes up and down with {name}"
    if curve.turns:
        form, end = ("U-shaped", "lowest") if curve.before < 0 else ("arched", "highest")
        return f"{subject} is {form} in {name}, and {end} where that is about {at}"
    if curve.before == curve.after:
        pace = "steeply" if curve.steepens else "slowly"
        return f"{subject} {_VERBS[curve.before]} with {name}, and more {pace} once that is over about {at}"
    return f"{subject} {_VERBS[curve.before]} until {name} is about {at}, and then {_VERBS[curve.after]}"
