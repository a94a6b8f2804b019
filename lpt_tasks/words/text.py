"""Users' text made safe to show, and counts in words."""

from __future__ import annotations

import re
import sys
import textwrap

PIPE_WIDTH = 120  # the width of output that goes to a file or a pipe, such as the log of a CI job
# Control characters drive a terminal, direction overrides reorder a line, and lone surrogates cannot be encoded.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str) -> str:
    """Return `text` on one line, with control characters written as escapes so that a terminal does not obey them."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def tell(*lines: str, wrap: bool = True) -> None:
    """Write to the standard error, which is for everything but results. A terminal wraps long lines by itself."""
    for line in map(plain, lines):
        if wrap and not sys.stderr.isatty():
            line = textwrap.fill(line, PIPE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        print(line, file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def truncation_note(total: int, top: int) -> str:
    return f"These are the largest {top:,} of {total:,}; --top shows more. " if total > top else ""


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
