"""Table cells and footnotes that are shared by the summary of a screen and the summary of a skeleton search."""

from __future__ import annotations

from collections.abc import Sequence

from .document import Section
from .wording import Row, shown_effect, strength

SCALE = "Effects are on the scale of a correlation: 0 is none and 1 is perfect."


def effect_cells(row: Row) -> tuple[str, str]:
    """Return a row's effect as text, and a word for its strength."""
    effect = row["effect"]
    return shown_effect(row), "" if effect is None else strength(effect)


def footnotes(rows: Sequence[Row]) -> tuple[list[str], list[Section]]:
    """Return each row's footnote marks, such as "[1]", and a section that spells out each distinct warning once."""
    numbers: dict[str, int] = {}
    marks = []
    for row in rows:
        mark = ""
        for warning in row["warnings"] or ():
            number = numbers.setdefault(warning, len(numbers) + 1)
            mark += f"[{number}]"
        marks.append(mark)
    bullets = [f"[{number}] {warning}" for warning, number in numbers.items()]
    sections = [Section("Warnings", bullets=bullets, style="yellow")] if bullets else []
    return marks, sections
