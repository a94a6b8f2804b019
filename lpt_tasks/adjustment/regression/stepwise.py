"""The stepwise search for jumps and kinks. Terms are chosen on the design's learning rows, then fitted to all rows.

Each round scans the residuals for splits, and selects from the terms at those splits and the terms chosen so far.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..design.design import Design
from ..design.scan import bucketed, scan, select, threshold
from .fit import Fit
from .partial import TERM_COST, PartialRidge
from .ridge import DegreesOfFreedom
from .terms import BUMP_WIDTH, Form, Term

# Thresholds on the squared score of a split. The search starts only if a split reaches the first, which noise seldom
# does anywhere in a scan. Once it has started, a split that reaches the second is proposed as a term.
_SCORE_TO_START, _SCORE_TO_PROPOSE = 16.0, 6.0
# The scores of plain splits are multiplied by this, because a plain split is likelier than any one interaction.
_PLAIN_BONUS = 1.5
# Limits on the work: the rounds of the search, the splits proposed in a round, the parents of each kind that a split
# may interact with, and the terms in a fit.
_ROUNDS, _SPLITS, _PARENTS, _MOST_TERMS = 6, 10, 8, 48
# Up to `_EXACT_TERMS` terms are taken to express a shape exactly. Further terms only approximate it, and each is taken
# to leave a misfit of `_TERM_MISFIT` error variances.
_EXACT_TERMS, _TERM_MISFIT = 3, 1.5
_PLAIN_FORMS: tuple[Form, ...] = ("step", "hinge")  # a slope without a parent is in the basis already
_INTERACTING_FORMS: tuple[Form, ...] = ("step", "hinge", "slope")
_BUMP_PLACES = BUMP_WIDTH * np.arange(-11, 12)
# A row on the wrong side of an estimated jump is an outlier in both columns. So the rows nearest to a jump are set
# aside if it is over `_HIGH_JUMP` standard deviations of the errors high: `_BAND` times √n rows if the jump lies along
# an axis of Z, and `_LEARNED_BAND` times √n rows if it lies along a learned direction.
_HIGH_JUMP, _BAND, _LEARNED_BAND = 1.2, 0.4, 1.6
_STEPS_PER_DEVIATION = 1000  # a learned direction is rounded to this many steps per standard deviation


@dataclass(frozen=True)
class Hints:
    """What is known of a target beforehand."""

    guides: Sequence[Floats] = ()  # further directions in Z to search, besides the target's own linear fit
    skewed: bool = False  # whether its noise is far from symmetric, as that of a flag or a square is
    terms: bool = True  # whether jumps and kinks are worth looking for


class _Axes:
    """The axes along which terms may lie: those of Z, then the flags of its factors, then the learned directions."""

    def __init__(self, design: Design, error_sd: float) -> None:
        self._design, self._error_sd = design, error_sd
        self.z_axes = len(design.axes)  # how many of the axes are those of Z
        self.values = [*design.axes, *design.factor_flags]
        self.learning = [*design.learning_axes]  # the same, on the learning rows
        self.moderators = list(range(len(self.values)))[:_PARENTS]  # the axes that a split may interact with
        self.scanned = list(range(self.z_axes))  # the axes that are split
        self.buckets = design.buckets  # for each of those, the bucket of each learning row

    def add(self, direction: Floats) -> None:
        # Round the direction. The last digits of a fitted value depend on the row's own target, and the search would
        # overfit by splitting on them.
        spread = max(math.sqrt(float(direction.var())), 1e-3 * self._error_sd + 1e-20)
        self.scanned.append(len(self.values))
        self.values.append(np.rint(direction * np.float32(_STEPS_PER_DEVIATION / spread)) / _STEPS_PER_DEVIATION)
        self.learning.append(self.values[-1][self._design.learning.rows])
        self.buckets = np.concatenate((self.buckets, bucketed(self.learning[-1][None])))

    def learn(self, fit: PartialRidge) -> None:
        """Add the direction of the target's linear fit on Z, after subtracting the plain steps along single axes.

        The direction is kept linear because a more flexible fit would contain noise, which a term along it could then
        fit without being charged degrees of freedom.
        """
        if self.z_axes > 1:
            is_plain = [self._is_plain_step(term) for term in fit.sums.terms]
            slopes = fit.slopes(fit.ridge.shrinkage(fit.stiff_penalty)) * is_plain
            coordinates = (fit.coordinates - slopes @ fit.sums.coordinates).astype(np.float32)
            self.add(fit.ridge.to_slopes @ coordinates @ self._design.points)

    def _is_plain_step(self, term: Term) -> bool:
        return term.parent is None and term.form == "step" and term.axis < self.z_axes


def with_terms(start: PartialRidge, smooth: Fit, hints: Hints) -> Fit:
    """Return a fit with stepwise terms if it predicts better than `smooth`, and otherwise `smooth` itself.

    `start` is the same regression as `smooth`, in the form to which terms can be added.
    """
    axes = _Axes(start.observed.design, math.sqrt(start.error))
    sample = start.observed.learning
    for guide in hints.guides:
        axes.add(guide)
    axes.learn(start)
    if sample is None:
        best = _search(start, axes, smooth.residual, hints, share=1.0)
    else:
        rows = sample.among.rows
        share = sample.rows / start.observed.rows
        target = start.target[rows]
        df_after_centring = sample.centre(target)
        df = DegreesOfFreedom(max(df_after_centring, 1), share * start.df.most)
        assert sample.ridge is not None
        learner = PartialRidge.smooth(sample, target, sample.ridge.coordinates(target), df)
        terms = _search(learner, axes, smooth.residual[rows], hints, share).sums.terms
        if not terms:
            return smooth
        sums = start.sums_with(terms, np.array([term.values(axes.values) for term in terms]))
        best = start.solved(sums)
    return _as_fit(best, smooth, axes) if best.error < start.error else smooth


def _search(fit: PartialRidge, axes: _Axes, residual: Floats, hints: Hints, share: float) -> PartialRidge:
    """Add terms to `fit`, round by round, while they lower its cross-validated error, and return the best fit.

    `fit` covers this `share` of the rows, and so sees only that share of any misfit. `residual` is the smooth fit's.
    """
    tolerated = fit.observed.tolerated_misfit * math.sqrt(share)
    if fit.penalty < fit.stiff_penalty:
        residual = fit.residual(fit.ridge.shrinkage(fit.stiff_penalty))
    least_score = max(_SCORE_TO_START, tolerated)
    for round_ in range(2 if hints.skewed else _ROUNDS):
        if round_:
            residual = fit.residual(fit.ridge.shrinkage(fit.stiff_penalty))
            least_score = max(1.5 * _SCORE_TO_PROPOSE, tolerated / 2)
        # Learn the direction again: the steps found in the first round had distorted the earlier estimate.
        if round_ == 1 and not hints.skewed:
            axes.learn(fit)
        if share < 1:  # with this many rows, the bins remove most of a smooth misfit anyway
            fit.observed.among.bins.centre(residual, fit.observed.mask)
        terms, values = _proposals(fit, axes, residual, least_score)
        if not terms:
            break
        refit = _selected(fit, terms, values)
        if not refit.beats(fit):
            break
        fit = refit
    return fit


def _proposals(fit: PartialRidge, axes: _Axes, residual: Floats, least_score: float) -> tuple[list[Term], Floats]:
    """Return candidate terms at the best splits, and their values. There are none if no split has `least_score`."""
    parents, parent_values, parent_means = _parents(fit, axes)
    # Estimate each row's variance as the average of its own squared residual and the mean squared residual.
    mean_square = residual @ residual / np.float32(fit.observed.rows)
    variance = (residual * residual + mean_square) * fit.observed.mask / 2
    scores, buckets = scan(axes.buckets, parent_values, residual, variance)
    if scores.max() < least_score:
        return [], parent_values[:0]
    scores[0] *= _PLAIN_BONUS
    best = np.argsort(-scores, axis=None)[:_SPLITS]
    best = best[scores.flat[best] >= _SCORE_TO_PROPOSE]
    terms: list[Term] = []
    values: list[Floats] = []
    # A split is indexed by its parent `p`, its scanned axis `k`, and the part of that axis in which it lies.
    for p, k, part in np.transpose(np.unravel_index(best, scores.shape)).tolist():
        axis = axes.scanned[k]
        at = threshold(axes.learning[axis], axes.buckets[k], residual, parent_values[p], buckets[p, k, part])
        forms = _PLAIN_FORMS if parents[p] is None else _INTERACTING_FORMS
        split = [Term(form, axis, at, parents[p], parent_means[p]) for form in forms]
        distance = split[0].distance(axes.learning)
        terms += split
        values += [term.without_parent(distance) * parent_values[p] for term in split]
    # If plain splits score high in all parts of an axis but one, as they do for a wave, propose bumps along that axis.
    second_lowest = np.sort(scores[0, : axes.z_axes], axis=1)[:, 1]
    if not fit.sums.terms and second_lowest.max() > _SCORE_TO_START:
        bumps = [Term("bump", int(second_lowest.argmax()), at) for at in _BUMP_PLACES]
        terms += bumps
        values += [bump.values(axes.learning) for bump in bumps]
    return terms, np.array(values)


def _parents(fit: PartialRidge, axes: _Axes) -> tuple[list[Term | None], Floats, Floats]:
    """Return the terms with which a new split may interact, their values, and the means subtracted from those.

    The first parent is None, which stands for a plain split. Only the terms that `fit` already has are centred.
    """
    mask = fit.observed.mask
    slopes = [Term("slope", axis) for axis in axes.moderators]
    sides = [Term("side", term.axis, term.at) for term in fit.sums.terms if term.form == "step"][:_PARENTS]
    fitted_terms = fit.sums.terms[:_PARENTS]
    terms = [*slopes, *sides, *fitted_terms]
    values = np.array([np.ones_like(mask), *(term.values(axes.learning) for term in terms)])
    means = np.zeros(len(values))
    centred = slice(len(values) - len(fitted_terms), None)
    means[centred] = values[centred] @ mask / fit.observed.rows
    values[centred] -= means[centred, None].astype(np.float32)
    return [None, *terms], values, means


def _selected(fit: PartialRidge, terms: list[Term], values: Floats) -> PartialRidge:
    """Refit with the terms that forward selection picks from the current and the proposed ones.

    During the selection the ridge regression is held at its stiff penalty.
    """
    sums = fit.sums_with(terms, values)
    shrunk = sums.coordinates * fit.ridge.shrinkage(fit.stiff_penalty)
    # The terms' sums of squares and products, less what the ridge regression explains of them.
    gram = sums.gram - shrunk @ sums.coordinates.T
    products = sums.products - shrunk @ fit.coordinates
    floors = 1e-4 * sums.gram.diagonal() + 1e-6  # a term with less than this left is collinear with the others
    least_gain = _SCORE_TO_PROPOSE * fit.error
    most_terms = int(min(_MOST_TERMS, fit.df.most / TERM_COST + 1))
    chosen = select(gram, products, floors, least_gain, most_terms)
    return fit.solved(sums.take(chosen))


def _as_fit(best: PartialRidge, smooth: Fit, axes: _Axes) -> Fit:
    """Turn the search's result into an undersmoothed `Fit`, with zero weight for the rows next to a high jump."""
    ridge, observed = best.ridge, best.observed
    count = len(best.sums.terms)
    shrinkage = ridge.undersmoothed(best.penalty, best.df.less(count))
    fit = Fit(best.residual(shrinkage), smooth.target, ridge, shrinkage, ridge.df_taken(shrinkage) + count)
    fit.complexity = ridge.complexity(shrinkage) + count
    fit.terms = count
    fit.misfit = _TERM_MISFIT * max(count - _EXACT_TERMS, 0) / observed.rows
    for term, slope in zip(best.sums.terms, best.slopes(shrinkage), strict=True):
        if term.form != "step":
            continue
        height = abs(slope) * np.abs(term.factor(axes.values)).mean()
        if height > _HIGH_JUMP * math.sqrt(best.error):
            band = _BAND if term.axis < axes.z_axes else _LEARNED_BAND
            set_aside = int(band * math.sqrt(observed.rows))
            # Missing rows are moved far from the jump, so that they do not count among the nearest.
            distance = np.abs(term.distance(axes.values)) * (1 + 1e9 * (1 - observed.mask))
            cutoff = np.partition(distance, set_aside)[set_aside]
            fit.weigh((distance >= cutoff).astype(np.float32))
    return fit
