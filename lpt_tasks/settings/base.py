"""The base model, which turns a validation failure into one clear sentence."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from ..core.errors import InputError, nearest, unknown
from .passwords import concealed

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails


def _one_or_many(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_one_or_many)]


class Unused(NamedTuple):
    """A setting, or one `value` of it, that a command never follows. It is accepted, so that older calls still run."""

    name: str
    because: str
    value: object = None


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True, allow_inf_nan=False
    )

    unused: ClassVar[tuple[Unused, ...]] = ()  # these are left out of the command's help

    @property
    def notes_on_unused(self) -> list[str]:
        """A sentence on each setting that was given but cannot take effect, whatever the data."""
        return self.notes_on(self._reasons_for_no_effect())

    def notes_on(self, reasons: Mapping[str, str]) -> list[str]:
        """Say that these settings have no effect, and why. Those that are at their default are passed over."""
        given = (name for name in reasons if self._differs_from_default(name))
        return [f"The setting {name!r} has no effect, because {reasons[name]}." for name in given]

    def _reasons_for_no_effect(self) -> dict[str, str]:
        """For each setting that could not take effect beside the others, the reason. Subclasses add their own."""
        applies = (each for each in self.unused if each.value in (None, getattr(self, each.name)))
        return {each.name: each.because for each in applies}

    def _differs_from_default(self, name: str) -> bool:
        field = type(self).model_fields.get(name)
        if field is None:
            return False
        value = getattr(self, name)
        # An array, such as a bin for each row, is never a default and cannot be compared with one.
        return hasattr(value, "shape") or bool(value != field.default)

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
