"""Conditional independence tests by local permutation in adaptive bins.

The names in `__all__` are public, and so are those of the modules `theory` and `adapters`. All else is private.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .binning.public import make_bins
    from .citests.single import ci_test
    from .core.errors import InputError
    from .core.results import CITestResult
    from .studies.explain.public import explain
    from .studies.public import screen
    from .studies.skeleton.public import Skeleton, skeleton

__all__ = ["CITestResult", "InputError", "Skeleton", "ci_test", "explain", "make_bins", "screen", "skeleton"]

# Imported on first use, so that the command line starts without NumPy, Polars or Numba.
_HOMES = {
    "CITestResult": "core.results",
    "InputError": "core.errors",
    "Skeleton": "studies.skeleton.public",
    "ci_test": "citests.single",
    "explain": "studies.explain.public",
    "make_bins": "binning.public",
    "screen": "studies.public",
    "skeleton": "studies.skeleton.public",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
