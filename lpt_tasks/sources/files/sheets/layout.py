"""Where the table is in a sheet of cells: under any title, and above any totals and footnotes."""

from __future__ import annotations

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ....columns.names import distinct_names
from ....core.errors import InputError
from .summaries import Summaries, is_label

type Row = Sequence[str]  # trimmed cells; an empty one is ""

HEAD_ROWS = 200  # enough to get past any title, and to see what a usual row is like
# Footnotes are looked for in this many last rows, which is more than they ever take.
TAIL_ROWS = 30

_MOST_HEADER_ROWS = 4
_YEARS = range(1900, 2100)
# A cell that looks like a number, an amount, a date or a time.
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
        # The data has begun. Two cells are not enough to show that, since they can be "Year, 2025" in a title.
        if _is_data(rows[row], rows[below]) and _count_filled(rows[row]) > 2:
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
    fullest = max(rows, key=_count_filled, default=())
    count = 0
    while count < len(rows) - 1 and _is_footnote(rows[-1 - count], fullest):
        count += 1
    return count


def numeric_positions(rows: Sequence[Row]) -> list[int]:
    """The columns in which most of the filled cells of `rows` look like numbers."""
    numbers = Counter(i for row in rows for i in _value_cells(row))
    filled = Counter(i for row in rows for i, cell in enumerate(row) if not _BLANK.fullmatch(cell))
    return sorted(i for i in numbers if 2 * numbers[i] > filled[i])


def layout_notes(name: str, above: Sequence[Row], summaries: Summaries, rows: int, below: Sequence[Row]) -> list[str]:
    """Notes for the user on the rows that were left out. The count `rows` includes the `summaries`."""
    inside = dict(summaries.rows)
    closing: list[str] = []  # the summaries after the last row of data
    position = rows - 1
    while position in inside:
        closing.insert(0, inside.pop(position))
        position -= 1

    notes = []
    titles = [_first_cell(row) for row in above if any(row)]
    if titles:
        note = _left_out_note(titles, "row", f"above the header of {name}")
        notes.append(f"{note} If the names are in another row, use --header-row.")
    if inside:
        notes.append(_left_out_note(list(inside.values()), "summary row", f"among the data of {name}"))
    closing += [_first_cell(row) for row in below]
    if closing:
        notes.append(_left_out_note(closing, "row", f"below the data of {name}"))
    if summaries.doubtful:
        label = summaries.doubtful[0]
        notes.append(
            f"Rows of {name} that say {label[:40]!r} were kept, as they are not sums of the rows beside them. "
            "If they summarise other rows, remove them: they distort every test."
        )
    return notes


def _left_out_note(labels: Sequence[str], noun: str, where: str) -> str:
    """A sentence on rows that were left out. `labels` has a text for each, which is empty for a total without one."""
    plural = "s" if len(labels) > 1 else ""
    start = repr(labels[0][:40]) if labels[0] else "with the sums of its columns"
    return f"Left out {len(labels):,} {noun}{plural} {where}, starting {start}."


def _first_cell(row: Row) -> str:
    return next(cell for cell in row if cell)


def _wide_rows(rows: Sequence[Row]) -> list[int]:
    """The positions of rows full enough to be in the table. A header may lack names, but a title has a cell or two."""
    used = [i for i, row in enumerate(rows) if any(row)]
    usual_filled = statistics.median_high(_count_filled(rows[i]) for i in used)
    usual_extent = statistics.median_high(_extent(rows[i]) for i in used)

    def is_wide(row: Row) -> bool:
        filled = _count_filled(row)
        return filled >= usual_filled / 2 and (filled > 1 or _extent(row) >= usual_extent)

    wide = [i for i in used if is_wide(rows[i])]
    return [i for i in wide if not _is_comment(rows, i)] or used


def _outranks(rows: Sequence[Row], row: int, first: int, below: int) -> bool:
    """Whether `row` is a likelier header than the `first` wide row, which may hold a title, group names or totals."""
    lower = [cell for cell in rows[row] if cell]
    upper = [cell for cell in rows[first] if cell]
    upper_has_values = bool(_value_cells(rows[first]))
    is_fuller = len(lower) > len(upper)

    # The upper row may name groups of columns, with each group's name repeated over its columns.
    upper_repeats = len(set(upper)) < len(upper)
    lower_is_finer = len(lower) >= len(upper) and len(set(lower)) >= len(set(upper))
    is_one_header = row - first < _MOST_HEADER_ROWS and all(map(_is_words, rows[first:row]))
    upper_is_groups = upper_repeats and lower_is_finer and is_one_header

    upper_is_totals = upper_has_values and any(map(is_label, upper)) and len(lower) >= len(upper)
    if (is_fuller or upper_is_groups or upper_is_totals) and _value_cells(rows[below]):
        return True

    has_empty_row_between = not all(map(any, rows[first:row]))
    upper_is_remark = rows[first][0].endswith(":") or (upper_has_values and len(upper) <= 2)
    return has_empty_row_between and upper_is_remark


def _count_filled(row: Row) -> int:
    return sum(map(bool, row))


def _extent(row: Row) -> int:
    """The number of cells up to the last filled one."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _value_cells(row: Row) -> dict[int, str]:
    return {i: cell for i, cell in enumerate(row) if _VALUE.fullmatch(cell)}


def _is_words(row: Row) -> bool:
    return not _value_cells(row) and not any(cell and _BLANK.fullmatch(cell) for cell in row)


def _is_comment(rows: Sequence[Row], i: int) -> bool:
    """Whether row `i` is a comment such as "# made by ...", and not a header that starts with #."""
    first_cell = rows[i][0]
    if not first_cell.startswith("#") or first_cell == "#":
        return False
    return i + 1 < len(rows) and not _value_cells(rows[i + 1])


def _is_data(row: Row, below: Row) -> bool:
    """Whether `row` has values just where the row below has. Names such as 2021, 2022, 2023 do not count."""
    values = _value_cells(row)
    if not values:
        return False
    for i in _value_cells(below):
        is_word = i < len(row) and i not in values and not _BLANK.fullmatch(row[i])
        if is_word:
            return False
    return not _are_numbered_names(list(values.values()))


def _are_numbered_names(cells: Sequence[str]) -> bool:
    """Whether the cells are small whole numbers that rise in equal steps, or rising years."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    steps = {after - before for before, after in pairwise(numbers)}
    if min(steps) <= 0:
        return False
    is_regular = steps == {1} or (len(steps) == 1 and len(numbers) > 2)
    return is_regular or all(number in _YEARS for number in numbers)


def _is_footnote(row: Row, usual: Row) -> bool:
    """Whether `row` is a single cell of text at the start, where the `usual` row has a number or fewer words."""
    if _count_filled(usual) < 2 or _count_filled(row) != 1 or _value_cells(row):
        return False
    position = _extent(row) - 1
    left_margin = _extent(usual) - _count_filled(usual)
    if position not in (0, left_margin):
        return False
    text = row[position]
    if _BLANK.fullmatch(text):
        return False
    usual_cell = usual[position] if position < len(usual) else ""
    return position in _value_cells(usual) or len(text.split()) > len(usual_cell.split())
