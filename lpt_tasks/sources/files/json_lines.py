"""JSON Lines, and a JSON list of records."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from ...columns.frames import as_frame
from ...core.errors import InputError
from ...settings.reading import SourceSettings
from .decoding import choose_encoding, text_lines
from .reader import Pick

_LONG_WHOLE = 13  # digits before the point that leave a float little room for the fraction, so the text is kept


class JsonLinesFile:
    def __init__(self, path: Path, settings: SourceSettings) -> None:
        self._path = path
        self._encoding, self.notes = choose_encoding(path, settings.encoding)
        self.rows, keys = 0, dict[str, Any]()
        for record in self._records():
            self.rows += 1
            keys.update(record)
        self._keys = {key if key.strip() in keys else key.strip(): key for key in keys}
        self.columns = list(self._keys)
        self.measures = [name for name, key in self._keys.items() if isinstance(keys[key], float) and keys[key] % 1 > 0]

    def read(self, names: Sequence[str], pick: Pick) -> pl.DataFrame:
        positions = pick(self.rows)
        wanted = range(self.rows) if positions is None else set(positions.tolist())
        columns: dict[str, list[Any]] = {name: [] for name in names}
        for position, record in enumerate(self._records()):
            if position in wanted:
                for name, values in columns.items():
                    values.append(record.get(self._keys[name]))
        return as_frame(columns)

    def _records(self) -> Iterator[dict[str, Any]]:
        with text_lines(self._path, self._encoding) as file:
            for number, line in enumerate(file, start=1):
                if not (text := line.strip("\ufeff\x1a \t\n")):
                    continue
                is_list = text.startswith("[")
                parsed = self._parse("".join(chain([line], file)) if is_list else text, number)
                for record in parsed if is_list else [parsed]:
                    if not isinstance(record, dict):
                        raise InputError(
                            f"Line {number:,} of {str(self._path)!r} is not a JSON object with named values."
                        )
                    yield record

    def _parse(self, text: str, number: int) -> Any:
        try:
            return _DECODER.decode(text)
        except (ValueError, RecursionError) as error:
            where = f"Line {number + getattr(error, 'lineno', 1) - 1:,} of {str(self._path)!r}"
            raise InputError(f"{where} is not a whole JSON record: {getattr(error, 'msg', error)}.") from None


def _float_or_text(numeral: str) -> float | str:
    return numeral if numeral.find(".") >= _LONG_WHOLE else float(numeral)


_DECODER = json.JSONDecoder(parse_float=_float_or_text, strict=False)
