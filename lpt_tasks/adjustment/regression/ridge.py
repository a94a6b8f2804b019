"""Ridge regression on a basis, for one pattern of missing rows, with the penalty chosen per target."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.jit import kernel
from ..design.basis import Basis

_NO_FIT = 1e30  # the penalty that stands for fitting nothing
_PENALTIES = np.geomspace(100, 1e-11, 40)  # the candidate penalties, per degree of freedom of the target
# No fit may take more than this share of the degrees of freedom.
MOST_DF_SHARE = 0.6
# The squared bias that a fit may keep, in units of the error variance times √n. If X and Y share all of this bias, it
# shifts their test's score by this much.
_TOLERATED_BIAS = 0.04


class DegreesOfFreedom(NamedTuple):
    """The degrees of freedom that a target has, and how many of them a fit may take."""

    total: float
    most: float

    @classmethod
    def of(cls, total: float, informative: float = math.inf) -> DegreesOfFreedom:
        """`informative` counts the rows that carry the target's variance, such as those where a rare flag is set."""
        return cls(max(float(total), 1.0), MOST_DF_SHARE * min(total, informative))

    def less(self, taken: float) -> DegreesOfFreedom:
        return DegreesOfFreedom(max(self.total - taken, 1.0), self.most - taken)


class Ridge:
    """In the eigenvectors of the Gram matrix, a ridge fit multiplies each coordinate by `d / (d + penalty)`."""

    def __init__(self, basis: Basis, gram: Floats) -> None:
        self.basis = basis
        gram = gram + np.diag(basis.jitter * basis.gram.diagonal() + 1e-9)
        values, vectors = np.linalg.eigh(gram * np.outer(basis.prior, basis.prior))
        keep = values > max(1e-13 * values[-1], 1e-8)
        self.spectrum = values[keep]
        self.rotation = basis.prior[:, None] * vectors[:, keep] / np.sqrt(self.spectrum)
        # The share of each eigenvector's sum of squares that lies between the bins, and inside them.
        between = np.square(basis.bin_means @ self.rotation.astype(np.float32)).sum(axis=0)
        self.inside_bins = np.clip(1 - between, 0, 1)
        self._approximate = self.inside_bins * (basis.approximate @ np.square(vectors[:, keep]))
        # From coordinates to the slopes of a plain linear regression on the first columns of the basis.
        d = basis.linear
        self.to_slopes = np.linalg.solve(gram[:d, :d], gram[:d] @ self.rotation).astype(np.float32)

    def coordinates(self, targets: Floats) -> Floats:
        """Return the coordinates in the eigenvectors of one target, or of each row of `targets`."""
        products = self.basis.products(targets) if targets.ndim > 1 else targets @ self.basis.matrix
        return np.asarray(products @ self.rotation)

    def coefficients(self, coordinates: Floats) -> Floats:
        """Turn coordinates in the eigenvectors into coefficients of the basis."""
        return np.asarray(self.rotation @ coordinates, np.float32)

    def choose(
        self, coordinates: Floats, squares: float, df: DegreesOfFreedom, *, cost: float = 1.0, optional: bool = False
    ) -> tuple[float, float]:
        """The penalty with the best generalised cross-validation score, and that score: a variance of errors.

        `squares` is the target's sum of squares. Each fitted degree of freedom counts `cost` times. The linear terms
        are always fitted if there is room, unless the whole fit is `optional`.
        """
        return best_penalty(self.spectrum, coordinates, squares, *df, cost, optional)

    def shrinkage(self, penalty: float) -> Floats:
        return np.asarray(self.spectrum / (self.spectrum + penalty) * (penalty < _NO_FIT))

    def penalty_for(self, df: float) -> float:
        """The penalty at which a fit takes about `df` degrees of freedom: the eigenvalue that so many others exceed."""
        return float(self.spectrum[-int(df) - 1]) if df < len(self.spectrum) - 1 else 0.0

    def undersmoothed(self, penalty: float, df: DegreesOfFreedom) -> Floats:
        """Return the shrinkage factors of an undersmoothed fit, given the `penalty` that predicts best.

        The best penalty for prediction leaves a bias, which X and Y may share. A smaller penalty spends degrees of
        freedom to make that bias too small to matter.
        """
        return self.shrinkage(_undersmoothed(self.spectrum, self.inside_bins, penalty, *df))

    def df_taken(self, shrinkage: Floats) -> float:
        """Return the degrees of freedom that the fit takes from inside the bins.

        This is the expected drop in the within-bin sum of squares for a target of pure noise with unit variance.
        """
        return float(self.inside_bins @ (shrinkage * (2 - shrinkage)))

    def complexity(self, shrinkage: Floats) -> float:
        """Return the part of `df_taken` that went into approximating a curved shape."""
        return float(self._approximate @ (shrinkage * (2 - shrinkage)))


@kernel
def _undersmoothed(spectrum: Floats, inside_bins: Floats, best: float, df: float, most: float) -> float:
    """Halve the `best` penalty until the expected bias is tolerable, or the degrees of freedom would exceed `most`."""
    penalty = best
    for _ in range(12):
        bias, used = 0.0, 0.0
        for j in range(len(spectrum)):
            # Read as a prior, the best penalty implies a signal variance of spectrum[j] / best in direction j. The
            # squared bias is the part of that signal which the penalty shrinks away.
            bias += inside_bins[j] * spectrum[j] / best * (penalty / (spectrum[j] + penalty)) ** 2
            used += spectrum[j] / (spectrum[j] + penalty / 2)
        if bias < _TOLERATED_BIAS * np.sqrt(df) or used > most:
            break
        penalty /= 2
    return penalty


@kernel
def best_penalty(
    spectrum: Floats, coordinates: Floats, squares: float, df: float, most: float, cost: float, optional: bool
) -> tuple[float, float]:
    """Return the penalty with the best generalised cross-validation score, and that score. See `Ridge.choose`."""
    best_penalty, best_score = _NO_FIT, squares / max(df, 1.0)
    for step, penalty in enumerate(_PENALTIES * df):
        explained, used = 0.0, 0.0
        for j in range(len(spectrum)):
            kept = spectrum[j] / (spectrum[j] + penalty)
            explained += coordinates[j] ** 2 * kept * (2 - kept)
            used += kept
        if used * cost > most:
            break
        score = max(squares - explained, 1e-7 * squares) * df / (df - cost * used) ** 2
        # Unless the fit is optional, the first and largest penalty is accepted even if fitting nothing scores better.
        if score < best_score or not (step or optional):
            best_penalty, best_score = penalty, score
    return best_penalty, best_score
