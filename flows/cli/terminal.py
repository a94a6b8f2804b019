"""Sections on a terminal. Their text is never read as markup."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from lpt_tasks.words.document import Grid, Section
from lpt_tasks.words.text import PIPE_WIDTH, plain

_PROSE_WIDTH = 110  # longer lines are tiring to read


def line_width() -> int:
    """Return how many characters a line of a table may have."""
    console = Console()
    return console.width if console.is_terminal else PIPE_WIDTH


def show(sections: Iterable[Section]) -> None:
    console = Console(width=line_width())
    width = min(console.width, _PROSE_WIDTH) if console.is_terminal else console.width

    def put(line: Text) -> None:
        line.rstrip()
        console.print(line, soft_wrap=True)

    def prose(text: str, style: str = "", bullet: str = "") -> None:
        paragraph = Text(plain(text), style)
        for line in paragraph.wrap(console, width - len(bullet)):
            put(Text(bullet) + line)
            bullet = " " * len(bullet)  # later lines are indented, and have no bullet

    for position, section in enumerate(sections):
        if position:
            console.print()
        if section.heading:
            prose(section.heading, f"bold {section.style}")
        for line in section.lines:
            prose(line)
        if section.table and section.table.rows:
            console.print()
            for table_line in _table_lines(section.table, console):
                put(table_line)
        for line in section.bullets:
            prose(line, bullet="  • ")
        if section.footer:
            console.print()
            prose(section.footer, style="dim", bullet="  ")


def _table_lines(table: Grid, console: Console) -> Iterator[Text]:
    """Yield the lines of `table` as the console would draw them, indented by two spaces."""
    indented = Padding(_grid(table.filled()), (0, 0, 0, 2), expand=False)
    for segments in console.render_lines(indented, pad=False):
        pieces = [(segment.text, segment.style or "") for segment in segments]
        yield Text.assemble(*pieces)


def _grid(table: Grid) -> RichTable:
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="dim")
    for header in table.headers:
        is_number = header in table.numbers
        grid.add_column(Text(header), justify="right" if is_number else "left", overflow="fold", no_wrap=is_number)
    for row in table.rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    return grid
