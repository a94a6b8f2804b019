"""The paper's theory: bounds on the Type I error, power, and the tests that know the likelihood ratio.

The names in `__all__` are the public interface. Every submodule is private.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .planning import power, required_rows, smallest_correlation

if TYPE_CHECKING:
    from .bounds import epsilon, type_one_bounds
    from .likelihood import oracle_test, pairwise_test

__all__ = [
    "epsilon",
    "oracle_test",
    "pairwise_test",
    "power",
    "required_rows",
    "smallest_correlation",
    "type_one_bounds",
]


def __getattr__(name: str) -> Any:
    """Import the bounds and the likelihood tests on first use. Planning then loads no NumPy, Polars or Numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import bounds, likelihood

    module = bounds if hasattr(bounds, name) else likelihood
    return getattr(module, name)
