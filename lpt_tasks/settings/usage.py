"""What a command's help says beside its flags."""

from typing import NamedTuple


class Usage(NamedTuple):
    """The description of a command that has many flags, and the flags and examples that `-h` shows of it."""

    description: str
    flags: tuple[str, ...]
    examples: tuple[str, ...]
