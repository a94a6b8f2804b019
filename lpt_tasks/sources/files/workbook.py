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
from .sheets.summaries import KEY_COLUMNS, Summaries, find_summaries, labels_in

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
        header_at = find_header(head, str(path), settings.header_row)  # -1 if there is no header
        header = head[header_at] if header_at >= 0 else [""] * cells.width
        above, first_rows = head[: max(header_at, 0)], head[header_at + 1 :]

        is_filled = pl.any_horizontal(pl.exclude("row") != "")
        body = cells.with_row_index("row").slice(header_at + 1).filter(is_filled)
        has_values = [(body[key] != "").any() for key in cells.columns]
        self._positions = named_columns(header, has_values)
        self.columns = list(self._positions)
        self._mark = file_mark(first_rows)
        self.measures = with_fractions(first_rows, self._positions)

        last = body.drop("row").tail(TAIL_ROWS).rows()
        footer = last[len(last) - count_footnotes(last) :]
        rows = len(body) - len(footer)
        summaries = self._summaries(body.drop("row").head(rows), numeric_positions(first_rows), rows)
        sheet_rows = body["row"].head(rows).to_numpy()
        self._rows = pl.Series(np.delete(sheet_rows, list(summaries.rows)))  # where the rows of data are in the sheet
        self.rows = len(self._rows)
        self.notes = layout_notes(path.name, above, summaries, rows, footer)

    def _summaries(self, data: pl.DataFrame, numeric: list[int], rows: int) -> Summaries:
        """Find the summary rows, such as totals. `numeric` has the positions of the columns of numbers."""
        others = [i for i in self._positions.values() if i not in numeric]
        words = data[:, others[:KEY_COLUMNS]]
        labels = labels_in(data, range(rows))
        return find_summaries(labels, as_numbers(data[:, numeric], self._mark, rows), words)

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
        long_durations = [name for name in names if _is_long_duration(cells[name])]
        if long_durations:
            with self._book() as book:
                durations = self._cells(book, "duration")
            merged |= {name: durations[:, places[name]].gather(rows) for name in long_durations}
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
    are_all_early = text.str.contains(r"^(1899|190[0-9])-[0-9-]{5} [0-9:.]+$").all()
    if not (are_all_early and text.str.contains("^1899|^1900-0[1-3]").any()):
        return False
    are_times_of_day = text.str.starts_with(_DAY_ZERO).all()
    return not are_times_of_day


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
