"""Where the secrets are in a URL."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

BLOCK = "block:"
HIDDEN = "***"
_BLOCK = rf"{BLOCK}[a-z0-9-]+/[a-z0-9-]+"
REFERENCE = re.compile(rf"\$\{{(?:\w+|{_BLOCK})\}}|^{_BLOCK}$")
# A password runs to the last @ that a host and a database name follow, or else to the last @ before the options. So a
# password that contains @, / or ? is still hidden whole. A port number followed by options is not a password.
_PASSWORDS = (
    re.compile(r":/+[^:/?]*:(?!\d+[/,][^@?]*\?[\w.-]+=)((?:(?![?&]\w*pass\w*=).)*)@(?=[\w.:,%\[\]-]+/)", re.S),
    re.compile(r":/+[^:/?]*:(?!\d+(?:[/,][^@?]*)?\?[\w.-]+=)(.*?)@(?=[^@?]*(?:\?[\w.-]+=|\?[^@]*$|$))", re.S),
)
_SECRET_OPTION = re.compile(
    r"(?:[?&;][\w.-]*(?:pass(?!file)|pwd|secret|token|credential|[_i-]key|_connect)[\w.-]*|\bpassword\s*)=([^&]+)", re.I
)


def concealed(url: str) -> str:
    """Return `url` with stars in place of its secrets. A reference such as ${NAME} is no secret, and stays."""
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
    """Return `url` with `change` applied to each of its secrets."""
    for start, end in reversed(list(_spans(url))):
        url = url[:start] + change(url[start:end]) + url[end:]
    return url
