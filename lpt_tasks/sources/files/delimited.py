"""CSV and its relatives. Lines are checked and tidied one by one, and Polars splits them in batches."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress, islice, tee
from pathlib import Path

import numpy as np
import polars as pl

from ...columns.parsing.numerals import Mark
from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.limits import MAX_COLUMNS
from ...settings.reading import SourceSettings
from .decoding import choose_encoding, text_lines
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
from .sheets.number_style import as_floats, as_numbers, file_mark, settle_marks, with_fractions
from .sheets.summaries import KEY_COLUMNS, Summaries, could_have_totals, find_summaries, label_pattern, labels_in
from .stacked import stack

_DELIMITERS = "\t;|,"  # in a tie the rarer sign wins, because commas are also decimal marks
_BATCH_CELLS = 2_000_000  # some 40 MB of text at a time
_FEWEST_BATCH_ROWS = 1000
_SURVEY_ROWS = 10_000  # lines in one batch of the first pass, which counts the rows
# To find rows of totals, only the first columns of numbers are checked: about this many cells in all.
_CHECKED_CELLS = 5_000_000
_FEWEST_CHECKED_COLUMNS = 3
# In a wide file at most this many columns are checked, since each costs a millisecond.
_CHECKED_COLUMNS = 500
# A file that is too wide to be read whole must open quickly, so that the job can be refused or pick its few columns.
_ROWS_OF_A_WIDE_FILE = 5
_LONGEST_FIELD = 2**31 - 1


class DelimitedFile:
    def __init__(self, path: Path, settings: SourceSettings) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))
        self._path = path
        self._encoding, self.notes = choose_encoding(path, settings.encoding)
        with text_lines(path, self._encoding) as file:
            head = list(islice(file, HEAD_ROWS + (settings.header_row or 0)))
        header_line = max((settings.header_row or 0) - 1, 0)
        self._delimiter = settings.delimiter or _find_delimiter(head[header_line:])
        above, body = self._read_header(head, settings.header_row)

        self._mark = file_mark(body)
        self.measures = with_fractions(body, self._positions)
        self.rows = 0
        self._short_lines: set[int] = set()  # the numbers of the lines with fewer fields than the header
        self._summary_rows = np.zeros(0, np.int64)
        labels, tail = self._survey()

        last = list(self._split(tail))
        footer = last[len(last) - count_footnotes(last) :]
        self.rows -= len(footer)

        labels = labels.filter(pl.col("row") < self.rows)
        summaries = self._summaries(labels, body, tail[: len(tail) - len(footer)])
        self.notes += layout_notes(path.name, above, summaries, self.rows, footer)
        self._summary_rows = np.array(list(summaries.rows), np.int64)
        self.rows -= len(self._summary_rows)
        self._note_short_lines(footer)

    def _note_short_lines(self, footer: list[list[str]]) -> None:
        """Add a note on the lines that lack fields. Footnotes are short lines too, and are not counted."""
        footnotes = sum(len(row) - row.count("") == 1 for row in footer)
        count = max(len(self._short_lines) - footnotes, 0)
        short = sorted(self._short_lines)[:count]
        if short:
            self.notes.append(
                f"{len(short):,} of the lines of {self._path.name} (first line {short[0]:,}) have fewer fields than "
                "the header; their last columns count as missing."
            )

    @property
    def mark(self) -> Mark | None:
        """The decimal mark of the file's numbers, if it is known."""
        return self._mark

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        batches = list(self.batches(names, pick(self.rows)))
        if not batches:
            return pl.DataFrame(schema=dict.fromkeys(names, pl.String))
        return settle_marks(stack(batches), self._mark)

    def batches(self, names: Sequence[str], positions: Ints | None) -> Iterator[pl.DataFrame]:
        """Parse the rows at `positions`, or all rows, a batch at a time. Summary rows are not counted as rows."""
        size = max(_BATCH_CELLS // self._width, _FEWEST_BATCH_ROWS)
        lines: Iterator[str] = islice(self._lines(), self.rows + len(self._summary_rows))
        summary_rows = set(self._summary_rows.tolist())
        if summary_rows:
            lines = (line for place, line in enumerate(lines) if place not in summary_rows)
        if positions is not None:
            is_wanted = np.zeros(self.rows, np.bool_)
            is_wanted[positions] = True
            lines = compress(lines, is_wanted)
        while batch := list(islice(lines, size)):
            frame = self._parse(batch, names)
            yield as_floats(frame) if self.rows > size else frame

    def _survey(self) -> tuple[pl.DataFrame, list[str]]:
        """Count the rows. Return the cells that could name a summary, and the last lines."""
        lines = self._lines()
        pattern = label_pattern(self._delimiter)
        tail: list[str] = []
        labels = [labels_in(self._parse([], self.columns[:1]), [])]  # an empty frame, in case no label is found
        while batch := list(islice(lines, _SURVEY_ROWS)):
            found = pl.Series(batch).str.contains(pattern).arg_true().to_list()
            if found:
                cells = self._parse([batch[i] for i in found], self.columns)
                labels.append(labels_in(cells, [self.rows + i for i in found]))
            self.rows += len(batch)
            tail = (tail + batch[-TAIL_ROWS:])[-TAIL_ROWS:]
        return pl.concat(labels), tail

    def _summaries(self, labels: pl.DataFrame, body: list[list[str]], tail: list[str]) -> Summaries:
        """Find the summary rows, such as totals.

        Checking sums takes another pass over the file, so a long file is checked only if it shows signs of a summary.
        """
        numeric = set(numeric_positions(body))
        most = min(max(_CHECKED_CELLS // (self.rows + 1), _FEWEST_CHECKED_COLUMNS), _CHECKED_COLUMNS)
        number_names = [name for name, i in self._positions.items() if i in numeric][:most]
        if self.rows > _SURVEY_ROWS and labels.is_empty():
            head = list(islice(self._lines(), HEAD_ROWS))
            if not could_have_totals(self._numbers(head, number_names), self._numbers(tail, number_names)):
                return Summaries({}, [])
        word_names = [name for name, i in self._positions.items() if i not in numeric][: min(most, KEY_COLUMNS)]
        cells = self.read(number_names + word_names, lambda _: None)
        numbers = pl.DataFrame([cells[name] for name in number_names])
        words = pl.DataFrame([cells[name] for name in word_names])
        return find_summaries(labels, as_numbers(numbers, self._mark, self.rows), words)

    def _numbers(self, lines: list[str], names: Sequence[str]) -> Floats:
        return as_numbers(self._parse(lines, names), self._mark, len(lines))

    def _parse(self, lines: list[str], names: Sequence[str]) -> pl.DataFrame:
        """The columns `names` of these well-formed lines, as text."""
        keys = [f"c{i}" for i in range(self._width)]
        wanted = {keys[self._positions[name]]: name for name in names}
        text = "".join([self._delimiter.join(keys), "\n", *lines]).encode()
        frame = pl.read_csv(text, separator=self._delimiter, infer_schema=False, columns=list(wanted))
        return pl.DataFrame({name: frame[key] for key, name in wanted.items()})

    def _read_header(self, head: list[str], header_row: int | None) -> tuple[list[list[str]], list[list[str]]]:
        """Find the columns and the line where the data starts. Return the rows above the header, and some below."""
        reader = csv.reader(head, delimiter=self._delimiter, skipinitialspace=True)
        rows: list[list[str]] = []  # one entry for each line; a row that spans lines is listed at its last line
        for row in reader:
            rows += [[]] * (reader.line_num - len(rows) - 1)
            is_delimiter_line = _stated_delimiter(head[len(rows)])
            rows.append([] if is_delimiter_line else [cell.strip() for cell in row])
        header_at = find_header(rows, str(self._path), header_row)  # -1 if there is no header
        body = [row for row in rows[header_at + 1 :] if any(row)]
        header = rows[header_at] if header_at >= 0 else [""] * max(map(len, body))
        self._header = header
        self._lines_before_data = header_at + 1
        has_extra_field = all(len(row) == len(header) + 1 for row in body) and any(row[-1] for row in body)
        if has_extra_field and all(line.startswith('"') for line in head[header_at:]):
            header = ["", *header]  # R writes no name over its row names
        self._width = len(header)
        has_values = [any(row[i] for row in body if i < len(row)) for i in range(self._width)]
        self._positions = named_columns(header, has_values)
        self.columns = list(self._positions)
        if len(self.columns) < 2:
            raise InputError(
                f"{str(self._path)!r} has only one column, so it is not a table to test; "
                "if it has more, name the sign between them with --delimiter."
            )
        above = rows[: max(header_at, 0)]
        if self._width > MAX_COLUMNS:
            body = body[:_ROWS_OF_A_WIDE_FILE]
        return above, body

    def _split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return ([cell.strip() for cell in row] for row in csv.reader(lines, delimiter=self._delimiter))

    def _lines(self) -> Iterator[str]:
        """Each row of data as well-formed CSV with the header's number of fields."""
        delimiter = self._delimiter
        gaps = self._width - 1
        sign = re.escape(delimiter)
        field = rf'(?:"(?:[^"]++|"")*+"|[^"{sign}]*+)'
        is_well_quoted = re.compile(rf"{field}(?:{sign}{field}){{{gaps}}}\n?").fullmatch
        has_content = re.compile(rf'[^\s"\x1a{sign}]').search
        # A line that starts with the first column's name may be the header again. No line starts with two line feeds.
        first_name = next((cell for cell in self._header if cell), "\n\n")
        header_starts = (first_name, f'"{first_name}"', "\ufeff")
        with text_lines(self._path, self._encoding) as file:
            numbered = islice(enumerate(file, start=1), self._lines_before_data, None)
            for number, line in numbered:
                if not has_content(line) and line.count('"') % 2 == 0:
                    continue
                is_regular = is_well_quoted(line) if '"' in line else line.count(delimiter) == gaps
                if is_regular and delimiter != " " and not line.startswith(header_starts):
                    yield line
                    continue
                following = (later_line for _, later_line in numbered)
                tidy = self._tidied(number, line, following)
                if tidy is not None:
                    yield tidy

    def _tidied(self, number: int, line: str, following: Iterator[str]) -> str | None:
        """The row that starts at an irregular line, or None if it is a comment or the header again."""
        if line.startswith("#") and line.count(self._delimiter) < self._width - 1:
            return None
        where = f"Line {number:,} of {str(self._path)!r}"
        lines, again = tee(chain([line.lstrip("\ufeff")], following, ["\n"]))
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        row = [cell.strip() for cell in next(reader)]
        if reader.line_num > 1:  # a stray quotation mark must not swallow the rows after it
            try:
                next(csv.reader(again, delimiter=self._delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                raise InputError(f"{where} opens a quotation mark that is not closed at the end of a value.") from None
        if any(row[self._width :]):
            raise InputError(
                f"{where} has {len(row)} fields but the header has {self._width}; put values that contain "
                f"{self._delimiter!r} in quotes, or use --delimiter or --header-row."
            )
        if row == self._header or not any(row):
            return None
        if len(row) < self._width:
            self._short_lines.add(number)
        cells = (row + [""] * self._width)[: self._width]
        quoted = ('"' + cell.replace('"', '""') + '"' if cell else "" for cell in cells)
        return self._delimiter.join(quoted) + "\n"


def _stated_delimiter(line: str) -> str | None:
    """The delimiter that a line such as Excel's "sep=;" states, or None."""
    stated = re.fullmatch(r'"?sep=(.)"?\n?', line)
    return stated[1] if stated else None


def _find_delimiter(head: list[str]) -> str:
    """The delimiter that splits the most lines into the same number of fields."""
    stated = _stated_delimiter(head[0]) if head else None
    if stated:
        return stated

    def agreement(delimiter: str) -> int:
        widths = Counter(map(len, csv.reader(head, delimiter=delimiter, skipinitialspace=True)))
        return max((count for width, count in widths.items() if width > 1), default=0)

    return max(_DELIMITERS, key=agreement)
