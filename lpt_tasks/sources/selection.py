"""Which rows are in a sample, and in which block. Both follow from a row's position and the seed alone.

So a database chooses the rows without being sent a list of them, and every format chooses the same ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Bools, Ints
from ..core.seeds import stream
from .arithmetic import Term, Whole

_PRIME = 2**31 - 1  # a remainder by it, times any number under 2**32, fits in 64 bits
# Positions are rotated within stretches of this many rows. It is a prime, and no period of the calendar.
_STRETCH = 17
# Runs of at least this many rows need no rotation: one more row in a run changes a row's chance by under 1%.
_LONG_RUN = 100


@dataclass(frozen=True)
class Sample:
    """One random row from each of `size` runs of consecutive rows, whose lengths differ by at most one.

    Position p is in run ⌊p × size / rows⌋. Short and long runs alternate in a fixed pattern, which would favour some
    phases of a period in the rows: two of every three rows would always include the first. So where the runs are
    short, the positions are first rotated at random within small stretches.
    """

    rows: int
    size: int
    seed: int

    def positions(self) -> Ints:
        """The positions of the sampled rows, in ascending order."""
        return np.sort(self.chosen(np.arange(self.size, dtype=np.int64)))

    def chosen(self, run: Whole) -> Whole:
        """The position of a run's chosen row."""
        start, end = ((edge * self.rows + (self.size - 1)) // self.size for edge in (run, run + 1))
        rotated = start + _random(run, self.seed, "sample") % (end - start)
        if not self._rotates:
            return rotated
        return rotated // _STRETCH * _STRETCH + (rotated + _STRETCH - self._rotation(rotated) % _STRETCH) % _STRETCH

    def run(self, position: Whole) -> Whole:
        return self._rotated(position) * self.size // self.rows

    def offsets(self, position: Whole) -> tuple[Whole, Whole]:
        """A row's offset in its run, and the offset of the run's chosen row. The row is sampled if they are equal."""
        within = self._rotated(position) * self.size % self.rows
        length = (self.rows + self.size - 1 - within % self.size) // self.size
        return within // self.size, _random(self.run(position), self.seed, "sample") % length

    @property
    def _rotates(self) -> bool:
        return self.rows % self.size > 0 and _STRETCH <= self.rows < _LONG_RUN * self.size

    def _rotated(self, position: Whole) -> Whole:
        if not self._rotates:
            return position
        return position // _STRETCH * _STRETCH + (position + self._rotation(position)) % _STRETCH

    def _rotation(self, position: Whole) -> Whole:
        """The random shift of the stretch that holds `position`, or 0 after the last whole stretch."""
        is_in_whole_stretch = 1 - position // (self.rows - self.rows % _STRETCH)
        return _random(position // _STRETCH, self.seed, "rotation") * is_in_whole_stretch


@dataclass(frozen=True)
class Selection:
    """The rows in the `wanted` of `blocks` blocks, which are dealt from the sample if there is one.

    Rows are dealt like cards. In each deal, `blocks` consecutive rows go one to each block, starting at a random block.
    """

    seed: int
    sample: Sample | None = None
    blocks: int = 1
    wanted: range = range(1)

    def block(self, position: Whole) -> Whole:
        place = position if self.sample is None else self.sample.run(position)
        return (place + _random(place // self.blocks, self.seed, "blocks")) % self.blocks

    def member(self, deal: Whole, block: Whole) -> Whole:
        """The inverse of `block`: the row that `block` gets in deal number `deal`, counted within any sample."""
        return (
            deal * self.blocks + (block + self.blocks - _random(deal, self.seed, "blocks") % self.blocks) % self.blocks
        )

    def holds(self, positions: Ints) -> Bools:
        """Whether each of these rows is selected."""
        is_wanted = np.isin(self.block(positions), self.wanted)
        return is_wanted if self.sample is None else is_wanted & np.equal(*self.sample.offsets(positions))

    def condition(self, position: Term) -> str:
        """The same as `holds`, in SQL."""
        conditions = [] if self.sample is None else ["{} = {}".format(*self.sample.offsets(position))]
        if len(self.wanted) < self.blocks:
            first, last = min(self.wanted), max(self.wanted)
            if last - first < len(self.wanted):
                conditions.append(f"{self.block(position)} BETWEEN {first} AND {last}")
            else:
                conditions.append(f"{self.block(position)} IN ({', '.join(map(str, self.wanted))})")
        return " AND ".join(conditions) or "1 = 1"


def _random(number: Whole, seed: int, purpose: str) -> Whole:
    """Hash `number` with a random quadratic modulo a prime. The hashes of any three numbers are independent.

    A linear hash would advance in equal steps, and so could keep in step with a period in the rows.
    """
    a, b, c = stream(seed, purpose).integers(1, _PRIME, 3).tolist()
    mixed: Whole = ((number * a + b) % _PRIME * number + c) % _PRIME
    return mixed
