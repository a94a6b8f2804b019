"""Our test inside the causal searches of causal-learn and pgmpy. Neither package is needed until it is used."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable
from typing import Any, Literal, Never

import numpy as np
import polars as pl

from .citests.records import to_result
from .citests.single import run_single
from .columns.convert import check_declared, to_columns
from .columns.frames import as_frame, as_series
from .columns.labels import names_by_label, with_names
from .columns.names import resolve_one
from .core.errors import unknown
from .settings.analysis import MethodSettings
from .settings.keywords import (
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
from .structure.declared import declared

__all__ = ["causal_learn_test", "pgmpy_test"]

# `cluster` names at most this many columns, so a longer sequence is taken to hold a value for each row.
_MOST_KEY_NAMES = 2
# The effect and the p-value that are reported for a test that cannot be run.
_KEEPS_THE_EDGE = (1.0, 0.0)


class _TableTests:
    """Runs and caches tests on one table, by column name.

    A test that cannot be run gives a p-value of 0, so that it never removes an edge.
    """

    def __init__(self, data: Any, settings: MethodSettings, cluster: Any, time: Any) -> None:
        frame = as_frame(data)
        check_declared(settings, frame.columns)
        self._dependence = declared(_key_series(frame, cluster, "cluster"), _key_series(frame, time, "time"), settings)
        self._columns = to_columns(frame, frame.columns, settings, named=frame.columns)
        self._settings = settings
        self._cache: dict[tuple[str, ...], tuple[float, float]] = {}

    def run_test(self, X: Any, Y: Any, Z: Iterable[Any] = ()) -> tuple[float, float]:
        """Return the absolute effect and the p-value of the test of `X` and `Y` given `Z`."""
        names = (*sorted((str(X), str(Y))), *sorted(map(str, Z)))
        if missing := [name for name in names if name not in self._columns]:
            raise unknown("column", missing[0], self._columns)
        if names not in self._cache:
            x, y, *z = (self._columns[name] for name in names)
            result = to_result(run_single([x], [y], z, self._settings, self._dependence, described=False))
            self._cache[names] = (abs(result.effect or 0.0), result.p_value) if result.p_value else _KEEPS_THE_EDGE
        return self._cache[names]


def _key_series(frame: pl.DataFrame, key: Any, role: str) -> list[pl.Series]:
    """Return the columns of a cluster or time `key`, which gives either names of columns of `frame` or the values."""
    names = [key] if isinstance(key, str) else key
    is_short_list = isinstance(names, list | tuple) and len(names) <= _MOST_KEY_NAMES
    if is_short_list and all(isinstance(name, str) for name in names):
        return [frame[resolve_one(name, frame.columns)] for name in names]
    return as_series(key, role)


def _could_name_columns(key: Any, labels: Container[Any]) -> bool:
    """Whether a cluster or time `key` could be the `labels` of columns, as opposed to a value for each row."""
    if not hasattr(key, "__len__") or len(key) <= _MOST_KEY_NAMES:
        return True
    return isinstance(key, tuple) and key in labels


class _ForPgmpy(_TableTests):
    def __call__(self, X: Any, Y: Any, Z: Iterable[Any] = (), significance_level: float = 0.01, **_: Any) -> bool:
        effect, p_value = self.run_test(X, Y, Z)
        self.effect_size_, self.p_value_ = effect, p_value
        return p_value > significance_level


@documented(MethodSettings)
def pgmpy_test(
    data: Any,
    *,
    cluster: Any = None,
    time: Any = None,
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
    binning: Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Scale = "auto",
    seed: int = 0,
    **unknown: Never,
) -> Callable[..., bool]:
    """Make a test for pgmpy, as in `PC(ci_test=pgmpy_test(data)).fit(data)`.

    Parameters
    ----------
    data
        The table that pgmpy will search.
    cluster
        As for `ci_test`, or the names of one or two columns of `data`.
    time
        As for `ci_test`, or the name of a column of `data`.
    {other parameters}

    Returns
    -------
    callable
        The test, in the form that pgmpy calls: it returns True if it finds no dependence. A test that cannot be run
        returns False, so that it never removes an edge.

    References
    ----------
    Chen, Hore and Barber. Local permutation tests for conditional independence: an adaptive binning perspective.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from pgmpy.causal_discovery import PC
    >>> from lpt_tasks.adapters import pgmpy_test
    >>> a, b, noise = np.random.default_rng(0).standard_normal((3, 500))
    >>> data = pd.DataFrame({"a": a, "b": b, "sum": a + b + noise})
    >>> sorted(PC(ci_test=pgmpy_test(data), show_progress=False).fit(data).causal_graph_.edges)
    [('a', 'sum'), ('b', 'sum')]
    """
    settings = options_in(locals(), "data", "cluster", "time")
    labels = names_by_label(data)
    keys = {"cluster": cluster, "time": time}
    named_keys = {role: key for role, key in keys.items() if _could_name_columns(key, labels)}
    keys |= with_names(named_keys, labels)
    checked = MethodSettings.checked(**with_names(settings, labels))
    return _ForPgmpy(data, checked, **keys)


@documented(MethodSettings)
def causal_learn_test(
    *,
    cluster: Any = None,
    time: Any = None,
    categorical: Iterable[int] = (),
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
    binning: Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Scale = "auto",
    seed: int = 0,
    **unknown: Never,
) -> str:
    """Register a test with causal-learn, as in `pc(data, indep_test=causal_learn_test())`.

    Parameters
    ----------
    cluster
        As for `ci_test`.
    time
        As for `ci_test`.
    categorical
        The positions of the columns that hold codes.
    {other parameters}

    Returns
    -------
    str
        The name under which the test is registered. A test that cannot be run gives a p-value of 0, so that it never
        removes an edge.

    References
    ----------
    Chen, Hore and Barber. Local permutation tests for conditional independence: an adaptive binning perspective.

    Examples
    --------
    >>> import numpy as np
    >>> from causallearn.search.ConstraintBased.PC import pc
    >>> from lpt_tasks.adapters import causal_learn_test
    >>> a, b, noise = np.random.default_rng(0).standard_normal((3, 500))
    >>> data = np.column_stack([a, b, a + b + noise])
    >>> found = pc(data, alpha=0.01, indep_test=causal_learn_test(), show_progress=False)
    >>> sorted(map(str, found.G.get_graph_edges()))
    ['X1 --> X3', 'X2 --> X3']
    """
    settings = options_in(locals(), "categorical", "cluster", "time")
    from causallearn.utils.cit import register_ci_test

    checked = MethodSettings.checked(categorical=[str(position) for position in categorical], **settings)
    test = _for_causal_learn(checked, cluster, time)
    register_ci_test(test.name, test)
    return str(test.name)


def _for_causal_learn(settings: MethodSettings, cluster: Any, time: Any) -> Any:
    """Make a class of test with these settings built in, since causal-learn constructs its tests by itself."""
    from causallearn.utils.cit import CIT_Base

    class Test(CIT_Base):  # type: ignore[misc]
        def __init__(self, data: Any, **options: Any) -> None:
            super().__init__(data, **options)
            self.method = self.name
            columns = {str(position): values for position, values in enumerate(np.asarray(data).T)}
            self._tests = _TableTests(columns, settings, cluster, time)

        def __call__(self, X: int, Y: int, condition_set: Iterable[int] | None = None) -> float:
            given = () if condition_set is None else condition_set
            _, p_value = self._tests.run_test(X, Y, given)
            return p_value

        def __reduce__(self) -> tuple[Any, ...]:  # a search's result holds its test, and must be picklable
            return _restored, (self.data, settings, cluster, time)

    Test.name = f"adaptive-lpt-{id(Test):x}"  # a name for each registration, so that none replaces another's settings
    return Test


def _restored(data: Any, settings: MethodSettings, cluster: Any, time: Any) -> Any:
    return _for_causal_learn(settings, cluster, time)(data)
