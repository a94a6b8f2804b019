"""Which rows are in a sample, and in which block. Both follow from a row's position and the seed alone.

So a database chooses the rows without being sent a list of them, and every format chooses the same ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.seeds import stream
from .arithmetic import Term, Whole
from .spot_check import SpotCheck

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
        start, end = self._start(run), self._start(run + 1)
        rotated = start + _random_hash(run, self.seed, "sample") % (end - start)
        if not self._rotates:
            return rotated
        stretch_start = rotated // _STRETCH * _STRETCH
        place_before_rotation = (rotated + _STRETCH - self._rotation(rotated) % _STRETCH) % _STRETCH
        return stretch_start + place_before_rotation

    def run(self, position: Whole) -> Whole:
        """The run that holds the row at `position`."""
        return self._rotated(position) * self.size // self.rows

    def offsets(self, position: Whole) -> tuple[Whole, Whole]:
        """A row's offset in its run, and the offset of the run's chosen row. The row is sampled if they are equal."""
        remainder = self._rotated(position) * self.size % self.rows  # it grows by `size` with each row of a run
        run_length = (self.rows + self.size - 1 - remainder % self.size) // self.size
        offset = remainder // self.size
        chosen_offset = _random_hash(self.run(position), self.seed, "sample") % run_length
        return offset, chosen_offset

    def _start(self, run: Whole) -> Whole:
        """The first position of a run, ⌈run × rows / size⌉."""
        return (run * self.rows + (self.size - 1)) // self.size

    @property
    def _rotates(self) -> bool:
        are_runs_unequal = self.rows % self.size > 0
        are_runs_short = self.rows < _LONG_RUN * self.size
        return are_runs_unequal and are_runs_short and self.rows >= _STRETCH

    def _rotated(self, position: Whole) -> Whole:
        if not self._rotates:
            return position
        stretch_start = position // _STRETCH * _STRETCH
        return stretch_start + (position + self._rotation(position)) % _STRETCH

    def _rotation(self, position: Whole) -> Whole:
        """The random shift of the stretch that holds `position`, or 0 after the last whole stretch."""
        rows_in_whole_stretches = self.rows - self.rows % _STRETCH
        is_in_whole_stretch = 1 - position // rows_in_whole_stretches  # 1 or 0, since a `Term` has no comparisons
        return _random_hash(position // _STRETCH, self.seed, "rotation") * is_in_whole_stretch


@dataclass(frozen=True)
class Selection:
    """The rows in the `wanted` of `blocks` blocks, which are dealt from the sample if there is one.

    Rows are dealt like cards. In each deal, `blocks` consecutive rows go one to each block, starting at a random block.
    """

    seed: int
    sample: Sample | None = None
    blocks: int = 1
    wanted: range = range(1)
    spot_check: SpotCheck | None = None  # further rows to fetch, if the table is read in several passes

    def block(self, position: Whole) -> Whole:
        """The block of the row at `position`."""
        place = position if self.sample is None else self.sample.run(position)
        deal = place // self.blocks
        return (place + _random_hash(deal, self.seed, "blocks")) % self.blocks

    def member(self, deal: Whole, block: Whole) -> Whole:
        """The inverse of `block`: the row that `block` gets in deal number `deal`, counted within any sample."""
        first_block = _random_hash(deal, self.seed, "blocks") % self.blocks
        place_in_deal = (block + self.blocks - first_block) % self.blocks
        return deal * self.blocks + place_in_deal

    def holds(self, positions: Ints) -> Bools:
        """Whether each of these rows is selected."""
        is_wanted = np.isin(self.block(positions), self.wanted)
        if self.sample is None:
            return is_wanted
        is_sampled: Bools = np.equal(*self.sample.offsets(positions))
        return is_wanted & is_sampled

    def condition(self, position: Term) -> str:
        """SQL for the rows to fetch: those that `holds` selects, and those of any spot check."""
        selected = self._is_selected(position)
        if self.spot_check is None:
            return selected
        # Rows that were appended after the count are left out, so that all passes deal the same rows.
        return f"{position} < {self.spot_check.rows} AND (({selected}) OR {self.spot_check.condition(position)})"

    def _is_selected(self, position: Term) -> str:
        """The same as `holds`, in SQL."""
        conditions = []
        if self.sample is not None:
            offset, chosen_offset = self.sample.offsets(position)
            conditions.append(f"{offset} = {chosen_offset}")
        if len(self.wanted) < self.blocks:
            first, last = min(self.wanted), max(self.wanted)
            are_consecutive = last - first < len(self.wanted)
            if are_consecutive:
                conditions.append(f"{self.block(position)} BETWEEN {first} AND {last}")
            else:
                conditions.append(f"{self.block(position)} IN ({', '.join(map(str, self.wanted))})")
        return " AND ".join(conditions) or "1 = 1"


def _random_hash(number: Whole, seed: int, purpose: str) -> Whole:
    """Hash `number` with a random quadratic modulo a prime. The hashes of any three numbers are independent.

    A linear hash would advance in equal steps, and so could keep in step with a period in the rows.
    """
    a, b, c = stream(seed, purpose).integers(1, _PRIME, 3).tolist()
    mixed: Whole = ((number * a + b) % _PRIME * number + c) % _PRIME
    return mixed
