"""The edges that remain, as text and in graph formats. Each function takes the table of pairs."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import polars as pl

if TYPE_CHECKING:
    import networkx as nx

_ATTRIBUTES = ("p_value", "effect", "shape", "stability", "status")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _nodes(pairs: pl.DataFrame) -> list[str]:
    return sorted({*pairs["x"], *pairs["y"]})


def _has_lags(pairs: pl.DataFrame) -> bool:
    return bool((pairs["lag"] > 0).any())


def _is_directed(pairs: pl.DataFrame) -> bool:
    return _has_lags(pairs) or bool(pairs["orientation"].is_not_null().any())


def _edges(pairs: pl.DataFrame) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """Yield each edge's tail, head, mark ("->", "--" or "conflict") and attributes."""
    lagged = _has_lags(pairs)
    for row in pairs.filter("present").iter_rows(named=True):
        attributes = {name: row[name] for name in _ATTRIBUTES if row[name] is not None}
        if lagged:
            attributes["lag"] = row["lag"]
        if row["orientation"] == "<-":
            yield row["y"], row["x"], "->", attributes
        else:
            yield row["x"], row["y"], row["orientation"] or "--", attributes


def edge_list(pairs: pl.DataFrame) -> list[str]:
    lines = []
    for a, b, mark, attributes in _edges(pairs):
        remarks = []
        if lag := attributes.get("lag"):
            remarks.append(f"lag {lag}")
        if mark == "conflict":
            remarks.append("conflicting directions")
        if attributes["status"] != "ok":
            remarks.append(attributes["status"])
        link = "<->" if mark == "conflict" else mark
        suffix = f"  ({', '.join(remarks)})" if remarks else ""
        lines.append(f"{a} {link} {b}{suffix}")
    return lines


def to_networkx(pairs: pl.DataFrame) -> nx.Graph[str]:
    import networkx as nx

    graph: nx.Graph[str]
    if _has_lags(pairs):
        graph = nx.MultiDiGraph()
    elif _is_directed(pairs):
        graph = nx.DiGraph()
    else:
        graph = nx.Graph()
    graph.add_nodes_from(_nodes(pairs))
    for a, b, mark, attributes in _edges(pairs):
        directions = [(a, b)] if mark == "->" else [(a, b), (b, a)]
        graph.add_edges_from(directions, orientation=mark, **attributes)
    return graph


def _escaped_for_xml(name: str) -> str:
    """Replace each character that XML cannot hold by its Python escape."""
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], name)


def to_graphml(pairs: pl.DataFrame) -> str:
    import networkx as nx

    graph = nx.relabel_nodes(to_networkx(pairs), _escaped_for_xml)
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(graph), ""])


def to_dot(pairs: pl.DataFrame) -> str:
    def quoted(name: str) -> str:
        return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'

    oriented = _is_directed(pairs)
    keyword, link = ("digraph", "->") if oriented else ("graph", "--")
    styles = {"->": [], "--": ["dir=none"] if oriented else [], "conflict": ["dir=both", "color=red"]}
    lines = [f"  {quoted(name)};" for name in _nodes(pairs)]
    for a, b, mark, attributes in _edges(pairs):
        style = list(styles[mark])
        if lag := attributes.get("lag"):
            style.append(f'label="lag {lag}"')
        if attributes["status"] == "untested":
            style.append("style=dashed")
        suffix = f" [{', '.join(style)}]" if style else ""
        lines.append(f"  {quoted(a)} {link} {quoted(b)}{suffix};")
    return "\n".join([f"{keyword} skeleton {{", *lines, "}", ""])
