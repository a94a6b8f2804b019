"""Positions, in pixels, for the nodes of a skeleton, so that labels overlap neither each other nor passing edges."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints

NODE_HEIGHT = 26.0
_LETTER_WIDTH = 7.0  # a little over the average of the page's 12 px font
_LONGEST_LABEL = 22
# The usual length of an edge, horizontally and vertically. The picture is stretched because labels and screens are both
# wider than they are tall.
_EDGE_LENGTH = np.array([150.0, 100.0])
# The least space between two labels, which leaves room for an arrowhead.
_GAP = 26.0
# The least space between a label and an edge that is not its own.
_CLEARANCE = 9.0
# The most rounds of moving nodes. A sparse graph settles in a few dozen, and a dense one never does.
_ROUNDS = 200
_DENSE_GAP = 2  # the least space between two labels in a graph that did not settle
_EXPANSION = 0.02  # such a graph grows by this share in each further round
_DAMPING = 0.8  # the share of a full step that is taken, because full steps can oscillate between two layouts for ever


def place_nodes(edges: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """Return the name, label, centre and size of each node. The same edges always give the same picture."""
    names = sorted({name for edge in edges for name in edge})
    if not names:
        return []
    pairs = [sorted((names.index(x), names.index(y))) for x, y in edges]
    ends = np.array(sorted(pairs))
    labels = [_label(name) for name in names]
    sizes = np.array([(_width(label), NODE_HEIGHT) for label in labels])
    centres: Floats = _initial_layout(len(names), ends) * _EDGE_LENGTH
    for _ in range(_ROUNDS):
        move: Floats = _step_off_labels(centres, sizes) + _step_off_edges(centres, sizes, ends)
        if not move.any():
            break
        centres += move
    # A dense graph may not have settled. Spread it until no labels overlap, even if edges still pass behind them.
    while (move := _step_off_labels(centres, sizes, gap=_DENSE_GAP)).any():
        centres += move + _EXPANSION * centres
    top_left = (centres - sizes / 2).min(axis=0)
    centres -= top_left
    return [
        {"name": name, "label": label, "x": round(x), "y": round(y), "width": width, "height": height}
        for name, label, (x, y), (width, height) in zip(names, labels, centres.tolist(), sizes.tolist(), strict=True)
    ]


def _label(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def _width(label: str) -> float:
    """Estimate a label's width in pixels, allowing more for capitals and for wide East Asian characters."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in label)
    capitals = sum(letter.isupper() for letter in label)
    padding = 3
    return _LETTER_WIDTH * (len(label) + wide + capitals / 3 + padding)


def _initial_layout(count: int, ends: Ints) -> Floats:
    """Place `count` nodes so that their distances approximate the shortest paths in the graph.

    `ends` has the two nodes of each edge. Edges come out at about unit length, or longer in a crowded graph, and the
    layout is rotated so that its long axis is horizontal.
    """
    steps = _path_lengths(count, ends)
    # Start from classical multidimensional scaling, which seldom leads to a tangled layout. The jitter separates nodes
    # that the scaling puts in the same place.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ steps**2 @ centring / 2)
    jitter = np.random.default_rng(0).normal(0, 0.1, (count, 2))
    points = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + jitter
    # Stress majorisation: each node moves towards the weighted mean of where the others would have it.
    weights = (1 - np.eye(count)) / np.maximum(steps, 1) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    for _ in range(_ROUNDS):
        offset = points[:, None] - points[None]
        stretch = steps / (np.hypot(offset[..., 0], offset[..., 1]) + 1e-9)
        wanted = weights @ points + np.einsum("ij,ijk->ik", weights * stretch, offset)
        points += _DAMPING * (wanted - points)
    points -= points.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(points, full_matrices=False)
    points = points @ principal_axes.T
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    crowding = max(1.0, np.sqrt(len(ends) / count))  # more edges to a node need more room
    return np.asarray(points * crowding / np.median(lengths))


def _path_lengths(count: int, ends: Ints) -> Floats:
    """Return the number of edges on the shortest path between each two nodes, by the Floyd-Warshall algorithm."""
    steps = np.where(np.eye(count), 0, np.inf)
    steps[ends[:, 0], ends[:, 1]] = steps[ends[:, 1], ends[:, 0]] = 1
    for via in range(count):
        steps = np.minimum(steps, steps[:, [via]] + steps[[via]])
    # Nodes that no path joins get a moderate distance, so that separate parts of the graph sit side by side.
    longest = steps[np.isfinite(steps)].max()
    steps[np.isinf(steps)] = max(2.0, 0.75 * longest)
    return steps


def _step_off_labels(centres: Floats, sizes: Floats, gap: float = _GAP) -> Floats:
    """Return a step for each node away from the labels that it overlaps, along the axis with the smaller overlap."""
    offset = centres[:, None] - centres[None]
    overlap = (sizes[:, None] + sizes[None]) / 2 + gap - np.abs(offset)
    is_overlapping = (overlap > 0).all(axis=2, keepdims=True)
    shorter_axis = np.eye(2)[overlap.argmin(axis=2)]
    push = np.sign(offset) * shorter_axis * (overlap / 2 + 1) * is_overlapping
    return np.asarray(push.sum(axis=1) / 2)


def _step_off_edges(centres: Floats, sizes: Floats, ends: Ints) -> Floats:
    """Return a step for each node away from the edges that pass behind it, which would look like edges of its own."""
    along = centres[ends[:, 1]] - centres[ends[:, 0]]
    length = np.linalg.norm(along, axis=1, keepdims=True) + 1e-9
    normal = along[:, ::-1] * [1, -1] / length
    offset = centres[:, None] - centres[ends[:, 0]][None]
    # For each node and edge: how far along the edge the node lies, from 0 to 1, and how many pixels to its side.
    share = (offset * along / length**2).sum(axis=2)
    side = (offset * normal).sum(axis=2)
    overlap = sizes @ np.abs(normal).T / 2 + _CLEARANCE - np.abs(side)
    is_crossed = (overlap > 0) & (share > 0.01) & (share < 0.99)
    direction = np.where(side < 0, -1, 1)
    distance = np.minimum(overlap / 4 + 0.5, 4)
    return np.asarray((is_crossed * direction * distance) @ normal)
