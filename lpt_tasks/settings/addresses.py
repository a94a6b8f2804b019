"""The URLs of databases. A setting holds one without its secrets, which stay in the memory of this process."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Annotated
from urllib.parse import quote, unquote

from pydantic import AfterValidator, ValidationInfo

from ..core.errors import InputError
from .secrets import BLOCK, revealed

_HIDDEN = "***"
_BLOCK = rf"{BLOCK}[a-z0-9-]+/[a-z0-9-]+"
_REFERENCE = re.compile(rf"\$\{{(?:\w+|{_BLOCK})\}}|^{_BLOCK}$")
# A password runs to the last @ before the options, so that one with a stray @, / or # is still hidden whole.
_PASSWORD = re.compile(r"://[^:/?]*:(?!\d+(?:[/,][^@?]*)?\?\w+=)(.*?)@(?=[^@?]*(?:\?\w+=|\??$))", re.S)
_SECRET_OPTION = re.compile(
    r"[?&;][\w.]*(?:pass(?!file)|pwd|secret|token|credential|[_i]key|_connect)[\w.]*=([^&]+)", re.I
)
_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:)?([^?]+).*", re.S)

_whole: dict[str, str] = {}  # by the URL as it is shown
_blocks: dict[str, str] = {}


def is_address(text: str) -> bool:
    """Whether `text` is a URL, or stands for one."""
    return bool(re.match(r"[\w+.:-]{2,}://", text) or _REFERENCE.fullmatch(text))


def without_sqlite_scheme(text: str) -> str:
    return found[1] if (found := _SQLITE.fullmatch(text)) else text


def concealed(url: str) -> str:
    """`url` with stars for its secrets. A reference to a secret is none."""
    return _replaced(url, lambda secret: secret if _REFERENCE.fullmatch(secret) else _HIDDEN)


def blocks_in(address: str) -> list[str]:
    """The Prefect blocks that must be passed to `remember_block` before `address` can be used."""
    names = [found.strip("${}") for found in _REFERENCE.findall(_whole.get(address, address))]
    return [name for name in names if name.startswith(BLOCK) and is_address(address)]


def remember_block(name: str, value: str) -> None:
    _blocks[name] = value


class Address:
    """A setting's URL, whole. It is only for the driver: messages name `shown`."""

    def __init__(self, shown: str) -> None:
        self.shown, written = shown, _whole.get(shown, shown)
        if _REFERENCE.fullmatch(written):
            written = _value(written)
            if "://" not in written:
                raise InputError(f"{shown} must hold the URL of a database, such as postgresql://user@host/name.")
        if _HIDDEN in _secrets(written):
            raise InputError(f"The password of {shown} is never stored; give it again, or as ${{NAME}} in a job file.")
        escaped = _replaced(
            written, lambda secret: quote(_value(secret) if _REFERENCE.fullmatch(secret) else unquote(secret), "")
        )
        self.url = _REFERENCE.sub(lambda found: _value(found[0]), escaped)
        self.scheme = self.url.partition("://")[0].lower()

    def scrubbed(self, message: str) -> str:
        """A driver's `message` on one line, without any secret that it repeats."""
        for secret in _secrets(self.url):
            for form in filter(None, (secret, unquote(secret))):
                message = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", _HIDDEN, message)
        return message.strip().partition("\n")[0].rstrip(".!: ")


def _spans(url: str) -> Iterator[tuple[int, int]]:
    masked, end = _REFERENCE.sub(lambda found: "x" * len(found[0]), url), 0
    if found := _PASSWORD.search(masked):
        yield found.span(1)
        end = found.end()
    yield from (found.span(1) for found in _SECRET_OPTION.finditer(masked, end))


def _secrets(url: str) -> list[str]:
    return [url[start:end] for start, end in _spans(url)]


def _replaced(url: str, change: Callable[[str], str]) -> str:
    for start, end in reversed(list(_spans(url))):
        url = url[:start] + change(url[start:end]) + url[end:]
    return url


def _value(reference: str) -> str:
    return _blocks[name] if (name := reference.strip("${}")).startswith(BLOCK) else revealed(reference)


def _kept_apart(text: str) -> str:
    text = without_sqlite_scheme(text)
    if is_address(text) and (shown := concealed(text)) != text:
        _whole[shown] = text
        return shown
    return text


def _local(text: str, field: ValidationInfo) -> str:
    if "://" in text:
        raise InputError(
            f"The setting {field.field_name!r} names a file, not a URL; 'publish' sends results to PostgreSQL."
        )
    return text


Place = Annotated[str, AfterValidator(_kept_apart)]  # a path or a URL
LocalPath = Annotated[str, AfterValidator(_local)]
