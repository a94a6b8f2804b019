"""From a DuckDB relation of any types to a Polars frame."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import duckdb
import polars as pl

from ...columns.measures import fractional_columns
from ...core.sql import quote
from ..rows.arithmetic import Spelling, Term
from ..rows.selection import Selection
from ..rows.spool import POSITION, typed_batches
from ..rows.tallies import HASHES, TALLY
from ..rows.window import Cuts, Window

# What to select for the types that Polars lacks or would misread. Infinite dates are missing.
_FINITE = "CASE WHEN {0} NOT IN ('infinity', '-infinity') THEN {0} END"
_AS_TEXT = "{0}::VARCHAR"
_SELECT = {
    "date": _FINITE,
    "interval": "(epoch({0}) * 1e6)::HUGEINT",
    "time": "CASE WHEN {0} = TIME '24:00:00' THEN TIME '23:59:59.999999' ELSE {0} END",
    **dict.fromkeys(("uhugeint", "bignum", "uuid", "union", "variant"), _AS_TEXT),
    # These are never tested, so only their kind is fetched.
    **dict.fromkeys(("list", "array", "struct", "map", "tuple"), "NULL::BOOLEAN[]"),
    **dict.fromkeys(("blob", "bit", "geometry"), "NULL::BLOB"),
}
_POSITION = quote(POSITION)
_SPELLING = Spelling(quotient="({0} // {1})")
# Rows are looked up by position if they number at most `_MOST_LOOKED_UP` and a share `_LOOKED_UP_SHARE` of the table.
# For more rows, filtering a full scan is quicker, because rows that are looked up must be held and sorted.
_MOST_LOOKED_UP = 1_000_000
_LOOKED_UP_SHARE = 0.1
_PROBE_ROWS = 200  # the number of first rows from which columns of fractions are recognised
# The cells to fetch in one scan. 32 MB of doubles is small beside a large table, yet enough to be worth a scan.
_SCAN_CELLS = 4_000_000


def column_types(connection: duckdb.DuckDBPyConnection, relation: str) -> dict[str, str]:
    """The name and the kind of type of each column of `relation`, which is SQL that can follow FROM."""
    result = connection.sql(f"FROM {relation}")
    return {name: kind.id for name, kind in zip(result.columns, result.types, strict=True)}


def measures(connection: duckdb.DuckDBPyConnection, relation: str) -> list[str]:
    """The columns that hold fractions in their first rows."""
    kinds = column_types(connection, relation)
    names = [name for name, kind in kinds.items() if kind in ("float", "double", "decimal")]
    first = fetch(connection, f"(FROM {relation} LIMIT {_PROBE_ROWS})", names, max(len(names), 1))
    return fractional_columns(pl.DataFrame({name: first[name].cast(pl.Float64) for name in names}))


def count_rows(connection: duckdb.DuckDBPyConnection, relation: str) -> int:
    return int(connection.sql(f"SELECT count(*) FROM {relation}").fetchall()[0][0])


def within(relation: str, window: Window | None) -> str:
    """SQL for the rows of `relation` in `window`."""
    if window is None:
        return relation
    condition = window.sql(quote(window.column))
    return f"(FROM {relation} WHERE {condition})"


def extremes(connection: duckdb.DuckDBPyConnection, relation: str, name: str) -> pl.Series:
    value = _value_sql(name, column_types(connection, relation)[name])
    return pl.DataFrame(connection.sql(f"SELECT unnest([min({value}), max({value})]) FROM {relation}")).to_series()


def tallies(
    connection: duckdb.DuckDBPyConnection, relation: str, window: Window, names: Sequence[str], cuts: Cuts
) -> pl.DataFrame:
    """Do the work of `Source.tallies`. The `window` and the `names` call the columns as DuckDB does."""
    kinds = column_types(connection, relation)
    # Single precision hides the rounding of sums, which differs each time that a table is built.
    hashed = [
        f"TRY_CAST({quote(name)} AS FLOAT)" if kinds[name] == "double" else _value_sql(name, kinds[name])
        for name in names
        if not kinds[name].startswith(("date", "time"))
    ]
    checksum = f"sum(hash({', '.join(hashed)}) % {HASHES})::BIGINT" if hashed else "0"
    time = quote(window.column)
    pieces = f'SELECT *, {window.piece_sql(time, cuts)} AS "lpt piece" FROM {within(relation, window)}'
    query = f'SELECT min({time}), max({time}), count(*), {checksum} FROM ({pieces}) GROUP BY "lpt piece"'
    return pl.DataFrame(dict(zip(TALLY, pl.DataFrame(connection.sql(query)), strict=True)))


def choose_rows(relation: str, selection: Selection, *, row_ids: int | None = None) -> str:
    """SQL for the selected rows of `relation` in order, and for those of any spot check, with their positions.

    `row_ids` is the number of rows of a table in which a row's rowid is its position.
    """
    position = Term(_POSITION, _SPELLING)
    numbering = "rowid" if row_ids else "row_number() OVER () - 1"
    rows = f"FROM (SELECT *, {numbering} AS {position} FROM {relation})"
    if row_ids:
        counted = row_ids if selection.spot_check is None else selection.spot_check.rows
        dealt = counted if selection.sample is None else selection.sample.size
        selected = dealt * len(selection.wanted) / selection.blocks
        if selected <= min(_MOST_LOOKED_UP, _LOOKED_UP_SHARE * row_ids):
            return f"({rows} WHERE {position} IN ({_positions_sql(selection, dealt)}) ORDER BY {position})"
    return f"({rows} WHERE {selection.condition(position)})"


def _positions_sql(selection: Selection, dealt: int) -> str:
    """SQL that computes the selected rows' positions, so that DuckDB has to decompress only those rows.

    `dealt` is the number of rows that are shared out among the blocks.
    """
    deal, block, member = (Term(name, _SPELLING) for name in ("deal", "block", "member"))
    wanted = selection.wanted
    members = (
        f"SELECT {selection.member(deal, block)} AS member FROM range({dealt // selection.blocks + 1}) deals(deal), "
        f"range({wanted.start}, {wanted.stop}, {wanted.step}) blocks(block)"
    )
    position = member if selection.sample is None else selection.sample.chosen(member)
    positions = f"SELECT {position} FROM ({members}) WHERE member < {dealt}"
    if check := selection.spot_check:
        positions += f" UNION ALL FROM range({check.first}, {check.rows}, {check.stride})"
    return positions


def columns_per_scan(rows: int) -> int:
    """How many columns to fetch in each scan, from storage that is cheap to scan again."""
    return max(1, _SCAN_CELLS // max(rows, 1))


def fetch(connection: duckdb.DuckDBPyConnection, relation: str, names: Sequence[str], per_scan: int) -> pl.DataFrame:
    """Read the columns `names`, each into contiguous memory, with one scan for every `per_scan` columns.

    Rows arrive in chunks, and joining the chunks makes a second copy. Reading a few columns at a time keeps that copy
    small.
    """
    kinds = column_types(connection, relation)
    columns: list[pl.Series] = []
    for start in range(0, len(names), per_scan):
        part = names[start : start + per_scan]
        selected = ", ".join(f"{_value_sql(name, kinds[name])} AS c{i}" for i, name in enumerate(part))
        chunks = pl.DataFrame(connection.sql(f"SELECT {selected} FROM {relation}")).rechunk()
        columns += [_restored(series, kinds[name]) for name, series in zip(part, chunks, strict=True)]
    return pl.DataFrame(dict(zip(names, columns, strict=True)))


def batches(connection: duckdb.DuckDBPyConnection, relation: str, names: Sequence[str]) -> Iterator[pl.DataFrame]:
    """The columns `names` from one scan, some rows at a time. The first batch is empty, and gives the types."""
    kinds = column_types(connection, relation)
    selected = ", ".join(f"{_value_sql(name, kinds[name])} AS c{i}" for i, name in enumerate(names))
    rows = pl.scan_arrow_c_stream(connection.sql(f"SELECT {selected} FROM {relation}"))
    for batch in typed_batches(rows):
        yield pl.DataFrame({name: _restored(series, kinds[name]) for name, series in zip(names, batch, strict=True)})


def _value_sql(name: str, kind: str) -> str:
    """SQL that selects the column `name`, whose type is `kind`, in a form that Polars reads correctly."""
    template = _FINITE if kind.startswith("timestamp") else _SELECT.get(kind, "{0}")
    return template.format(quote(name))


def _restored(series: pl.Series, kind: str) -> pl.Series:
    """Give a fetched column the Polars type that matches its `kind` in DuckDB."""
    if kind == "interval":
        return series.to_physical().cast(pl.Int64, strict=False).cast(pl.Duration("us"))
    return series.to_physical() if kind == "hugeint" else series  # a hugeint arrives as too narrow a decimal
