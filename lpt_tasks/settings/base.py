"""The base model, which turns a validation failure into one clear sentence."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from ..core.errors import InputError, nearest, unknown
from .passwords import concealed

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails


def _one_or_many(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True, allow_inf_nan=False
    )

    @classmethod
    def checked(cls, /, **values: Any) -> Self:
        """Validate `values`, or raise an `InputError` that names the setting, what is allowed and what came."""
        try:
            return cls(**values)
        except ValidationError as failure:
            raise cls._explain(failure.errors()) from None

    @classmethod
    def _explain(cls, errors: list[ErrorDetails]) -> InputError:
        first = errors[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, InputError):  # one of our own validators has worded the message
            return cause
        name = str(first["loc"][0])
        received = first["input"]
        if first["type"] == "extra_forbidden":
            return unknown("setting", name, cls.model_fields)
        if first["type"] == "missing" and len(first["loc"]) == 1:
            return InputError(f"The setting {name!r} is required.")
        allowed = _allowed_values(name, received, errors)
        choices = re.findall(r"'([^']+)'", allowed)
        hint = ""
        if isinstance(received, str) and len(choices) > 1:
            hint = f"; the nearest is {nearest(received, choices)!r}"
        return InputError(f"The setting {name!r} must be {allowed}, not {concealed(repr(received)):.80}{hint}.")


def _allowed_values(name: str, received: object, errors: list[ErrorDetails]) -> str:
    """Say what the setting `name` takes. A union of types fails once for each member, so their demands are joined."""
    demands = [error["msg"].removeprefix("Input should be ") for error in errors if error["loc"][:1] == (name,)]
    if isinstance(received, str) and len(demands) > 1:
        # Text is probably a mistyped name. It may come from a flag or a job file, where no function can be given.
        demands = [demand for demand in demands if demand != "callable"]
    shortened = (demand.split(", unable to")[0] for demand in demands)
    return " or ".join(dict.fromkeys(shortened))
