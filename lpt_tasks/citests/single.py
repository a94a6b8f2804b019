"""One conditional independence test."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Never

import numpy as np

from ..binning.choose import with_coded_labels
from ..columns.convert import check_declared
from ..columns.counts import counts_in, ungrouped
from ..columns.duplicates import duplicated_rows_note
from ..columns.frames import as_columns, as_series
from ..columns.labels import names_by_label, with_names
from ..columns.parsing.markers import marker_warnings
from ..columns.typed import Column, complete_rows
from ..core.errors import InputError
from ..core.limits import check_given
from ..core.results import CITestResult
from ..core.threads import one_blas_thread
from ..estimates.pair import Wanted
from ..estimates.sentences import sentence
from ..settings.analysis import MethodSettings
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
from ..structure.declared import declared
from ..structure.model import INDEPENDENT, Dependence, Structure
from ..structure.roles.witnesses import Witnesses
from .cautions import Caution, sentences
from .choose import RAW_SETTINGS, chosen_test
from .findings import SentenceWriter
from .records import add_intervals, as_row, blank, to_result
from .unused import unused_method_notes
from .verdicts import LEVEL, Raw, verdicts


@documented(MethodSettings)
def ci_test(
    x: Any,
    y: Any,
    z: Any = None,
    *,
    cluster: Any = None,
    time: Any = None,
    count: Any = None,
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
    binning: str | Sequence[Any] | Any = "auto",
    bin_size: int | Literal["auto"] = "auto",
    bin_width: float | None = None,
    scale: Scale = "auto",
    seed: int = 0,
    **unknown: Never,
) -> CITestResult:
    """Test whether `x` is still related to `y` once `z` is accounted for.

    Rows that are alike in `z` form bins. The p-value is the chance of a statistic as large when `x` is permuted within
    those bins. The default statistic first adjusts both columns for `z`, and finds linear, U-shaped, spread and
    sign-varying dependence. Rows with a missing value are left out.

    Parameters
    ----------
    x
        One column or several: an array, a list, or a Polars or pandas object.
    y
        The outcome, in the same forms.
    z
        The columns to account for, if any.
    cluster
        One or two columns whose equal values mark rows that belong together. Without `cluster` or `time`, the rows
        must be independent observations.
    time
        A column that orders the rows, of which near ones are not independent.
    count
        In a grouped table, how many rows each row stands for.
    {other parameters}

    Returns
    -------
    CITestResult
        The p-value, the effect, an estimate in the units of `y`, and a sentence.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.

    References
    ----------
    Chen, Hore and Barber. Local permutation tests for conditional independence: an adaptive binning perspective.

    Examples
    --------
    >>> z, a, b = np.random.default_rng(0).standard_normal((3, 500))
    >>> ci_test(z + a, z + b).p_value < 0.001 < ci_test(z + a, z + b, z).p_value
    True
    """
    settings = options_in(locals(), "x", "y", "z", "cluster", "time", "count")
    labels = names_by_label(x, "x") | names_by_label(y, "y") | names_by_label(z, "z")
    for role, data in (("x", x), ("y", y), ("z", z)):
        if hasattr(data, "iloc") and data.ndim == 1 and not isinstance(data.name, str | None):
            labels[data.name] = role  # a pandas Series whose name is not a string
    checked = MethodSettings.checked(**with_names(settings, labels))
    xs, ys, zs = as_columns(x, "x", checked), as_columns(y, "y", checked), as_columns(z, "z", checked)
    if checked.categorical or checked.numeric:
        names = ["x", "y", "z", *(column.name for column in (*xs, *ys, *zs))]
        check_declared(checked, list(dict.fromkeys(names)))
    clusters, times = as_series(cluster, "cluster"), as_series(time, "time")
    if count is None:
        return _public_result(xs, ys, zs, checked, declared(clusters, times, checked))

    lengths = {series.name: len(series) for series in (*clusters, *times, *as_series(count, "count"))}
    _check_lengths(xs, ys, zs, lengths)
    count_columns = as_series(count, "count")
    if len(count_columns) != 1:
        raise InputError("The setting 'count' takes one column.")
    rows, counts, notes = ungrouped(counts_in(count_columns[0], checked), can_weigh=statistic == "auto")
    xs, ys, zs = ([column.take(rows) for column in side] for side in (xs, ys, zs))
    dependence = declared([series[rows] for series in clusters], [series[rows] for series in times], checked)
    return _public_result(xs, ys, zs, checked, replace(dependence, counts=counts, is_grouped=True), notes)


def _public_result(
    x: Sequence[Column],
    y: Sequence[Column],
    z: Sequence[Column],
    settings: MethodSettings,
    dependence: Dependence,
    notes: Sequence[str] = (),
) -> CITestResult:
    """Run the test, and add to its warnings the `notes` and those on settings that had no effect."""
    result = to_result(run_single(x, y, z, settings, dependence))
    methods = [result.method] if result.method else []
    unused = unused_method_notes(settings, methods, is_counted=dependence.counts is not None)
    return replace(result, warnings=(*result.warnings, *notes, *settings.notes_on_unused, *unused))


def _check_lengths(x: Sequence[Column], y: Sequence[Column], z: Sequence[Column], others: Mapping[str, int]) -> None:
    if not x or not y:
        raise InputError(f"The test needs at least one column in {'y' if x else 'x'}.")
    n = len(x[0].values)
    for role, columns in (("y", y), ("z", z)):
        if columns and len(columns[0].values) != n:
            hint = "; put columns side by side, as np.column_stack does" if len(columns) == n else ""
            raise InputError(f"x has {n:,} rows, but {role} has {len(columns[0].values):,}{hint}.")
    for name, length in others.items():
        if length != n:
            raise InputError(f"x has {n:,} rows, but {name} has {length:,}.")


def run_single(
    x: Sequence[Column],
    y: Sequence[Column],
    z: Sequence[Column],
    settings: MethodSettings,
    dependence: Dependence = INDEPENDENT,
    *,
    described: bool = True,
) -> dict[str, Any]:
    """Run one test on typed columns, and return its record as a row, with its verdict, sentence and warnings.

    With `described=False`, the raw effect and the estimate are not computed.
    """
    structure = dependence.declared or Structure()
    _check_lengths(x, y, z, {key.name: len(key.codes) for key in structure.keys})
    n = len(x[0].values)
    check_given(len(z))
    rows = complete_rows([*x, *y], np.arange(n))
    with one_blas_thread():
        test = chosen_test(settings, dependence)(z, rows, with_coded_labels(settings, n), dependence)
        record = test.joint(x, y, settings.permutations, Wanted() if described else None)
        unadjusted = blank(1, "untested") if z else record
        if z and described and settings.statistic == "auto":
            raw_test = chosen_test(RAW_SETTINGS, dependence)([], test.rows, RAW_SETTINGS, dependence.without_structure)
            unadjusted = raw_test.joint(x, y, settings.permutations)
    raw = Raw.of(unadjusted)
    record["verdict"] = verdicts(record, raw, record["p_value"] <= LEVEL, lambda p_values: p_values <= LEVEL)
    record["raw_effect"] = raw.effect
    row = as_row(add_intervals(record)[0])
    if row["estimate"] is not None:
        row |= {"x": row["predictor"], "y": row["outcome_column"], "given": [column.name for column in z]}
        columns = {column.name: column for column in (*x, *y, *z)}
        if len(columns) < len(x) + len(y) + len(z):  # a name is used twice, so columns cannot be looked up by it
            row["sentence"] = sentence(row)
        else:
            with one_blas_thread():
                row |= SentenceWriter(columns, rows, dependence, settings.seed).wording(row, closely=True).fields
    if row["status"] == "ok":
        row["warnings"] = (*_warnings(row, [*x, *y, *z], settings, dependence), *structure.notes)
    return row


def _warnings(
    row: Mapping[str, Any], columns: Sequence[Column], settings: MethodSettings, dependence: Dependence
) -> list[str]:
    """Return the test's own warnings, less those that do not apply, and the warnings about its columns."""
    cautions = row["cautions"]
    # Grouped rows are meant to repeat, and the copies of one row are adjacent, which looks like serial correlation.
    if cautions & Caution.SERIAL and (
        dependence.is_grouped or (settings.statistic == "auto" and Witnesses(columns).are_merely_sorted())
    ):
        cautions ^= Caution.SERIAL
    warnings = [*sentences(cautions), *row["warnings"], *marker_warnings(columns).values()]
    if not (dependence.is_grouped or row["structure"]) and (copies := duplicated_rows_note(columns)):
        warnings.append(copies)
    return warnings
