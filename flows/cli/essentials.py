"""What `-h` shows of the commands that have many flags."""

from __future__ import annotations

from typing import NamedTuple


class Essentials(NamedTuple):
    flags: tuple[str, ...]
    examples: tuple[str, ...]


ESSENTIALS = {
    "screen": Essentials(
        ("table", "x", "y", "given", "by", "time", "every", "notify", "report", "into", "direct", "dry_run"),
        (
            "lpt screen sales.csv --given region --direct",
            "lpt screen shop.duckdb --table orders --y refunded --given country,channel",
            "lpt screen shop.duckdb --table orders --time ordered_at --every day --report orders.html",
            "lpt screen --config nightly.toml",
        ),
    ),
    "test": Essentials(
        ("table", "x", "y", "given", "cluster", "time", "count", "format"),
        ("lpt test sales.csv --x discount --y revenue --given region,month",),
    ),
    "explain": Essentials(
        ("table", "x", "y", "given", "columns", "count", "report", "into", "direct"),
        ("lpt explain sales.csv --x discount --y revenue --direct",),
    ),
    "skeleton": Essentials(
        ("table", "columns", "target", "orient", "time", "lags", "time_limit", "format", "report", "into", "direct"),
        (
            "lpt skeleton sales.csv --orient --direct",
            "lpt skeleton sales.csv --target revenue --direct",
            "lpt skeleton sensors.parquet --time measured_at --lags 3",
        ),
    ),
}
