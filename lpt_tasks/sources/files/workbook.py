"""One sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import polars as pl

from ...columns.names import resolve_one
from ...core.errors import InputError, first_line
from ...settings.reading import SourceSettings
from .reader import Pick
from .sheets.layout import (
    HEAD_ROWS,
    TAIL_ROWS,
    count_footnotes,
    find_header,
    layout_notes,
    named_columns,
    numeric_positions,
)
from .sheets.number_style import as_numbers, file_mark, settle_marks, with_fractions
from .sheets.summaries import KEY_COLUMNS, find_summaries, labels_in

if TYPE_CHECKING:
    from fastexcel import ExcelReader

# A numeric cell never prints like this (007, 1.200, or more digits than a float has), so such a cell holds text.
_TYPED_AS_TEXT = r"^0[0-9]|\.[0-9]*0$|^-?[0-9]{16,}$"
_TEXT_ROUNDING = 1e-9  # the reader prints a number to nine decimals
_DAY_ZERO = "1899-12-31 "  # the date that the reader gives a time of day


class Worksheet:
    def __init__(self, path: Path, settings: SourceSettings) -> None:
        self._path = path
        with self._book() as book:
            self._sheet = self._choose_sheet(book, settings.table)
            cells = self._cells(book, "string").select(pl.all().str.strip_chars().fill_null(""))
        head = cells.head(HEAD_ROWS + (settings.header_row or 0)).rows()
        at = find_header(head, str(path), settings.header_row)
        header = head[at] if at >= 0 else [""] * cells.width
        body = cells.with_row_index("row").slice(at + 1).filter(pl.any_horizontal(pl.exclude("row") != ""))
        self._positions = named_columns(header, [(body[key] != "").any() for key in cells.columns])
        self.columns = list(self._positions)
        last = body.drop("row").tail(TAIL_ROWS).rows()
        footer = last[len(last) - count_footnotes(last) :]
        self._mark, self.measures = file_mark(head[at + 1 :]), with_fractions(head[at + 1 :], self._positions)
        data = body.drop("row").head(rows := len(body) - len(footer))
        numeric = numeric_positions(head[at + 1 :])
        words = data[:, [i for i in self._positions.values() if i not in numeric][:KEY_COLUMNS]]
        summaries = find_summaries(labels_in(data, range(rows)), as_numbers(data[:, numeric], self._mark, rows), words)
        self._rows = pl.Series(np.delete(body["row"].head(rows).to_numpy(), list(summaries.rows)))
        self.rows, self.notes = len(self._rows), layout_notes(path.name, head[: max(at, 0)], summaries, rows, footer)

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        positions = pick(self.rows)
        rows = self._rows if positions is None else self._rows.gather(positions)
        with self._book() as book:
            text, numbers = self._cells(book, "string"), self._cells(book, "float")
        places = {name: self._positions[name] for name in names}
        cells = {name: text[:, i].gather(rows) for name, i in places.items()}
        if self._mark == ",":  # no cell that holds a number prints a comma, so these were typed as text
            cells = settle_marks(pl.DataFrame(cells), ",").to_dict()
        merged = {name: _merged(cells[name].alias("text"), numbers[:, i].gather(rows)) for name, i in places.items()}
        if long := [name for name in names if _is_long_duration(cells[name])]:
            with self._book() as book:
                durations = self._cells(book, "duration")
            merged |= {name: durations[:, places[name]].gather(rows) for name in long}
        return pl.DataFrame(merged)

    def _cells(self, book: ExcelReader, kind: Literal["string", "float", "duration"]) -> pl.DataFrame:
        return pl.DataFrame(book.load_sheet(self._sheet, header_row=None, skip_rows=0, dtypes=kind))

    def _choose_sheet(self, book: ExcelReader, name: str | None) -> str:
        if name is not None:
            return resolve_one(name, book.sheet_names, "sheet")
        if len(book.sheet_names) == 1:
            return book.sheet_names[0]
        sheets = (
            book.load_sheet(name, header_row=None, n_rows=HEAD_ROWS, dtypes="string") for name in book.sheet_names
        )
        tables = [sheet.name for sheet in sheets if sheet.visible == "visible" and min(sheet.width, sheet.height) > 1]
        if len(tables) > 1:
            raise InputError(
                f"{str(self._path)!r} has several sheets; choose with --table: {', '.join(map(repr, tables))}."
            )
        return (tables or book.sheet_names)[0]

    @contextmanager
    def _book(self) -> Iterator[ExcelReader]:
        import fastexcel

        try:
            # Given bytes, the reader detects the format from the content and not from the file's name.
            yield fastexcel.read_excel(self._path.read_bytes())
        except (fastexcel.FastExcelError, OSError) as error:
            raise InputError(
                f"{str(self._path)!r} is not a workbook that can be read, or has a password: {first_line(error)}."
            ) from None


def _is_long_duration(text: pl.Series) -> bool:
    """Whether a column holds durations of a day or more. The reader prints 36:00 as noon on the first day of 1900."""
    is_early = text.str.contains(r"^(1899|190[0-9])-[0-9-]{5} [0-9:.]+$")
    return (
        is_early.all() and text.str.contains("^1899|^1900-0[1-3]").any() and not text.str.starts_with(_DAY_ZERO).all()
    )


def _merged(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """A column as numbers if all its cells are, and otherwise as text with the numbers at full precision."""
    shown = text.cast(pl.Float64, strict=False)
    is_number = shown.is_not_null() & numbers.is_not_null() & ~text.str.contains(_TYPED_AS_TEXT)
    is_same = (shown - numbers).abs() <= _TEXT_ROUNDING
    if (is_number & is_same).sum() == text.count():
        return numbers
    if text.str.starts_with(_DAY_ZERO).all():
        return text.str.strip_prefix(_DAY_ZERO)
    was_rounded = is_number & is_same & (shown != numbers)
    return numbers.cast(pl.String).zip_with(was_rounded.fill_null(False), text)
