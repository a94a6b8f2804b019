"""The folder of rates and figures that a run of the experiments leaves."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from ...core.errors import InputError


def make_folder(folder: Path) -> None:
    """Create the output folder before the trials start, so that an unwritable folder fails at once."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {str(folder)!r} cannot be made: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {str(folder)!r} is read-only; choose another with --out.")


def save(rates: pl.DataFrame, folder: Path, seed: int) -> Iterator[Path]:
    """Write the rates and the figures, and yield the path of each."""
    from .figures import figures

    rates.write_csv(folder / "rates.csv")
    yield folder / "rates.csv"
    for name, chart in figures(rates, seed):
        chart.save(folder / f"{name}.png", scale_factor=1.5)
        yield folder / f"{name}.png"
