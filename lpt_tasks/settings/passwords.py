"""Where the secrets are in a URL."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

BLOCK = "block:"
HIDDEN = "***"
_BLOCK = rf"{BLOCK}[a-z0-9-]+/[a-z0-9-]+"
REFERENCE = re.compile(rf"\$\{{(?:\w+|{_BLOCK})\}}|^{_BLOCK}$")
# A password runs to the last @ before a host and a name, or else before the options, so that one with a stray @, / or ?
# is still hidden whole. A port with options after it is none.
_PASSWORDS = (
    re.compile(r":/+[^:/?]*:(?!\d+[/,][^@?]*\?[\w.-]+=)((?:(?![?&]\w*pass\w*=).)*)@(?=[\w.:,%\[\]-]+/)", re.S),
    re.compile(r":/+[^:/?]*:(?!\d+(?:[/,][^@?]*)?\?[\w.-]+=)(.*?)@(?=[^@?]*(?:\?[\w.-]+=|\?[^@]*$|$))", re.S),
)
_SECRET_OPTION = re.compile(
    r"(?:[?&;][\w.-]*(?:pass(?!file)|pwd|secret|token|credential|[_i-]key|_connect)[\w.-]*|\bpassword\s*)=([^&]+)", re.I
)


def concealed(url: str) -> str:
    """`url` with stars for its secrets. A reference to a secret is none."""
    return replaced(url, lambda secret: secret if REFERENCE.fullmatch(secret) else HIDDEN)


def _spans(url: str) -> Iterator[tuple[int, int]]:
    masked, end = REFERENCE.sub(lambda found: "x" * len(found[0]), url), 0
    if found := next(filter(None, (pattern.search(masked) for pattern in _PASSWORDS)), None):
        yield found.span(1)
        end = found.end()
    yield from (found.span(1) for found in _SECRET_OPTION.finditer(masked, end))


def secrets_in(url: str) -> list[str]:
    return [url[start:end] for start, end in _spans(url)]


def replaced(url: str, change: Callable[[str], str]) -> str:
    for start, end in reversed(list(_spans(url))):
        url = url[:start] + change(url[start:end]) + url[end:]
    return url
