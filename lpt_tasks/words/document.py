"""A few sections of text and tables, for a terminal or as Markdown. Their text is never read as markup."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .text import plain

# The characters that Markdown would treat as markup. An underscore inside a word is harmless, and is left alone. The
# colon of "://" and the dot of "www." are included because they would turn text into a link.
_MARKDOWN = re.compile(r"[\\`*\[\]|~#!$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=]")


@dataclass(frozen=True)
class Grid:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[str] = ()  # the headers of the columns to align right

    def filled(self) -> Grid:
        """Return the grid without the columns that are blank in every row."""
        kept = [index for index in range(len(self.headers)) if any(row[index] for row in self.rows)]
        headers = [self.headers[index] for index in kept]
        rows = [[row[index] for index in kept] for row in self.rows]
        return Grid(headers, rows, self.numbers)


@dataclass(frozen=True)
class Section:
    heading: str = ""
    lines: Sequence[str] = ()
    table: Grid | None = None
    bullets: Sequence[str] = ()
    footer: str = ""
    # The style of the heading on a terminal, in the notation of the Rich library.
    style: str = ""


def to_markdown(sections: Iterable[Section]) -> str:
    blocks = []
    for section in sections:
        if section.heading:
            blocks.append(f"### {escaped(section.heading)}")
        blocks += map(escaped, section.lines)
        if section.table and section.table.rows:
            blocks.append(_markdown_table(section.table.filled()))
        blocks.append("\n".join(f"- {escaped(line)}" for line in section.bullets))
        blocks.append(escaped(section.footer))
    return "\n\n".join(filter(None, blocks))


def _markdown_table(table: Grid) -> str:
    headers = [escaped(header) for header in table.headers]
    alignments = ["--:" if header in table.numbers else ":--" for header in table.headers]
    rows = [[escaped(cell) for cell in row] for row in table.rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (headers, alignments, *rows))


def escaped(text: str) -> str:
    """Escape `text` for Markdown that may also hold HTML."""
    return html.escape(markdown_escaped(text), quote=False)


def markdown_escaped(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", plain(text))
