"""The public function `screen`, which tests many pairs of columns of a table."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal, Never

import polars as pl

from ..columns.frames import as_frame
from ..columns.labels import names_by_label, with_names
from ..core.errors import InputError
from ..core.results import Triple, for_users
from ..settings.analysis import Correction
from ..settings.keywords import (
    Alternative,
    Columns,
    DateOrder,
    DecimalMark,
    Markers,
    Method,
    Scale,
    Statistic,
    documented,
    options_in,
)
from .evaluation.evaluate import findings_in
from .screen.request import screen_request
from .screen.settings import ScreenSettings
from .screen.study import ScreenStudy


@documented(ScreenSettings)
def screen(
    frame: Any,
    *,
    x: Columns | None = None,
    y: Columns | None = None,
    given: Columns | None = (),
    triples: Sequence[tuple[str, str, Sequence[str]]] | None = None,
    by: str | None = None,
    correction: Correction = "bh",
    alpha: float = 0.05,
    min_effect: float | None = None,
    precision: float | None = None,
    cluster: Columns | None = (),
    time: str | None = None,
    independent: bool = False,
    count: str | None = None,
    categorical: Columns = (),
    numeric: Columns = (),
    missing: Markers = (),
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    statistic: Statistic = "auto",
    bet: Callable[..., Any] | None = None,
    adjust: bool | Literal["auto"] = "auto",
    method: Method = "auto",
    alternative: Alternative = "two-sided",
    permutations: int = 999,
    max_permutations: int = 1_000_000,
    binning: str | Sequence[Any] | Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Scale = "auto",
    seed: int = 0,
    workers: int | None = None,
    memory: float | None = None,
    **unknown: Never,
) -> pl.DataFrame:
    """Test pairs of columns of a table, each given the same columns, and correct for testing so many.

    Parameters
    ----------
    frame
        A Polars, pandas or Arrow table, or a dictionary of columns.
    triples
        A list of `(x, y, given)`, one for each test, in place of `x`, `y` and `given`.
    {other parameters}

    Returns
    -------
    polars.DataFrame
        A row for each test. The findings come first, by the size of their effect, and each has a `sentence`.

    Warns
    -----
    UserWarning
        Of columns that were skipped, and of anything else that concerns the whole table.

    References
    ----------
    Chen, Hore and Barber. Local permutation tests for conditional independence: an adaptive binning perspective.

    Benjamini and Hochberg (1995). Controlling the false discovery rate.

    Examples
    --------
    >>> import numpy as np
    >>> z, a, b = np.random.default_rng(0).standard_normal((3, 500))
    >>> screen({"z": z, "u": z + a, "v": z + b, "w": a + b}, given="z").filter("significant")["y"].to_list()
    ['w', 'w']
    """
    options = options_in(locals(), "frame")
    if given is None:
        options["given"] = ()
    named = with_names(options, names_by_label(frame))
    triples = named.pop("triples")
    checked = ScreenSettings.checked(**named)
    table = as_frame(frame)
    request = screen_request(checked, table.columns, None if triples is None else _as_triples(triples))
    findings = findings_in(table, ScreenStudy, request, checked)
    if findings.notes:
        warnings.warn("\n".join(findings.notes), stacklevel=2)
    return for_users(findings.results)


def _as_triples(triples: Any) -> list[Triple]:
    try:
        return [(str(x), str(y), _as_names(given)) for x, y, given in triples]
    except TypeError, ValueError:
        raise InputError("The setting 'triples' must be a list of (x, y, given), where given lists names.") from None


def _as_names(given: Any) -> tuple[str, ...]:
    """Read the given columns of a triple, which may be one name, several names or None."""
    if isinstance(given, str):
        return (given,)
    return tuple(map(str, given or ()))
