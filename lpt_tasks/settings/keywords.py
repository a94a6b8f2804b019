"""The keywords of the public functions: their types, their way into a settings model, and their documentation."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypeVar

from .base import Settings

F = TypeVar("F", bound=Callable[..., Any])

Columns: TypeAlias = str | Sequence[str]
Markers: TypeAlias = str | float | Sequence[str | float]
Statistic: TypeAlias = Literal["auto", "covariance", "abs-covariance", "betting", "hsic"] | Callable[..., Any]
Scale: TypeAlias = Literal["auto", "rank", "standard", "none"]
Method: TypeAlias = Literal["auto", "exact", "monte-carlo", "moments"]
Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
DecimalMark: TypeAlias = Literal[".", ","]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]

_PLACE, _WIDTH = "{other parameters}", 100


def options_in(arguments: Mapping[str, Any], *data: str) -> dict[str, Any]:
    """Return the `arguments` of a call, without the ones named in `data`, which are not settings.

    Mistyped keywords arrive under "unknown". They are passed on, so that the settings model refuses them and suggests
    the nearest valid name.
    """
    options = {name: value for name, value in arguments.items() if name not in (*data, "unknown")}
    return options | dict(arguments["unknown"])


def documented(model: type[Settings]) -> Callable[[F], F]:
    """Complete a docstring with the keywords that it does not describe itself, in the words of the `model`'s fields."""

    def complete(function: F) -> F:
        text = inspect.getdoc(function) or ""
        lines = text.splitlines()
        names = [name for name in inspect.signature(function).parameters if name in model.model_fields]
        entries = [
            f"{name}\n{textwrap.indent(textwrap.fill(model.model_fields[name].description or '', _WIDTH), '    ')}"
            for name in names
            if name not in lines
        ]
        function.__doc__ = text.replace(_PLACE, "\n".join(entries))
        return function

    return complete
