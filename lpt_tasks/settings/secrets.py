"""Settings that point to a secret and never hold it, so that they can be stored and shown."""

from __future__ import annotations

import hashlib
import os
import re
from typing import Annotated

from pydantic import AfterValidator

from ..core.errors import InputError
from .base import Names
from .passwords import BLOCK

_VARIABLE = re.compile(r"(?:env:|\$)?(\w+)|\$\{(\w+)\}")


def _references(values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(
        dict.fromkeys(
            _reference(part.strip()) for value in values for part in ([value] if "://" in value else value.split(","))
        )
    )


def _reference(value: str) -> str:
    # A URL arrives here when the shell has already expanded a variable. Put it back into the environment of this
    # process, so that the setting holds only a reference.
    if "://" in value:
        name = f"LPT_SECRET_{hashlib.sha256(value.encode()).hexdigest()[:8].upper()}"
        os.environ[name] = value
        return f"${{{name}}}"
    if re.fullmatch(rf"(?:{BLOCK})?[a-z0-9-]+/[a-z0-9-]+", value):
        return BLOCK + value.removeprefix(BLOCK)
    if found := _VARIABLE.fullmatch(value):
        return f"${{{found[1] or found[2]}}}"
    raise InputError(
        "The setting 'notify' takes environment variables, such as SLACK_URL, or blocks, as block:TYPE/NAME."
    )


Addresses = Annotated[Names, AfterValidator(_references)]


def revealed(reference: str) -> str:
    """The value of the variable that `${NAME}` names."""
    if not (value := os.environ.get(reference[2:-1], "").strip()):
        raise InputError(f"The environment variable {reference[2:-1]} is not set.")
    return value
