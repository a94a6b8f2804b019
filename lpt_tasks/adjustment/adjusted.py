"""A target's residuals given Z, and what the fit cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Floats
from .regression.ridge import Ridge

# Below this many degrees of freedom per root of the rows, uneven leverage cannot bias a test.
_LEVERAGE_MATTERS = 1.0


@dataclass
class Adjusted:
    residual: Floats
    fitted: Floats
    ridge: Ridge | None = None
    shrinkage: Floats | None = None
    indices: list[Floats] = field(default_factory=list)  # directions in Z that were learned
    weights: Floats | None = None  # 0 for the rows that may lie on the wrong side of a jump, else 1
    freedom: float = 0.0  # taken from inside the bins
    complexity: float = 0.0  # the part of that which following Z's shape called for

    def leverage(self) -> Floats:
        """The share of each row's noise that the fit took, or nothing where that is too small to matter."""
        matters = self.complexity > _LEVERAGE_MATTERS * math.sqrt(len(self.residual))
        if self.ridge is None or self.shrinkage is None or not matters:
            return np.zeros(0, np.float32)
        return self.ridge.leverage(self.shrinkage)
