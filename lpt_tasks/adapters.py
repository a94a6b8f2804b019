"""Our test inside the causal searches of causal-learn and pgmpy. Neither package is needed until it is used."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from .citests.single import run_single
from .columns.convert import check_declared, to_columns
from .columns.frames import as_frame, as_series
from .columns.names import resolve_one
from .columns.structure import declared
from .core.errors import unknown
from .settings.analysis import MethodSettings

__all__ = ["causal_learn_test", "pgmpy_test"]


def _bound(data: Any, settings: MethodSettings, cluster: Any, time: Any) -> Callable[[Any, Any, Iterable[Any]], float]:
    """P-values by column name. A test that cannot be run gives 0, so that it never removes an edge."""
    frame = as_frame(data)
    check_declared(settings, frame.columns)

    def series(value: Any, role: str) -> list[pl.Series]:
        names = [value] if isinstance(value, str) else value
        if isinstance(names, list | tuple) and len(names) <= 2 and all(isinstance(name, str) for name in names):
            return [frame[resolve_one(name, frame.columns)] for name in names]
        return as_series(value, role)

    dependence = declared(series(cluster, "cluster"), series(time, "time"), settings)
    columns = to_columns(frame, frame.columns, settings, named=frame.columns)

    @cache
    def p_value(x: str, y: str, *given: str) -> float:
        if missing := [name for name in (x, y, *given) if name not in columns]:
            raise unknown("column", missing[0], columns)
        z = [columns[name] for name in given]
        return run_single([columns[x]], [columns[y]], z, settings, dependence).p_value or 0.0

    return lambda x, y, given: p_value(*sorted((str(x), str(y))), *sorted(map(str, given)))


def pgmpy_test(data: Any, *, cluster: Any = None, time: Any = None, **settings: Any) -> Callable[..., bool]:
    """A test for `PC(ci_test=pgmpy_test(data)).fit(data)`.

    Settings are those of `ci_test`. `cluster` and `time` may also name columns of `data`.
    """
    p_value = _bound(data, MethodSettings.checked(**settings), cluster, time)

    def separated(X: Any, Y: Any, Z: Iterable[Any] = (), significance_level: float = 0.01, **_: Any) -> bool:
        return p_value(X, Y, Z) > significance_level

    return separated


def causal_learn_test(
    *, categorical: Iterable[int] = (), cluster: Any = None, time: Any = None, **settings: Any
) -> str:
    """Register a test and return its name, for `pc(data, indep_test=causal_learn_test())`.

    `categorical` gives the positions of the columns that hold codes. Settings are those of `ci_test`.
    """
    from causallearn.utils.cit import CIT_Base, register_ci_test

    checked = MethodSettings.checked(categorical=[str(position) for position in categorical], **settings)

    class Test(CIT_Base):  # type: ignore[misc]
        def __init__(self, data: Any, **options: Any) -> None:
            super().__init__(data, **options)
            self.method = name
            self._p_value = _bound(
                {str(i): column for i, column in enumerate(np.asarray(data).T)}, checked, cluster, time
            )

        def __call__(self, X: int, Y: int, condition_set: Iterable[int] | None = None) -> float:
            return self._p_value(X, Y, () if condition_set is None else condition_set)

    name = f"adaptive-lpt-{id(Test):x}"  # a name for each registration, so that none replaces another's settings
    register_ci_test(name, Test)
    return name
