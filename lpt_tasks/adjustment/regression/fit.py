"""A target's residuals given Z, and what its fit cost."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.arrays import Floats
from .ridge import Ridge


@dataclass
class Fit:
    residual: Floats
    target: Floats
    ridge: Ridge | None = None
    shrinkage: Floats | None = None  # the share of each of the ridge's eigenvectors that the fit keeps
    df_taken: float = 0.0  # the degrees of freedom that the fit took from inside the bins
    complexity: float = 0.0  # the part of `df_taken` that went into approximating a nonlinear shape in Z
    terms: int = 0  # the number of stepwise terms, such as jumps and kinks
    weights: Floats | None = None  # under 1 for the rows whose fit is in doubt
    misfit: float = 0.0  # the share of the weighted residuals' variance that Z is known still to explain

    @property
    def fitted(self) -> Floats:
        return self.target - self.residual

    def weigh(self, weights: Floats) -> None:
        """Multiply the rows' weights by `weights`."""
        self.weights = weights if self.weights is None else self.weights * weights
