"""The keywords of the public functions: their types, their way into a settings model, and their documentation."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from .base import Settings

type Columns = str | Sequence[str]
type Markers = str | float | Sequence[str | float]
type Statistic = Literal["auto", "covariance", "abs-covariance", "betting", "hsic"] | Callable[..., Any]
type Scale = Literal["auto", "rank", "standard", "none"]
type Method = Literal["auto", "exact", "monte-carlo", "moments"]
type Alternative = Literal["two-sided", "greater", "less"]
type DecimalMark = Literal[".", ","]
type DateOrder = Literal["dmy", "mdy", "ymd"]

_PLACE, _WIDTH = "{other parameters}", 100


def options_in(arguments: Mapping[str, Any], *data: str) -> dict[str, Any]:
    """Return the `arguments` of a call, without the ones named in `data`, which are not settings.

    Mistyped keywords arrive under "unknown". They are passed on, so that the settings model refuses them and suggests
    the nearest valid name.
    """
    options = {name: value for name, value in arguments.items() if name not in (*data, "unknown")}
    return options | dict(arguments["unknown"])


def documented[F: Callable[..., Any]](model: type[Settings]) -> Callable[[F], F]:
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
