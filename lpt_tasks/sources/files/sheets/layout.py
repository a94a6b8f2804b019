"""Where the table is in a sheet of cells: under any title, and above any totals and footnotes."""

from __future__ import annotations

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from ....columns.names import distinct_names
from ....core.errors import InputError
from .summaries import Summaries, is_label

Row: TypeAlias = Sequence[str]  # trimmed cells; an empty one is ""

HEAD_ROWS = 200  # enough to get past any title, and to see what a usual row is like
# Footnotes are looked for in this many last rows, which is more than they ever take.
TAIL_ROWS = 30

_HEADER_ROWS = 4
_YEARS = range(1900, 2100)
_VALUE = re.compile(r"[-+(−]?[$€£]?\s?[.,]?[0-9][-0-9.,:/'\s]*([eET][-+0-9:.Z]+)?[%)€]?")
_BLANK = re.compile(r"(?i)|na|n/a|nan|null|-")


def find_header(rows: Sequence[Row], name: str, stated: int | None) -> int:
    """The position of the header among the first rows of the file `name`, or -1 for none. `stated` counts from 1."""
    if not any(map(any, rows)):
        raise InputError(f"The file {name!r} is empty.")
    if stated is not None:
        if stated > len(rows) or (stated and not any(rows[stated - 1])):
            raise InputError(f"Row {stated} of {name!r} is empty, so it cannot be the header.")
        return stated - 1
    wide = _wide_rows(rows)
    header = wide[0]
    for row, below in pairwise(wide[1:TAIL_ROWS]):
        if _is_words(rows[row]) and _outranks(rows, row, header, below):
            return row
        if _is_data(rows[row], rows[below]) and _filled(rows[row]) > 2:  # two cells can be "Year, 2025" in a title
            break
    if len(wide) > 1 and _is_data(rows[header], rows[wide[1]]):
        raise InputError(
            f"{name!r} seems to have no column names; use --header-row 0 to number the columns, "
            f"or --header-row {header + 1} if that row holds the names."
        )
    return header


def named_columns(header: Row, has_values: Sequence[bool]) -> dict[str, int]:
    """The name and position of each column. A margin of empty cells is no column."""
    used = [i for i, name in enumerate(header) if name or has_values[i]]
    return dict(zip(distinct_names(header[i] for i in used), used, strict=True))


def count_footnotes(rows: Sequence[Row]) -> int:
    """How many of a table's last non-empty `rows` are footnotes."""
    count = 0
    while count < len(rows) - 1 and _is_footnote(rows[-1 - count], max(rows, key=_filled)):
        count += 1
    return count


def numeric_positions(rows: Sequence[Row]) -> list[int]:
    """The columns in which most of the filled cells of `rows` look like numbers."""
    numbers = Counter(i for row in rows for i in _values(row))
    filled = Counter(i for row in rows for i, cell in enumerate(row) if not _BLANK.fullmatch(cell))
    return sorted(i for i in numbers if 2 * numbers[i] > filled[i])


def layout_notes(name: str, above: Sequence[Row], summaries: Summaries, rows: int, below: Sequence[Row]) -> list[str]:
    """Notes for the user on the rows that were left out. The count `rows` includes the `summaries`."""
    inside, last = dict(summaries.rows), list[str]()
    while (rows := rows - 1) in inside:
        last.insert(0, inside.pop(rows))
    places = {
        "row{s} above the header": [_first_cell(row) for row in above if any(row)],
        "summary row{s} among the data": list(inside.values()),
        "row{s} below the data": last + [_first_cell(row) for row in below],
    }
    notes = [
        f"Left out {len(texts):,} {place.format(s='s' * (len(texts) > 1))} of {name}, "
        + (f"starting {texts[0][:40]!r}." if texts[0] else "starting with the sums of its columns.")
        + " If the names are in another row, use --header-row." * place.endswith("header")
        for place, texts in places.items()
        if texts
    ]
    return notes + [
        f"Rows of {name} that say {label[:40]!r} were kept, as they are not sums of the rows beside them. "
        "If they summarise other rows, remove them: they distort every test."
        for label in summaries.doubtful[:1]
    ]


def _first_cell(row: Row) -> str:
    return next(cell for cell in row if cell)


def _wide_rows(rows: Sequence[Row]) -> list[int]:
    """The positions of rows full enough to be in the table. A header may lack names, but a title has a cell or two."""
    used = [i for i, row in enumerate(rows) if any(row)]
    usual = statistics.median_high(_filled(rows[i]) for i in used)
    extent = statistics.median_high(_extent(rows[i]) for i in used)
    wide = [i for i in used if _filled(rows[i]) >= usual / 2 and (_filled(rows[i]) > 1 or _extent(rows[i]) >= extent)]
    return [i for i in wide if not _is_comment(rows, i)] or used


def _outranks(rows: Sequence[Row], row: int, first: int, below: int) -> bool:
    """Whether `row` is a likelier header than the `first` wide row, which may hold a title, group names or totals."""
    is_apart = not all(map(any, rows[first:row]))
    is_remark = rows[first][0].endswith(":") or (bool(_values(rows[first])) and _filled(rows[first]) <= 2)
    is_fuller = _filled(rows[row]) > _filled(rows[first])
    names, upper = ([cell for cell in rows[i] if cell] for i in (row, first))
    is_grouping = len(set(upper)) < len(upper) <= len(names) and len(set(names)) >= len(set(upper))
    is_grouping = is_grouping and row - first < _HEADER_ROWS and all(map(_is_words, rows[first:row]))
    is_totals = bool(_values(rows[first])) and any(map(is_label, upper)) and len(names) >= len(upper)
    return ((is_fuller or is_grouping or is_totals) and bool(_values(rows[below]))) or (is_apart and is_remark)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _extent(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _values(row: Row) -> dict[int, str]:
    return {i: cell for i, cell in enumerate(row) if _VALUE.fullmatch(cell)}


def _is_words(row: Row) -> bool:
    return not _values(row) and not any(cell and _BLANK.fullmatch(cell) for cell in row)


def _is_comment(rows: Sequence[Row], i: int) -> bool:
    """Whether row `i` is a comment such as "# made by ...", and not a header that starts with #."""
    return rows[i][0].startswith("#") and i + 1 < len(rows) and not _values(rows[i + 1]) and rows[i][0] != "#"


def _is_data(row: Row, below: Row) -> bool:
    """Whether `row` has values just where the row below has. Names such as 2021, 2022, 2023 do not count."""
    values = _values(row)
    if not values or any(i not in values and not _BLANK.fullmatch(row[i]) for i in _values(below) if i < len(row)):
        return False
    whole = [int(cell) for cell in values.values() if cell.isdecimal() and len(cell) < 5]
    steps = {after - before for before, after in pairwise(whole)}
    if len(whole) < len(values) or not steps or min(steps) <= 0:
        return True
    is_regular = steps == {1} or (len(steps) == 1 and len(whole) > 2)
    return not (is_regular or all(number in _YEARS for number in whole))


def _is_footnote(row: Row, usual: Row) -> bool:
    """Whether `row` is a single cell of text at the start, where the `usual` row has a number or fewer words."""
    if _filled(usual) < 2 or _filled(row) != 1 or _values(row):
        return False
    position = _extent(row) - 1
    if position != _extent(usual) - _filled(usual) and position != 0:
        return False
    text, above = row[position], usual[position] if position < len(usual) else ""
    return not _BLANK.fullmatch(text) and (position in _values(usual) or len(text.split()) > len(above.split()))
