"""The tests that could not be run, with the reasons."""

from collections.abc import Iterator

import polars as pl

from . import wording
from .document import Section
from .text import count
from .wording import Row


def untested_sections(results: pl.DataFrame) -> Iterator[Section]:
    untested = results.filter(pl.col("status") != "ok", pl.col("verdict").is_null())
    bullets = []
    for (status,), group in untested.group_by("status", maintain_order=True):
        first = group.row(0, named=True)
        reason = wording.STATUS_WORDS.get(str(status), str(status))
        detail = f" {' '.join(first['warnings'])}" if status == "failed" else ""
        others = f" and {group.height - 1:,} more" if group.height > 1 else ""
        bullets.append(f"{name_pair(first)}{others}: {reason}.{detail}")
    if bullets:
        yield Section(f"{count(untested.height, 'test')} could not be run", bullets=bullets, style="yellow")


def name_pair(row: Row) -> str:
    return f"{row['x']} with {row['y']}" + ("" if row["segment"] is None else f" in {row['segment']}")
