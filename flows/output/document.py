"""A few sections of text and tables, shown on a terminal or as Markdown. Their text is never read as markup."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from .text import plain

_PIPE_WIDTH = 10_000  # a file or a pipe gets whole lines, for grep
_PROSE_WIDTH = 110  # longer lines are tiring to read
# What Markdown would act on. An underscore inside a word is harmless, and the last two would make links.
_MARKDOWN = re.compile(r"[\\`*\[\]|~#!$]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|^[-+=]")


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[str] = ()  # the headers of the columns to align right

    def filled(self) -> Table:
        """Without the columns that are blank in every row."""
        kept = [index for index in range(len(self.headers)) if any(row[index] for row in self.rows)]
        return Table([self.headers[i] for i in kept], [[row[i] for i in kept] for row in self.rows], self.numbers)


@dataclass(frozen=True)
class Section:
    heading: str = ""
    lines: Sequence[str] = ()
    table: Table | None = None
    bullets: Sequence[str] = ()
    footer: str = ""
    style: str = ""  # Rich's, for the heading


def show(sections: Iterable[Section]) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = _PIPE_WIDTH

    def put(line: Text) -> None:
        line.rstrip()
        console.print(line, soft_wrap=True)

    def prose(text: str, style: str = "", bullet: str = "") -> None:
        for line in Text(plain(text), style).wrap(console, width - len(bullet)):
            put(Text(bullet) + line)
            bullet = " " * len(bullet)

    width = min(console.width, _PROSE_WIDTH) if console.is_terminal else console.width
    for position, section in enumerate(sections):
        if position:
            console.print()
        if section.heading:
            prose(section.heading, f"bold {section.style}")
        for line in section.lines:
            prose(line)
        if section.table and section.table.rows:
            console.print()
            for segments in console.render_lines(
                Padding(_grid(section.table.filled()), (0, 0, 0, 2), expand=False), pad=False
            ):
                put(Text.assemble(*((segment.text, segment.style or "") for segment in segments)))
        for line in section.bullets:
            prose(line, bullet="  • ")
        if section.footer:
            console.print()
            prose(section.footer, "dim", "  ")


def _grid(table: Table) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="dim")
    for header in table.headers:
        is_number = header in table.numbers
        grid.add_column(Text(header), justify="right" if is_number else "left", overflow="fold", no_wrap=is_number)
    for row in table.rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    return grid


def to_markdown(sections: Iterable[Section]) -> str:
    blocks = []
    for section in sections:
        blocks.append(section.heading and f"### {_escaped(section.heading)}")
        blocks += map(_escaped, section.lines)
        if section.table and section.table.rows:
            table = section.table.filled()
            rule = ["--:" if header in table.numbers else ":--" for header in table.headers]
            rows = [map(_escaped, table.headers), rule, *(map(_escaped, row) for row in table.rows)]
            blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
        blocks.append("\n".join(f"- {_escaped(line)}" for line in section.bullets))
        blocks.append(_escaped(section.footer))
    return "\n\n".join(filter(None, blocks))


def _escaped(text: str) -> str:
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", plain(text)), quote=False)
