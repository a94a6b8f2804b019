"""Settings that point to a secret and never hold it, so that they can be stored and shown."""

from __future__ import annotations

import hashlib
import os
import re
from typing import Annotated

from pydantic import AfterValidator

from ..core.errors import InputError
from .base import Names
from .passwords import PREFECT_BLOCK

_VARIABLE = re.compile(r"(?:env:|\$)?(\w+)|\$\{(\w+)\}")


def _references(values: tuple[str, ...]) -> tuple[str, ...]:
    """Turn each value into a reference, without repeats. A value that is no URL may list several, with commas."""
    references: list[str] = []
    for value in values:
        parts = [value] if "://" in value else value.split(",")
        references += [_reference(part.strip()) for part in parts]
    return tuple(dict.fromkeys(references))


def _reference(value: str) -> str:
    # A URL arrives here when the shell has already expanded a variable. Put it back into the environment of this
    # process, so that the setting holds only a reference.
    if "://" in value:
        name = f"LPT_SECRET_{hashlib.sha256(value.encode()).hexdigest()[:8].upper()}"
        os.environ[name] = value
        return f"${{{name}}}"
    if re.fullmatch(rf"(?:{PREFECT_BLOCK})?[a-z0-9-]+/[a-z0-9-]+", value):
        return PREFECT_BLOCK + value.removeprefix(PREFECT_BLOCK)
    if found := _VARIABLE.fullmatch(value):
        return f"${{{found[1] or found[2]}}}"
    raise InputError(
        "The setting 'notify' takes environment variables, such as SLACK_URL, or blocks, as block:TYPE/NAME."
    )


Addresses = Annotated[Names, AfterValidator(_references)]


def revealed(reference: str) -> str:
    """The value of the variable that `${NAME}` names."""
    name = reference[2:-1]
    value = os.environ.get(name, "").strip()
    if not value:
        raise InputError(f"The environment variable {name} is not set.")
    return value
