"""An estimate in plain words. The text is not escaped, so code that shows it must not parse it as markup."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .numbers import decimals_for, landmark, rounded
from .pair import Estimate

Row = Mapping[str, Any]

_MOST_NAMES = 4  # a longer list would bury the rest of the sentence
# A share just outside 0 to 100% is shown as that limit, if this changes the difference by at most this share of it.
_ROUNDING = 0.02
# A difference of shares is never given more finely than this share of it. If one label determines another, the
# interval has no width, and would otherwise ask for many decimals.
_FINEST_SHARE = 0.05
_NOTICEABLE = 2.0  # Z is said to change an estimate if it makes it this many times larger or smaller


def join_names(names: Sequence[str], noun: str = "columns") -> str:
    """Join names as in "a, b and c". A long list ends in a count, as in "a, b, c and 3 other columns"."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} other {noun}"]
    all_but_last = ", ".join(names[:-1])
    return " and ".join(filter(None, [all_but_last, *names[-1:]]))


class Words:
    """The pieces of a sentence on the estimate of one pair."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate = estimate
        self.predictor = estimate.predictor
        self.is_share = estimate.outcome_level is not None
        self._factor = 100 if self.is_share else 1
        if self.is_share:
            self._unit = " points"
        else:
            self._unit = f" {estimate.outcome_unit}" if estimate.outcome_unit else ""
        self._half_width = (estimate.estimate_high - estimate.estimate_low) / 2

    @classmethod
    def of(cls, row: Row) -> Words:
        """Make the words for a test's row, which has the fields of an `Estimate`."""
        return cls(Estimate(*(row[name] for name in Estimate._fields)))

    @property
    def quantity(self) -> str:
        """What is estimated, without an article, as the title of an axis names it."""
        name, level = self.estimate.outcome_column, self.estimate.outcome_level
        return f"share with {name} = {level}" if self.is_share else name

    @property
    def subject(self) -> str:
        return f"the {self.quantity}" if self.is_share else self.quantity

    @property
    def opening_subject(self) -> str:
        """The subject at the start of a sentence. A column's name keeps its case there."""
        return f"The {self.quantity}" if self.is_share else self.quantity

    @property
    def comparison(self) -> str:
        compared, reference = self.estimate.compared, self.estimate.reference
        if reference is not None:
            return f"where {self.predictor} is {compared} than where it is {reference}"
        if self.estimate.predictor_is_date:  # the step is a span, such as "month" or "10 years"
            return f"for each {compared} of {self.predictor}"
        return f"for each {compared} more of {self.predictor}"

    def difference(self, value: float, low: float | None = None, high: float | None = None) -> str:
        """Format a difference in the outcome, with its interval if given, such as "1.6 lower (1.4 to 1.8)"."""
        less, more = ("earlier", "later") if self.estimate.outcome_unit else ("lower", "higher")
        half_width = self._half_width if low is None or high is None else (high - low) / 2
        decimals = self._decimals(value, half_width)

        # Two shares cannot differ by more than 100 points, although a linear adjustment can say so.
        most = 1.0 if self.is_share and self.estimate.reference is not None else math.inf

        def shown(number: float) -> float:
            return round(min(abs(number), most) * self._factor, decimals)

        def size(number: float) -> str:
            return rounded(shown(number), decimals)

        def signed(number: float, unit: str = "") -> str:
            if shown(number) == 0:
                return "0"
            is_singular = shown(number) == 1 and decimals <= 0
            return f"{size(number)}{unit.removesuffix('s') if is_singular else unit} {less if number < 0 else more}"

        text = f"no {more}" if shown(value) == 0 else signed(value, self._unit)
        if low is None or high is None:
            return text
        if low < 0 < high:
            return f"{text} ({signed(low)} to {signed(high)})"
        nearest = min(low, high, key=abs)
        furthest = max(low, high, key=abs)
        return f"{text} ({size(nearest)} to {size(furthest)})"

    def rounds_to_zero(self, value: float) -> bool:
        """Whether `difference` shows this value as no difference at all."""
        return round(value * self._factor, self._decimals(value, self._half_width)) == 0

    def mean(self, value: float, precision: float | None = None) -> str:
        """A mean of the outcome, with enough digits to show a difference of `precision`."""
        if self.estimate.outcome_unit:
            return landmark(value, abs(self.estimate.estimate) * 86_400 * 30, is_date=True)
        decimals = self._decimals(self.estimate.estimate if precision is None else precision, self._half_width)
        if self.is_share:
            percent = 100 * min(max(value, 0), 1)
            if value > 0.01:  # only a share of up to 1% gets more than one decimal
                decimals = min(decimals, 1)
            return f"{rounded(percent, decimals)}%"
        return rounded(value, decimals)

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out 0."""
        return not self.estimate.estimate_low <= 0 <= self.estimate.estimate_high

    @property
    def with_interval(self) -> str:
        estimate = self.estimate
        return self.difference(estimate.estimate, estimate.estimate_low, estimate.estimate_high)

    def statement(self, *, opens_sentence: bool = False) -> str:
        """The estimate with its interval, and the means that it compares."""
        estimate = self.estimate
        subject = self.opening_subject if opens_sentence else self.subject
        text = f"{subject} is {self.with_interval} {self.comparison}"
        if estimate.reference is None:
            return text
        means = estimate.reference_mean + estimate.estimate, estimate.reference_mean
        if not estimate.outcome_unit and all(map(self._is_possible, means)):
            compared_mean, reference_mean = map(self.mean, means)
            text += f": {compared_mean} against {reference_mean}"
        if estimate.among > 2:
            text += f", the highest and the lowest of its {estimate.among} values"
        elif estimate.among < 0:
            text += f", the highest and the lowest of the {-estimate.among} values that have enough rows"
        return text

    def _is_possible(self, mean: float) -> bool:
        """Whether the outcome could have this adjusted mean.

        The adjustment is linear, so where Z nearly determines a label, it can put a share far outside 0 to 100%.
        """
        margin = _ROUNDING * abs(self.estimate.estimate)
        return not self.is_share or -margin <= mean <= 1 + margin

    def _decimals(self, size: float, uncertainty: float) -> int:
        if self.is_share:
            uncertainty = max(uncertainty, _FINEST_SHARE * abs(size))
        return decimals_for(size * self._factor, uncertainty * self._factor)


def sentence(row: Row, shape: str | None = None) -> str | None:
    """Return the sentence for a test with a verdict and an estimate, or None if there is nothing to say.

    `shape` is a description from a closer look. It opens the sentence, in place of the plain statement of the estimate.
    """
    if row["estimate"] is None:
        return None
    words = Words.of(row)
    verdict = row["verdict"]
    if verdict == "explained":
        return _explained(words, row["given"])
    if verdict not in ("related", "reversed"):
        return None
    is_plain = row["shape"] in ("linear", "categories")  # the estimate alone describes these shapes
    if shape:
        lead = shape
    elif is_plain:
        lead = words.statement(opens_sentence=True)
    else:
        lead = _without_closer_look(row, words)
    remarks = [_disagreement(row, words)]
    if row["given"] and (is_plain or row["shape"] == "varying"):
        remarks.append(_raw_remark(words))
    return " ".join([f"{lead}.", *filter(None, remarks)])


def _without_closer_look(row: Row, words: Words) -> str:
    """Describe a curved, spread or varying relation from the test and the estimate alone, without a closer look."""
    x, y, response = row["x"], row["y"], row["response"]
    other = x if response == y else y
    if row["shape"] == "varying":
        text = f"How {x} and {y} are related varies with the given columns"
    elif row["shape"] == "curved":
        text = f"{x} and {y} are related, but not along a straight line"
    elif response:
        text = f"How much {response} varies depends on {other}"
    else:
        text = f"{x} and {y} are extreme together"
    return f"{text}. On average, {words.statement()}" if words.is_clear else text


def _explained(words: Words, given: Sequence[str]) -> str | None:
    """Return the sentence for a relation that Z explains: the raw estimate, and then the adjusted one."""
    estimate = words.estimate
    if not given:
        return None
    has_same_sign = estimate.estimate * estimate.raw_estimate > 0
    if has_same_sign and abs(estimate.estimate) > abs(estimate.raw_estimate):
        return None  # adjusting did not shrink the difference of means, so Z explained some other shape
    caveat = "but the test finds no clear relation" if words.is_clear else "which could be chance"
    return (
        f"With nothing accounted for, {words.subject} is {words.difference(estimate.raw_estimate)} "
        f"{words.comparison}. At the same {join_names(given)}, it is {words.with_interval}, {caveat}."
    )


def _raw_remark(words: Words) -> str:
    """Return a sentence on the raw estimate, or "" if it is much like the adjusted one.

    It is mentioned if it lies outside the interval, and has the other sign or differs by a factor of _NOTICEABLE.
    """
    estimate, low, high, raw = words.estimate[:4]
    if low <= raw <= high:
        return ""
    if raw * estimate > 0 and 1 / _NOTICEABLE < abs(raw / estimate) < _NOTICEABLE:
        return ""
    is_reversal = raw * estimate < 0 and words.is_clear and not words.rounds_to_zero(raw)
    turned = "the other way round: " if is_reversal else ""
    return f"With nothing accounted for, it is {turned}{words.difference(raw)}."


def _disagreement(row: Row, words: Words) -> str:
    """Return a sentence on how the test and the estimate disagree, or "" if they agree.

    They can disagree because the test uses ranks or clipped values, and the estimate uses means.
    """
    estimate = words.estimate
    if row["shape"] == "categories" and not words.is_clear:
        return "The test finds that the values differ, although these two alone do not show it clearly."
    if row["shape"] != "linear":
        return ""
    direction = row["effect"] * estimate.turn
    if direction * estimate.estimate > 0 and words.is_clear:
        return ""
    tendency = "higher" if direction > 0 else "lower"
    if words.is_clear:
        return (
            f"The test, which discounts extreme values and large groups, finds the opposite: it tends to be {tendency}."
        )
    return f"The test finds that it tends to be {tendency}, but the means alone do not show that clearly."
