"""The figures of the paper's section 5, as Altair charts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from ...core.arrays import Floats, Ints
from ...core.seeds import stream
from .trials import ALPHA, BETA, annulus_points, bins_of

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555"]
BINNING_NAMES = {"anneal": "adaptive, annealed", "sorted": "adaptive, sorted", "grid": "fixed grid"}
SOLID, DASHED, DOTTED = [1, 0], [7, 4], [2, 2]
PICTURE_ROWS, PICTURE_BIN_SIZE = 500, 12  # as in the paper's picture


def figures(rates: pl.DataFrame, seed: int) -> Iterator[tuple[str, Any]]:
    """A file name without a suffix and a chart, for each figure of the experiments in `rates`."""
    rates = rates.with_columns(pl.col("binning").replace(BINNING_NAMES))
    for (experiment,), table in rates.group_by("experiment", maintain_order=True):
        note = f"{table['trials'][0]:,} trials, one standard error either side; the grey line is the level, {ALPHA}"
        if experiment == 1:
            chart = _panel(table, "model", "Range of Z", "Type I error", log=True)
            yield "experiment-1", _titled(chart, "Experiment 1: validity of the test on pairs", note)
        elif experiment == 2:
            models = table.partition_by("model", maintain_order=True)
            rows = [_size_and_power(part, f", f(z) = {part['model'][0]}", log=True) for part in models]
            title = f"Experiment 2: the linear confounder model, with β = 0 and β = {BETA}"
            yield "experiment-2", _titled(alt.vconcat(*rows), title, f"{note}; the dotted black line is the oracle")
        else:
            yield (
                "experiment-3",
                _titled(_size_and_power(table, "", log=False), "Experiment 3: HSIC on an annulus", note),
            )
            yield "experiment-3-bins", _picture_of_bins(seed)


def _titled(chart: Any, title: str, note: str) -> Any:
    return chart.properties(title=alt.Title(title, subtitle=note, anchor="start", fontSize=15, offset=12), padding=16)


def _size_and_power(table: pl.DataFrame, suffix: str, *, log: bool) -> Any:
    panels = [
        _panel(table.filter(measure=measure), "bin_size", "Rows in a bin", name, log=log).properties(
            title=name + suffix
        )
        for measure, name in (("size", "Type I error"), ("power", "Power"))
    ]
    return alt.hconcat(*panels)


def _panel(table: pl.DataFrame, series: str, legend: str, vertical: str, *, log: bool) -> Any:
    """Rates against n, with a colour for each value of `series` and a dash for each binning."""
    rate, se = pl.col("rate"), pl.col("se")
    table = table.with_columns(low=(rate - se).clip(0, 1), high=(rate + se).clip(0, 1))
    sizes, binnings, levels = (table[name].unique(maintain_order=True).to_list() for name in ("n", "binning", series))
    base = alt.Chart(alt.InlineData(values=table.to_dicts())).encode(
        x=alt.X("n:Q", title="Rows", axis=alt.Axis(values=sizes)).scale(
            type="log" if log else "linear", nice=False, zero=False, padding=10
        )
    )
    coloured = base.encode(color=alt.Color(f"{series}:N", title=legend).scale(domain=levels, range=COLOURS))
    dashes = alt.StrokeDash(
        "binning:N", title="Bins", legend=alt.Legend(symbolSize=900) if binnings[1:] else None
    ).scale(domain=binnings, range=[SOLID, DOTTED, DASHED] if binnings[2:] else [SOLID, DASHED])
    top = 1 if table.select((pl.col("high") > 0.2).any()).item() else 0.2
    height = alt.Y("rate:Q", title=vertical).scale(domain=[0, top])
    layers = [
        alt.Chart(alt.InlineData(values=[{"rate": ALPHA}])).mark_rule(color="#999999").encode(y=height),
        coloured.mark_rule().encode(y="low:Q", y2="high:Q"),
        coloured.mark_line().encode(y=height, strokeDash=dashes),
        coloured.mark_circle(opacity=1).encode(y=height),
    ]
    if table["oracle"].is_not_null().any():
        layers.append(base.mark_line(color="black", strokeDash=DOTTED).encode(y="mean(oracle):Q"))
    return alt.layer(*layers).properties(width=380, height=280)


def _picture_of_bins(seed: int) -> Any:
    rng = stream(seed, "picture")
    z = annulus_points(PICTURE_ROWS, rng)
    panels = [
        _draw_bins(z, bins_of(z, rng, binning=binning, bin_size=PICTURE_BIN_SIZE), BINNING_NAMES[binning].capitalize())
        for binning in ("anneal", "grid")
    ]
    note = (
        f"{PICTURE_ROWS} rows, {PICTURE_BIN_SIZE} to a bin on average; a grey point is alone in its cell and left out"
    )
    return _titled(alt.hconcat(*panels), "Experiment 3: the bins of one trial", note)


def _draw_bins(z: Floats, labels: Ints, name: str) -> Any:
    """Each bin as its points inside their convex hull."""
    from scipy.spatial import ConvexHull, KDTree

    bins = [z[labels == label] for label in range(labels.max() + 1)]
    centres = np.array([points.mean(axis=0) for points in bins])
    colours: dict[int, str] = {}
    # Each bin takes the least used colour that none of its nearest neighbours has.
    for label, near in enumerate(np.asarray(KDTree(centres).query(centres, len(COLOURS))[1])):
        taken = [colours.get(other) for other in near[1:]]
        colours[label] = min(COLOURS, key=lambda colour: (colour in taken, list(colours.values()).count(colour)))
    dots = [{"z1": a, "z2": b, "colour": colours.get(k, "#cccccc")} for (a, b), k in zip(z, labels, strict=True)]
    outlines = [
        {"z1": a, "z2": b, "colour": colours[label], "bin": label, "step": step}
        for label, points in enumerate(bins)
        for step, (a, b) in enumerate(points[ConvexHull(points).vertices] if len(points) > 2 else points)
    ]
    square = alt.Scale(domain=[-1.6, 1.6], nice=False)
    place = (alt.X("z1:Q", title="Z₁", scale=square), alt.Y("z2:Q", title="Z₂", scale=square))
    colour = alt.Color("colour:N", scale=None)
    hulls = alt.Chart(alt.InlineData(values=outlines)).mark_line(interpolate="linear-closed", strokeWidth=1)
    sizes = [len(points) for points in bins]
    return alt.layer(
        hulls.encode(*place, colour, detail="bin:N", order="step:Q"),
        alt.Chart(alt.InlineData(values=dots)).mark_circle(size=22, opacity=1).encode(*place, colour),
    ).properties(title=f"{name}: {len(bins)} bins of {min(sizes)} to {max(sizes)} rows", width=400, height=400)
