"""Where the secrets are in a URL."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

PREFECT_BLOCK = "block:"
HIDDEN = "***"
_BLOCK_NAME = rf"{PREFECT_BLOCK}[a-z0-9-]+/[a-z0-9-]+"
# Text that stands for a secret: ${VARIABLE}, ${block:type/name}, or block:type/name alone.
REFERENCE = re.compile(rf"\$\{{(?:\w+|{_BLOCK_NAME})\}}|^{_BLOCK_NAME}$")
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


def _secret_spans(url: str) -> Iterator[tuple[int, int]]:
    """Yield the start and end of the password, and then of each option that holds a secret."""
    # Mask references, so that the colon and slash in ${block:type/name} are not taken for parts of the URL.
    masked = REFERENCE.sub(lambda found: "x" * len(found[0]), url)
    options_start = 0
    for pattern in _PASSWORDS:
        if password := pattern.search(masked):
            yield password.span(1)
            options_start = password.end()
            break
    for option in _SECRET_OPTION.finditer(masked, options_start):
        yield option.span(1)


def secrets_in(url: str) -> list[str]:
    return [url[start:end] for start, end in _secret_spans(url)]


def replaced(url: str, change: Callable[[str], str]) -> str:
    """Return `url` with `change` applied to each of its secrets."""
    for start, end in reversed(list(_secret_spans(url))):
        url = url[:start] + change(url[start:end]) + url[end:]
    return url
