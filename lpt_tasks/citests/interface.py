"""What every conditional independence test can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..columns.typed import Column, complete_rows
from ..core.arrays import Ints
from ..estimates.pair import Wanted
from ..settings.analysis import MethodSettings
from ..structure.model import INDEPENDENT, Dependence
from .records import Records


@dataclass(frozen=True)
class Cost:
    """The measured running time of a test, in seconds on one core."""

    given: float  # for each Z
    column: float  # for each column, given a Z
    pair: float
    permutation: float  # for each permutation of a pair
    permutes: bool  # whether every pair draws permutations


class CITest[Strip](ABC):
    """A test that is bound to one Z, and answers for any pairs of columns."""

    def __init__(
        self,
        z: Sequence[Column],
        rows: Ints,
        settings: MethodSettings,
        dependence: Dependence = INDEPENDENT,
        threads: int = 1,
    ) -> None:
        """Bind the test to `z`, on those of the `rows` in which Z is complete.

        `threads` is the number of workers that are waiting for this test to be set up.
        """
        self.z = sorted(z, key=lambda column: column.name)
        self.settings = settings
        self.rows = complete_rows(z, rows)
        self.dependence = dependence
        self.nbytes = 0

    @staticmethod
    @abstractmethod
    def cost(rows: int, settings: MethodSettings) -> Cost: ...

    @abstractmethod
    def prepare(self, columns: Sequence[Column]) -> Strip:
        """Do the work that each column needs by itself, and return it as a strip for `pairs`.

        A strip that is worth caching gives its size in `nbytes`.
        """

    @abstractmethod
    def pairs(
        self, x: Strip, y: Strip, left: Ints, right: Ints, permutations: int, wanted: Wanted | None = None
    ) -> Records:
        """Test the column `left[i]` of `x` against the column `right[i]` of `y`, and return a record for each i.

        `wanted` says which of the pairs also get an estimate.
        """

    @abstractmethod
    def joint(
        self, x: Sequence[Column], y: Sequence[Column], permutations: int, wanted: Wanted | None = None
    ) -> Records:
        """One record, for the test of all the columns of `x` against all those of `y`."""
