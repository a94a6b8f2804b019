"""Cutting a message to the length that a service accepts, and keeping the user's text in it inert."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lpt_tasks.words.document import markdown_escaped
from lpt_tasks.words.text import plain

_LONGEST_LINE = 600
_GAP = "\n\n"
_JOINT = 8  # the room for what a service puts between the title and the body
# On their way, these may become entities such as &amp;, or get a backslash.
_ENTITIES, _PUNCTUATION = re.compile("[&<>]"), re.compile(r"[^\w\s&<>]|_")


class Room(NamedTuple):
    """The limits on a message. The defaults keep it short enough to read."""

    title: int = 200
    whole: int = 2000  # many services count the title as part of the body
    is_in_bytes: bool = False

    def taken_by(self, text: str) -> int:
        """The most room that `text` can take once it has been escaped."""
        length = len(text.encode()) if self.is_in_bytes else len(text)
        return length + 4 * len(_ENTITIES.findall(text)) + len(_PUNCTUATION.findall(text))

    def clipped(self, text: str, most: int) -> str:
        """Shorten `text` until it takes at most this much room, and add an ellipsis if it was cut."""
        clipped, length = text, min(len(text), most)
        while self.taken_by(clipped) > most and length:
            length = length * 9 // 10
            clipped = f"{text[:length]}…"
        return clipped


class Line(NamedTuple):
    text: str
    link: str | None = None  # it follows the text, and is neither cut nor escaped

    def joined(self) -> str:
        return f"{self.text} {self.link}" if self.link else self.text

    def clipped(self, room: Room, most: int) -> Line:
        """Shorten the line until it takes at most this much room. A link that would take over half is left out."""
        for_link = room.taken_by(f" {self.link}") if self.link else 0
        if 2 * for_link > most:
            return Line(room.clipped(self.text, most))
        return Line(room.clipped(self.text, most - for_link), self.link)

    def rewritten(self, rewrite: Callable[[str], str]) -> Line:
        return Line(rewrite(self.text), self.link)


class Message(NamedTuple):
    title: str
    lines: Sequence[Line]
    footer: Line

    def written(self, room: Room, *, escape: bool) -> tuple[str, str]:
        """Return the title and the body, with as many lines as fit. `escape` asks for Markdown."""
        title = room.clipped(_inert(self.title), min(room.title, room.whole // 4))
        footer = self.footer.rewritten(_inert).clipped(room, room.whole // 4)
        left = room.whole - room.taken_by(title + _GAP + footer.joined()) - _JOINT
        body = [*_lines_that_fit([line.rewritten(_inert) for line in self.lines], room, left), footer]
        if escape:
            title, body = markdown_escaped(title), [line.rewritten(markdown_escaped) for line in body]
        return title, _joined(body)


def _joined(lines: Sequence[Line]) -> str:
    return _GAP.join(line.joined() for line in lines)


def _lines_that_fit(lines: Sequence[Line], room: Room, left: int) -> list[Line]:
    """Return the first of the `lines` that fit in the room that is `left`, and then a line that counts the others."""
    clipped = [line.clipped(room, min(_LONGEST_LINE, left)) for line in lines]
    if room.taken_by(_joined(clipped)) <= left:
        return clipped

    def others(number: int) -> Line:
        return Line(f"{number:,} more are in the dashboard, and in the views of the schema lpt.").clipped(
            room, left // 3
        )

    left_for_lines = left - room.taken_by(_GAP + others(len(lines)).text)
    kept = [clipped[0].clipped(room, left_for_lines)]
    while room.taken_by(_joined([*kept, clipped[len(kept)]])) <= left_for_lines and len(kept) < len(lines) - 1:
        kept.append(clipped[len(kept)])
    return [*kept, others(len(lines) - len(kept))]


def _inert(text: str) -> str:
    """A zero-width space breaks up mentions such as @everyone and <!channel>."""
    return re.sub(r"@(?=\w)|<(?=[!@#])", "\\g<0>\u200b", plain(text))
