"""Places for the nodes of a skeleton, in pixels, such that labels overlap neither each other nor others' edges."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Floats, Ints

NODE_HEIGHT = 26.0
_LETTER_WIDTH = 7.0  # a little over the average of the page's 12 px font
_LONGEST_LABEL = 22
_EDGE_LENGTH = np.array([150.0, 100.0])  # labels are wide, and so are screens
_GAP = 26.0  # between labels: room for an arrowhead
_CLEARANCE = 9.0  # between a label and an edge that is not its own
_ROUNDS = 200  # of moving nodes; a sparse graph settles in a few dozen, and a dense one never does


def place_nodes(edges: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """The name, label, centre and width of each node. The same edges always give the same picture."""
    names = sorted({name for edge in edges for name in edge})
    if not names:
        return []
    ends = np.array(sorted(sorted((names.index(x), names.index(y))) for x, y in edges))
    labels = [name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…" for name in names]
    sizes = np.array([(_width(label), NODE_HEIGHT) for label in labels])
    centres: Floats = _spread(len(names), ends) * _EDGE_LENGTH
    for _ in range(_ROUNDS):
        move: Floats = _apart(centres, sizes) + _off_edges(centres, sizes, ends)
        if not move.any():
            break
        centres += move
    while (move := _apart(centres, sizes, gap=2)).any():  # in a dense graph, legible labels come first
        centres += move + 0.02 * centres
    centres -= (centres - sizes / 2).min(axis=0)
    return [
        {"name": name, "label": label, "x": round(x), "y": round(y), "width": width, "height": height}
        for name, label, (x, y), (width, height) in zip(names, labels, centres.tolist(), sizes.tolist(), strict=True)
    ]


def _width(label: str) -> float:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in label)
    return _LETTER_WIDTH * (len(label) + wide + sum(map(str.isupper, label)) / 3 + 3)


def _spread(count: int, ends: Ints) -> Floats:
    """Positions whose distances follow those in the graph, with edges of about unit length and the long side flat."""
    steps = np.where(np.eye(count), 0, np.inf)
    steps[ends[:, 0], ends[:, 1]] = steps[ends[:, 1], ends[:, 0]] = 1
    for via in range(count):
        steps = np.minimum(steps, steps[:, [via]] + steps[[via]])
    steps[np.isinf(steps)] = max(2.0, 0.75 * steps[np.isfinite(steps)].max())  # separate parts sit side by side
    # Classical scaling is a start that seldom ends in a tangle. The jitter parts nodes that it puts in one place.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ steps**2 @ centring / 2)
    points = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + np.random.default_rng(0).normal(0, 0.1, (count, 2))
    # Stress majorisation: each node moves towards the weighted mean of where the others would have it.
    weights = (1 - np.eye(count)) / np.maximum(steps, 1) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        offset = points[:, None] - points[None]
        stretch = steps / (np.hypot(offset[..., 0], offset[..., 1]) + 1e-9)
        wanted = weights @ points + np.einsum("ij,ijk->ik", weights * stretch, offset)
        points += 0.8 * (wanted - points)  # a full step can swing for ever between two places
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    crowding = max(1.0, np.sqrt(len(ends) / count))  # more edges to a node need more room
    return np.asarray(points * crowding / np.median(lengths))


def _apart(centres: Floats, sizes: Floats, gap: float = _GAP) -> Floats:
    """A step for each node away from the labels that it overlaps, along the axis that needs the shorter move."""
    offset = centres[:, None] - centres[None]
    overlap = (sizes[:, None] + sizes[None]) / 2 + gap - np.abs(offset)
    shorter = np.eye(2)[overlap.argmin(axis=2)]
    push = np.sign(offset) * shorter * (overlap / 2 + 1) * (overlap > 0).all(axis=2, keepdims=True)
    return np.asarray(push.sum(axis=1) / 2)


def _off_edges(centres: Floats, sizes: Floats, ends: Ints) -> Floats:
    """A step for each node away from the edges that pass behind it, which would look like edges of its own."""
    along = centres[ends[:, 1]] - centres[ends[:, 0]]
    length = np.linalg.norm(along, axis=1, keepdims=True) + 1e-9
    normal = along[:, ::-1] * [1, -1] / length
    offset = centres[:, None] - centres[ends[:, 0]][None]
    share, side = (offset * along / length**2).sum(axis=2), (offset * normal).sum(axis=2)
    overlap = sizes @ np.abs(normal).T / 2 + _CLEARANCE - np.abs(side)
    crossing = (overlap > 0) & (share > 0.01) & (share < 0.99)
    return np.asarray((crossing * np.where(side < 0, -1, 1) * np.minimum(overlap / 4 + 0.5, 4)) @ normal)
