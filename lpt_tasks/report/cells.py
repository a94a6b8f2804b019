"""What the summaries of tests and of edges both put in their tables."""

from __future__ import annotations

from collections.abc import Sequence

from .document import Section
from .wording import Row, shown_effect, strength

SCALE = "Effects are on the scale of a correlation: 0 is none and 1 is perfect."


def effect_cells(row: Row) -> tuple[str, str]:
    effect = row["effect"]
    return shown_effect(row), "" if effect is None else strength(effect)


def footnotes(rows: Sequence[Row]) -> tuple[list[str], list[Section]]:
    """Each row's marks, and the section that spells out each distinct warning once."""
    numbers: dict[str, int] = {}
    marks = [
        "".join(f"[{numbers.setdefault(warning, len(numbers) + 1)}]" for warning in row["warnings"] or ())
        for row in rows
    ]
    bullets = [f"[{number}] {warning}" for warning, number in numbers.items()]
    return marks, [Section("Warnings", bullets=bullets, style="yellow")] if bullets else []
