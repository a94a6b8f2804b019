"""Integer arithmetic in SQL, so that one Python formula can be evaluated either by NumPy or by a database."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from ...core.arrays import Ints


@dataclass(frozen=True)
class Spelling:
    """How a dialect of SQL writes exact operations on 64-bit whole numbers that are not negative."""

    quotient: str = "({0} / {1})"
    remainder: str = "({0} % {1})"
    large: str = "{0}"  # how to write a literal that does not fit in 32 bits


@dataclass(frozen=True)
class Term:
    """A whole number in SQL. Python's operators build larger terms from it."""

    sql: str
    spelling: Spelling

    def __str__(self) -> str:
        return self.sql

    def __add__(self, other: Term | int) -> Term:
        return self._joined("({0} + {1})", self, other)

    def __sub__(self, other: Term | int) -> Term:
        return self._joined("({0} - {1})", self, other)

    def __rsub__(self, other: int) -> Term:
        return self._joined("({0} - {1})", other, self)

    def __mul__(self, other: Term | int) -> Term:
        return self._joined("({0} * {1})", self, other)

    def __floordiv__(self, other: Term | int) -> Term:
        return self._joined(self.spelling.quotient, self, other)

    def __mod__(self, other: Term | int) -> Term:
        return self._joined(self.spelling.remainder, self, other)

    def _joined(self, form: str, left: Term | int, right: Term | int) -> Term:
        return Term(form.format(self._operand(left), self._operand(right)), self.spelling)

    def _operand(self, value: Term | int) -> str:
        return self.spelling.large.format(value) if isinstance(value, int) and value >= 2**31 else str(value)


Whole = TypeVar("Whole", Ints, Term)
