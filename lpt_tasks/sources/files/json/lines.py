"""JSON Lines, a JSON list of records, and a JSON object that holds a table."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from ....columns.frames import as_frame
from ....core.errors import InputError
from ....settings.reading import SourceSettings
from ..decoding import choose_encoding, text_lines
from ..reader import Pick
from .documents import Records, table_in

_PADDING = "\ufeff\x1a \t\n"
# With this many digits before the point, a float has little room for the fraction, so the number is kept as text.
_LONG_WHOLE = 13


class JsonLinesFile:
    def __init__(self, path: Path, settings: SourceSettings) -> None:
        self._path = path
        self._encoding, self.notes = choose_encoding(path, settings.encoding)
        self._document_records = self._read_document(settings)
        self.rows = 0
        last_values: dict[str, Any] = {}
        for record in self._records():
            self.rows += 1
            last_values.update(record)
        self._keys: dict[str, str] = {}  # by the column's name, which is the key trimmed unless that is another key
        for key in last_values:
            name = key if key.strip() in last_values else key.strip()
            self._keys[name] = key
        self.columns = list(self._keys)
        self.measures = [name for name, key in self._keys.items() if _is_fraction(last_values[key])]

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        positions = pick(self.rows)
        wanted = range(self.rows) if positions is None else set(positions.tolist())
        columns: dict[str, list[Any]] = {name: [] for name in names}
        for position, record in enumerate(self._records()):
            if position in wanted:
                for name, values in columns.items():
                    values.append(record.get(self._keys[name]))
        return as_frame(columns)

    def _read_document(self, settings: SourceSettings) -> Records | None:
        """Return the records of a file that is one JSON object, or None for a list or for JSON Lines."""
        with text_lines(self._path, self._encoding) as file:
            lines = ((number, line) for number, line in enumerate(file, start=1) if line.strip(_PADDING))
            number, first = next(lines, (1, ""))
            _, second = next(lines, (0, ""))
            document = None
            if _starts_one_object(first, second):
                document = self._parse((first + second + file.read()).strip(_PADDING), number)
        alone = Path(settings.source).name == self._path.name
        found = None if document is None else table_in(document, self._path.name, settings.table, alone=alone)
        if found is not None:
            records, note = found
            if note:
                self.notes.append(note)
            return records
        if settings.table is not None:
            raise InputError(f"{str(self._path)!r} holds just one table; leave out --table.")
        return None if document is None else [document]

    def _records(self) -> Iterator[dict[str, Any]]:
        if self._document_records is not None:
            yield from self._document_records
            return
        with text_lines(self._path, self._encoding) as file:
            for number, line in enumerate(file, start=1):
                text = line.strip(_PADDING)
                if not text:
                    continue
                is_list = text.startswith("[")
                # A list takes up the rest of the file.
                parsed = self._parse("".join(chain([line], file)) if is_list else text, number)
                for record in parsed if is_list else [parsed]:
                    if is_list and isinstance(record, list):  # a row of values without names
                        record = {f"column{i}": value for i, value in enumerate(record, start=1)}
                    if not isinstance(record, dict):
                        raise InputError(
                            f"Line {number:,} of {str(self._path)!r} is not a JSON object with named values."
                        )
                    yield record

    def _parse(self, text: str, number: int) -> Any:
        try:
            return _DECODER.decode(text)
        except (ValueError, RecursionError) as error:
            line = number + getattr(error, "lineno", 1) - 1
            where = f"Line {line:,} of {str(self._path)!r}"
            raise InputError(f"{where} is not a whole JSON record: {getattr(error, 'msg', error)}.") from None


def _starts_one_object(first: str, second: str) -> bool:
    """Whether a file whose first filled lines are these is one JSON object, and not a list or JSON Lines."""
    if not first.lstrip(_PADDING).startswith("{"):
        return False
    if not second:
        return True
    if first.count("{") == first.count("}"):  # the first line is a whole record
        return False
    return not (first.rstrip().endswith("}") and second.lstrip()[0] == "{")


def _is_fraction(value: object) -> bool:
    return isinstance(value, float) and value % 1 > 0


def _float_or_text(numeral: str) -> float | str:
    return numeral if numeral.find(".") >= _LONG_WHOLE else float(numeral)


_DECODER = json.JSONDecoder(parse_float=_float_or_text, strict=False)
