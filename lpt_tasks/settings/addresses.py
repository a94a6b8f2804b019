"""The URLs of databases. A setting holds one without its secrets, which stay in the memory of this process."""

from __future__ import annotations

import os
import re
from typing import Annotated
from urllib.parse import quote, unquote

from pydantic import AfterValidator, ValidationInfo

from ..core.errors import InputError
from .passwords import BLOCK, HIDDEN, REFERENCE, concealed, replaced, secrets_in
from .secrets import revealed

_NEARLY_ADDRESS = re.compile(r"\w\w:/+[^:/]*:.*@|(?:^|[\s;])(?:password|pwd)\s*=", re.I | re.S)
_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:)?([^?]+).*", re.S)

# The full URLs with their secrets, keyed by the concealed form that settings hold and messages show.
_whole: dict[str, str] = {}
_blocks: dict[str, str] = {}


def is_address(text: str) -> bool:
    """Whether `text` is a URL, or a reference to an environment variable or a Prefect block that holds one."""
    return bool(re.match(r"[\w+.:-]{2,}://", text) or REFERENCE.fullmatch(text))


def without_sqlite_scheme(text: str) -> str:
    return found[1] if (found := _SQLITE.fullmatch(text)) else text


def blocks_in(address: str) -> list[str]:
    """The Prefect blocks that must be passed to `remember_block` before `address` can be used."""
    names = [found.strip("${}") for found in REFERENCE.findall(_whole.get(address, address))]
    return [name for name in names if name.startswith(BLOCK) and is_address(address)]


def remember_block(name: str, value: str) -> None:
    _blocks[name] = value


class Address:
    """The full URL of a setting, with its secrets. Only the database driver may see `url`; messages use `shown`."""

    def __init__(self, shown: str) -> None:
        self.shown, written = shown, _whole.get(shown, shown)
        if REFERENCE.fullmatch(written):
            written = _value(written)
            if "://" not in written:
                raise InputError(f"{shown} must hold the URL of a database, such as postgresql://user@host/name.")
        if HIDDEN in secrets_in(written):
            raise InputError(f"The password of {shown} is never stored; give it again, or as ${{NAME}} in a job file.")
        escaped = replaced(
            written, lambda secret: quote(_value(secret) if REFERENCE.fullmatch(secret) else unquote(secret), "")
        )
        self.url = REFERENCE.sub(lambda found: _value(found[0]), escaped)
        self.scheme = self.url.partition("://")[0].lower()

    def scrubbed(self, message: str) -> str:
        """Return the first line of a driver's `message`, with any secret of the URL hidden."""
        for secret in secrets_in(self.url):
            for form in filter(None, (secret, unquote(secret))):
                message = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, message)
        return message.strip().partition("\n")[0].rstrip(".!: ")


def _value(reference: str) -> str:
    return _blocks[name] if (name := reference.strip("${}")).startswith(BLOCK) else revealed(reference)


def _kept_apart(text: str) -> str:
    """Return a URL with its secrets hidden, and remember the full URL in this process. A path is returned as it is."""
    if not is_address(text) and _NEARLY_ADDRESS.search(text) and not os.path.lexists(text):
        raise InputError("A database is named by a URL such as postgresql://user@host/name, with no quotes or spaces.")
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


Place = Annotated[str, AfterValidator(without_sqlite_scheme), AfterValidator(_kept_apart)]  # a path or a URL
Destination = Annotated[str, AfterValidator(_kept_apart)]
LocalPath = Annotated[str, AfterValidator(_local)]
