"""The URLs of databases. A setting holds one without its secrets, which stay in the memory of this process."""

from __future__ import annotations

import os
import re
from typing import Annotated
from urllib.parse import quote, unquote

from pydantic import AfterValidator, ValidationInfo

from ..core.errors import InputError
from .passwords import HIDDEN, PREFECT_BLOCK, REFERENCE, concealed, replaced, secrets_in
from .secrets import revealed

# Text that is no URL but seems to hold a password: a mistyped URL, or a connection string with "password=".
_NEARLY_ADDRESS = re.compile(r"\w\w:/+[^:/]*:.*@|(?:^|[\s;])(?:password|pwd)\s*=", re.I | re.S)
_SQLITE = re.compile(r"sqlite(?:\+\w+)?:///(?:file:)?([^?]+).*", re.S)

# The full URLs with their secrets, keyed by the concealed form that settings hold and messages show.
_full_urls: dict[str, str] = {}
_blocks: dict[str, str] = {}  # the value of each Prefect block that was passed to `remember_block`


def is_address(text: str) -> bool:
    """Whether `text` is a URL, or a reference to an environment variable or a Prefect block that holds one."""
    return bool(re.match(r"[\w+.:-]{2,}://", text) or REFERENCE.fullmatch(text))


def without_sqlite_scheme(text: str) -> str:
    """The path in a URL such as sqlite:///shop.db. Any other text is returned as it is."""
    found = _SQLITE.fullmatch(text)
    return found[1] if found else text


def blocks_in(address: str) -> list[str]:
    """The Prefect blocks that must be passed to `remember_block` before `address` can be used."""
    names = [found.strip("${}") for found in REFERENCE.findall(_full_urls.get(address, address))]
    return [name for name in names if name.startswith(PREFECT_BLOCK) and is_address(address)]


def remember_block(name: str, value: str) -> None:
    _blocks[name] = value


class Address:
    """The full URL of a setting, with its secrets. Only the database driver may see `url`; messages use `shown`."""

    def __init__(self, shown: str) -> None:
        self.shown = shown
        written = _full_urls.get(shown, shown)
        if REFERENCE.fullmatch(written):
            written = _referenced_value(written)
            if "://" not in written:
                raise InputError(f"{shown} must hold the URL of a database, such as postgresql://user@host/name.")
        if HIDDEN in secrets_in(written):
            raise InputError(f"The password of {shown} is never stored; give it again, or as ${{NAME}} in a job file.")
        escaped = replaced(written, _percent_encoded)
        self.url = REFERENCE.sub(lambda found: _referenced_value(found[0]), escaped)
        self.scheme = self.url.partition("://")[0].lower()

    def scrubbed(self, message: str) -> str:
        """Return the first line of a driver's `message`, with any secret of the URL hidden."""
        for secret in secrets_in(self.url):
            for form in filter(None, (secret, unquote(secret))):
                message = re.sub(rf"(?<!\w){re.escape(form)}(?!\w)", HIDDEN, message)
        return message.strip().partition("\n")[0].rstrip(".!: ")


def _percent_encoded(secret: str) -> str:
    """A secret, or the value that it refers to, escaped for use in a URL."""
    plain = _referenced_value(secret) if REFERENCE.fullmatch(secret) else unquote(secret)
    return quote(plain, safe="")


def _referenced_value(reference: str) -> str:
    """The value of the Prefect block or the environment variable that `reference` names."""
    name = reference.strip("${}")
    return _blocks[name] if name.startswith(PREFECT_BLOCK) else revealed(reference)


def _with_secrets_hidden(text: str) -> str:
    """Return a URL with its secrets hidden, and remember the full URL in this process. A path is returned as it is."""
    if not is_address(text):
        if _NEARLY_ADDRESS.search(text) and not os.path.lexists(text):
            raise InputError(
                "A database is named by a URL such as postgresql://user@host/name, with no quotes or spaces."
            )
        return text
    shown = concealed(text)
    if shown != text:
        _full_urls[shown] = text
    return shown


def _refuse_url(text: str, field: ValidationInfo) -> str:
    if "://" in text:
        raise InputError(
            f"The setting {field.field_name!r} names a file, not a URL; 'publish' sends results to PostgreSQL."
        )
    return text


# A path or a URL.
Place = Annotated[str, AfterValidator(without_sqlite_scheme), AfterValidator(_with_secrets_hidden)]
Destination = Annotated[str, AfterValidator(_with_secrets_hidden)]
LocalPath = Annotated[str, AfterValidator(_refuse_url)]
