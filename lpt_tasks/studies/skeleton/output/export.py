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
        attributes |= {"lag": row["lag"]} if lagged else {}
        if row["orientation"] == "<-":
            yield row["y"], row["x"], "->", attributes
        else:
            yield row["x"], row["y"], row["orientation"] or "--", attributes


def edge_list(pairs: pl.DataFrame) -> list[str]:
    lines = []
    for a, b, mark, attributes in _edges(pairs):
        remarks = [f"lag {lag}"] if (lag := attributes.get("lag")) else []
        remarks += ["conflicting directions"] * (mark == "conflict") + [attributes["status"]] * (
            attributes["status"] != "ok"
        )
        lines.append(
            f"{a} {'<->' if mark == 'conflict' else mark} {b}" + (f"  ({', '.join(remarks)})" if remarks else "")
        )
    return lines


def to_networkx(pairs: pl.DataFrame) -> nx.Graph[str]:
    import networkx as nx

    graph: nx.Graph[str] = (
        nx.MultiDiGraph() if _has_lags(pairs) else nx.DiGraph() if _is_directed(pairs) else nx.Graph()
    )
    graph.add_nodes_from(_nodes(pairs))
    for a, b, mark, attributes in _edges(pairs):
        graph.add_edges_from([(a, b)] if mark == "->" else [(a, b), (b, a)], orientation=mark, **attributes)
    return graph


def to_graphml(pairs: pl.DataFrame) -> str:
    import networkx as nx

    graph = nx.relabel_nodes(to_networkx(pairs), lambda name: _NOT_IN_XML.sub(lambda m: ascii(m[0])[1:-1], name))
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(graph), ""])


def to_dot(pairs: pl.DataFrame) -> str:
    def quoted(name: str) -> str:
        return '"' + name.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'

    oriented = _is_directed(pairs)
    styles = {"->": [], "--": ["dir=none"] if oriented else [], "conflict": ["dir=both", "color=red"]}
    lines = [f"  {quoted(name)};" for name in _nodes(pairs)]
    for a, b, mark, attributes in _edges(pairs):
        label = [f'label="lag {lag}"'] if (lag := attributes.get("lag")) else []
        style = ", ".join(styles[mark] + label + ["style=dashed"] * (attributes["status"] == "untested"))
        lines.append(f"  {quoted(a)} {'->' if oriented else '--'} {quoted(b)}{f' [{style}]' if style else ''};")
    return "\n".join([f"{'digraph' if oriented else 'graph'} skeleton {{", *lines, "}", ""])
