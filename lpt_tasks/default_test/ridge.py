"""Ridge regression on a basis, for one pattern of missing rows, with the penalty chosen per target."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..jit import kernel
from .basis import Basis

# The Gram matrix comes from single-precision products. This much on its diagonal outweighs their errors.
_JITTER = 4e-7
_PENALTIES = np.geomspace(1e5, 1e-8, 40)
# No fit may take more than this share of the degrees of freedom.
MOST_FREEDOM = 0.6


class Ridge:
    """In the eigenvectors of the Gram matrix, a ridge fit multiplies each coordinate by `d / (d + penalty)`."""

    def __init__(self, basis: Basis, gram: Floats) -> None:
        self.basis = basis
        gram = gram + np.diag(_JITTER * basis.gram.diagonal() + 1e-9)
        values, vectors = np.linalg.eigh(gram * np.outer(basis.prior, basis.prior))
        keep = values > max(1e-13 * values[-1], 1e-8)
        self.spectrum = values[keep]
        self.rotation = basis.prior[:, None] * vectors[:, keep] / np.sqrt(self.spectrum)
        between = np.einsum("ij,ij->j", self.rotation, basis.between_bins @ self.rotation)
        self.inside_bins = np.clip(1 - between, 0, 1)
        # From coordinates to the slopes of a plain linear regression on the first columns of the basis.
        d = basis.linear
        self.to_slopes = np.linalg.solve(gram[:d, :d], gram[:d] @ self.rotation)

    def coordinates(self, targets: Floats) -> Floats:
        return np.asarray((targets @ self.basis.matrix) @ self.rotation)

    def coefficients(self, coordinates: Floats) -> Floats:
        return (self.rotation @ coordinates).astype(np.float32)

    def choose(self, coordinates: Floats, squares: float, freedom: float, cost: float = 1.0) -> tuple[float, float]:
        """The penalty with the best generalised cross-validation score, and that score: a variance of errors.

        `squares` is the target's sum of squares. Each fitted degree of freedom counts `cost` times.
        """
        return _choose(self.spectrum, coordinates, squares, float(freedom), cost)

    def shrinkage(self, penalty: float) -> Floats:
        return self.spectrum / (self.spectrum + penalty)

    def undersmoothed(self, penalty: float, freedom: float) -> Floats:
        """The shrinkage at `penalty`, or at the next larger one that leaves enough degrees of freedom."""
        while (shrinkage := self.shrinkage(penalty)).sum() > MOST_FREEDOM * max(freedom, 1):
            penalty *= 2
        return shrinkage

    def freedom_taken(self, shrinkage: Floats) -> float:
        """By how many degrees of freedom the fit lowers the squares of pure noise inside the bins."""
        return float(self.inside_bins @ (shrinkage * (2 - shrinkage)))

    def leverage(self, shrinkage: Floats) -> Floats:
        """The same loss, row by row."""
        return self._squared_vectors @ (shrinkage * (2 - shrinkage)).astype(np.float32)

    @cached_property
    def _squared_vectors(self) -> Floats:
        return np.asarray(np.square(self.basis.matrix @ self.rotation.astype(np.float32)))


@kernel
def _choose(spectrum: Floats, coordinates: Floats, squares: float, freedom: float, cost: float) -> tuple[float, float]:
    best_penalty, best_score = 1e30, squares / max(freedom, 1.0)
    for penalty in _PENALTIES:
        explained, used = 0.0, 0.0
        for j in range(len(spectrum)):
            kept = spectrum[j] / (spectrum[j] + penalty)
            explained += coordinates[j] ** 2 * kept * (2 - kept)
            used += kept
        if used * cost > MOST_FREEDOM * freedom:
            break
        score = max(squares - explained, 1e-7 * squares) * freedom / (freedom - cost * used) ** 2
        if score < best_score:
            best_penalty, best_score = penalty, score
    return best_penalty, best_score
