"""`screen`, the library's door to a whole table."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import polars as pl

from ..columns.frames import as_frame
from ..columns.labels import own_labels, with_names
from ..core.errors import InputError
from ..core.results import Triple
from ..settings.analysis import Correction
from .budget import findings_in
from .screen.request import screen_request
from .screen.settings import ScreenSettings
from .screen.study import ScreenStudy


def screen(
    frame: Any,
    *,
    x: str | Sequence[str] | None = None,
    y: str | Sequence[str] | None = None,
    given: str | Sequence[str] | None = (),
    correction: Correction = "bh",
    alpha: float = 0.05,
    triples: Sequence[tuple[str, str, Sequence[str]]] | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """Test pairs of columns of a Polars, pandas or Arrow table, each given the same columns, as one corrected family.

    `x`, `y` and `given` are names or globs. Where `x` or `y` is None, it is every usable column outside `given`.
    `triples` instead lists `(x, y, given)` test by test. The result has a row per test, findings first and by effect
    size. Columns that were skipped are named in a `UserWarning`.

    Further settings are those of `ci_test`, with `cluster` and `time` as names, and `independent`, `by`,
    `min_effect`, `max_permutations`, `workers`, `memory` and `precision`.

    >>> import numpy as np
    >>> z, a, b = np.random.default_rng(0).standard_normal((3, 500))
    >>> screen({"z": z, "u": z + a, "v": z + b, "w": a + b}, given="z").filter("significant")["y"].to_list()
    ['w', 'w']
    """
    given = () if given is None else given
    named = with_names({"x": x, "y": y, "given": given, "triples": triples, **settings}, own_labels(frame))
    triples = named.pop("triples")
    checked = ScreenSettings.checked(correction=correction, alpha=alpha, **named)
    table = as_frame(frame)
    request = screen_request(checked, table.columns, None if triples is None else _as_triples(triples))
    findings = findings_in(table, ScreenStudy, request, checked)
    if findings.notes:
        warnings.warn("\n".join(findings.notes), stacklevel=2)
    return findings.results


def _as_triples(triples: Any) -> list[Triple]:
    try:
        return [(str(x), str(y), (z,) if isinstance(z, str) else tuple(map(str, z or ()))) for x, y, z in triples]
    except (TypeError, ValueError):
        raise InputError("The setting 'triples' must be a list of (x, y, given), where given lists names.") from None
