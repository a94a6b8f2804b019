"""How results look in a notebook. Every value is escaped, since it may hold a user's text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


def as_html(headline: str, header: Sequence[str], rows: Iterable[Sequence[object]], warnings: Iterable[str]) -> str:
    """A sentence, a table and a list of warnings."""
    table = _row(header, "th") + "".join(_row(row, "td") for row in rows)
    bullets = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    html = f"<p><b>{escape(headline)}</b></p><table>{table}</table>"
    return f"{html}<ul>{bullets}</ul>" if bullets else html


def _row(values: Sequence[object], tag: str) -> str:
    cells = "".join(f'<{tag} style="text-align: left">{escape(_text(value))}</{tag}>' for value in values)
    return f"<tr>{cells}</tr>"


def _text(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.3g}" if isinstance(value, float) else str(value)
