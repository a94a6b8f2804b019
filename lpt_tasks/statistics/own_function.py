"""The permutation distribution of a statistic that the user wrote."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..nulls.layout import Layout
from ..nulls.shuffles import all_orders, random_orders
from ..nulls.statistic import Null, extreme_range
from ..settings.analysis import MethodSettings

# Each permutation costs a call in Python, so enumeration is limited. The method "auto" enumerates up to
# `QUICK_ENUMERATION` permutations, or `permutations` if that is more. "exact" enumerates up to `LARGEST_ENUMERATION`.
QUICK_ENUMERATION, LARGEST_ENUMERATION = 5040, 4_000_000
# If half of all orders change a function's value, it passes this many symmetry checks once in 65,000 times.
SYMMETRY_CHECKS = 16
# Reordering a sum changes its rounding. The symmetry check tolerates `ROUNDING_OF_SIZE` of the statistic's size, plus
# `ROUNDING_OF_SPREAD` of its spread under permutation, which allows for single precision.
ROUNDING_OF_SIZE, ROUNDING_OF_SPREAD = 1e-12, 1e-4
_SIGNATURES = "f(x, y), f(x, y, z), f(x, y, bins) or f(x, y, z, bins)"


class OwnFunction:
    """The user's function, bound to the rows that are in a bin. They keep their given order."""

    def __init__(self, function: Callable[..., Any], x: Floats, y: Floats, z: Floats, labels: Ints) -> None:
        rows = np.sort(Layout(labels).rows)
        bins = np.unique(labels[rows], return_inverse=True)[1]
        self.layout = Layout(bins)
        self.function = function
        self.x, self.y, z = (_taken(side, rows) for side in (x, y, z))
        available = {"z": z, "bins": bins}
        self.extras = [available[name] for name in _extra_arguments(function)]
        self.identity = np.arange(len(rows))
        self.observed = self._call(self.identity, self.identity)

    def null(self, settings: MethodSettings, rng: np.random.Generator) -> Null:
        if settings.method == "moments":
            raise InputError("The method 'moments' needs a named statistic; use 'monte-carlo' for a function.")
        rounding = self._check_symmetry(rng)
        log_permutations = sum(tile.count * math.lgamma(tile.size + 1) for tile in self.layout.tiles)
        limits = {"auto": max(QUICK_ENUMERATION, settings.permutations), "exact": LARGEST_ENUMERATION}
        limit = limits.get(settings.method, 0)
        is_enumerated = log_permutations <= math.log(min(limit, LARGEST_ENUMERATION) + 0.5)
        if settings.method == "exact" and not is_enumerated:
            raise InputError(
                f"The method 'exact' calls a function on up to {LARGEST_ENUMERATION:,} permutations, and these bins "
                f"have about 1e{log_permutations / math.log(10):.0f}; use 'monte-carlo'."
            )
        if is_enumerated:
            method, drawn = "exact", 0
            orders = self._all_orders()
        else:
            method, drawn = "monte-carlo", settings.permutations
            orders = itertools.chain([self.identity], self._random_orders(drawn, rng))
        values = np.fromiter((self._call(order, self.identity) for order in orders), float)
        # The mean includes the observed value like any other, so distances from the mean are exchangeable too.
        mean = float(values.mean())
        scale = float(np.abs(values).max()) or 1.0
        tolerance = ROUNDING_OF_SIZE * scale + 2 * rounding
        low, high = extreme_range(self.observed, settings.alternative, tolerance, mean)
        p_value = float(np.mean((values <= low) | (values >= high)))
        sd = float((values / scale).std()) * scale
        return Null(p_value, method, mean, sd, drawn)

    def _call(self, x_order: Ints, y_order: Ints) -> float:
        # Every argument is a copy, so the function may change it.
        result = np.asarray(self.function(self.x[x_order], self.y[y_order], *(a.copy() for a in self.extras)))
        if result.size != 1 or result.dtype.kind not in "biuf" or not math.isfinite(result.item()):
            raise InputError(f"The statistic must return one finite number, not {result.tolist()!r:.80}.")
        return float(result.item())

    def _check_symmetry(self, rng: np.random.Generator) -> float:
        """Check that reordering X and Y together within bins changes the statistic by no more than rounding.

        Returns the largest change that was seen.
        """
        orders = self._random_orders(SYMMETRY_CHECKS, rng)
        values = [(self._call(order, order), self._call(order, self.identity)) for order in orders]
        together, apart = np.array(values).T  # with both columns reordered, and with only X reordered
        worst = float(together[np.abs(together - self.observed).argmax()])
        change = abs(worst - self.observed)
        spread = np.abs(apart - self.observed).max()
        if change > ROUNDING_OF_SIZE * abs(self.observed) + ROUNDING_OF_SPREAD * spread:
            raise InputError(
                "The statistic is not bin-symmetric: reordering the rows of X and Y together within bins changed it "
                f"from {self.observed:.10g} to {worst:.10g}, but it may depend only on which pairs each bin holds."
            )
        return change

    def _order(self, within_bins: list[Ints]) -> Ints:
        """The order of all rows, from an array of shape (bins, rows) for each tile."""
        firsts = (tile.start + tile.size * np.arange(tile.count)[:, None] for tile in self.layout.tiles)
        places = np.concatenate([(first + part).ravel() for first, part in zip(firsts, within_bins, strict=True)])
        order = np.empty_like(self.identity)
        order[self.layout.rows] = self.layout.rows[places]
        return order

    def _random_orders(self, count: int, rng: np.random.Generator) -> Iterator[Ints]:
        for _ in range(count):
            yield self._order([random_orders(tile.count, tile.size, 1, rng)[:, :, 0] for tile in self.layout.tiles])

    def _all_orders(self) -> Iterator[Ints]:
        tiles = self.layout.tiles
        for choice in itertools.product(*(range(math.factorial(size)) for size in self.layout.sizes)):
            picks = iter(choice)  # for each bin, the index of one of its orders
            within_bins = []
            for tile in tiles:
                of_tile = list(itertools.islice(picks, tile.count))
                within_bins.append(all_orders(tile.size).T[of_tile])
            yield self._order(within_bins)


def _taken(values: Floats, rows: Ints) -> Floats:
    """Return these rows of `values`. A single column is returned with one dimension."""
    return values[rows, 0] if values.shape[1] == 1 else values[rows]


def _extra_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    """Return which of "z" and "bins" the user's function takes after x and y."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled functions may have no signature
        return ()
    positional = [p for p in signature.parameters.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    wanted = [p.name for p in positional[2:] if p.default is p.empty or p.name == "z"]
    extras = ("bins",) if wanted in (["bins"], ["labels"]) else ("z", "bins")[: len(wanted)]
    try:
        signature.bind("x", "y", *extras)
    except TypeError:
        raise InputError(f"The statistic must be a function {_SIGNATURES}, not f{signature}.") from None
    return extras
