"""Tables as CSV and JSON on the standard output."""

from __future__ import annotations

import sys

import polars as pl

from lpt_tasks.core.results import for_users
from lpt_tasks.words.text import plain

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_SLICE_ROWS = 50_000  # bounds the text held in memory


def export(frame: pl.DataFrame, form: str) -> None:
    """Write `frame` as "csv", with lists in JSON, or as "json", an array of rows."""
    frame = for_users(frame)
    if form == "json":
        write(frame.write_json() + "\n")
        return
    list_columns = [name for name, kind in frame.schema.items() if kind == pl.List]
    without_formulas = pl.col(pl.String).str.replace(_FORMULA, "'$1")
    frame = frame.with_columns(without_formulas, *map(_as_json, list_columns))
    # An empty frame still gets one slice, for its header.
    for start in range(0, max(frame.height, 1), _SLICE_ROWS):
        write(frame.slice(start, _SLICE_ROWS).write_csv(include_header=start == 0))


def write(text: str) -> None:
    """Write `text` to the standard output: unchanged to a file or pipe, with control codes escaped to a terminal."""
    if sys.stdout.isatty():
        text = "\n".join(map(plain, text.split("\n")))
    sys.stdout.write(text)


def _as_json(name: str) -> pl.Expr:
    """Return an expression that encodes the list column `name` as JSON text, and keeps its nulls."""
    # Polars encodes only structs as JSON, so the list is wrapped in one, and the wrapping is cut from the text.
    wrapped = pl.struct(v=pl.col(name)).struct.json_encode()
    encoded = wrapped.str.strip_prefix('{"v":').str.strip_suffix("}")
    return pl.when(pl.col(name).is_not_null()).then(encoded).alias(name)
