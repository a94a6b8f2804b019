"""How results look in a notebook. Every value is escaped, since it may hold a user's text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


def as_html(headline: str, header: Sequence[str], rows: Iterable[Sequence[object]], warnings: Iterable[str]) -> str:
    """A sentence, a table and a list of warnings."""
    table = _row(header, "th") + "".join(_row(row, "td") for row in rows)
    bullets = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
    return f"<p><b>{escape(headline)}</b></p><table>{table}</table>" + (f"<ul>{bullets}</ul>" if bullets else "")


def _row(values: Sequence[object], tag: str) -> str:
    texts = ("" if value is None else f"{value:.3g}" if isinstance(value, float) else str(value) for value in values)
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(text)}</{tag}>' for text in texts) + "</tr>"
