"""`lpt reproduce`"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from lpt_tasks.settings.jobs import FormatSettings

if TYPE_CHECKING:
    import polars as pl

    from lpt_tasks.words.document import Section

# The paper runs 1,000 trials. The 50 of --quick show the shape of every curve within half a minute.
FULL_TRIALS = 1000
QUICK_TRIALS = 50


class ReproduceOptions(FormatSettings):
    experiment: Literal["all", "1", "2", "3"] = Field("all", description="The experiment to run.")
    quick: bool = Field(False, description=f"Run {QUICK_TRIALS} trials at three of the paper's sample sizes.")
    trials: int | None = Field(None, ge=1, le=10**6, description=f"Trials for a rate. By default, {FULL_TRIALS:,}.")
    out: str = Field("lpt-reproduce", min_length=1, description="The folder for the figures and rates.csv.")
    seed: int = Field(0, ge=0, lt=2**63, description="The seed of every random choice.")
    workers: int | None = Field(None, ge=1, le=1024, description="Processes to use. By default, one for each core.")


def reproduce(options: ReproduceOptions) -> None:
    """Rerun the paper's Experiments 1 to 3, print their rejection rates and draw their figures."""
    from lpt_tasks.core.threads import cores
    from lpt_tasks.theory.experiments.files import make_folder, save
    from lpt_tasks.theory.experiments.rates import rejection_rates
    from lpt_tasks.theory.experiments.trials import EXPERIMENTS

    from ...pipeline.timing.progress import terminal_progress
    from ..export import export
    from ..terminal import show

    make_folder(Path(options.out))
    sample_sizes = {}  # for each chosen experiment, by its number
    tests_per_trial = 0
    for number, experiment in EXPERIMENTS.items():
        if options.experiment in ("all", str(number)):
            sample_sizes[number] = experiment.quick_rows if options.quick else experiment.rows
            tests_per_trial += experiment.tests * len(sample_sizes[number])
    trials = options.trials or (QUICK_TRIALS if options.quick else FULL_TRIALS)
    workers = options.workers or cores()
    with terminal_progress() as progress:
        progress.stage("Simulating", trials * tests_per_trial)
        rates = rejection_rates(sample_sizes, trials, seed=options.seed, workers=workers, advance=progress.advance)
        progress.stage("Drawing")
        for path in save(rates, Path(options.out), options.seed):
            progress.say(f"Wrote {path}")
    if options.format == "table":
        show(_sections(rates))
    else:
        export(rates, options.format)


def _sections(rates: pl.DataFrame) -> Iterator[Section]:
    """Yield a table of rejection rates for each experiment, with a row for each case and a column for each n."""
    from lpt_tasks.words.document import Grid, Section

    cases = ["measure", "model", "binning", "bin_size"]
    for (experiment,), part in rates.group_by("experiment", maintain_order=True):
        wide = part.pivot("n", index=cases, values="rate")
        wide = wide.sort(["measure", "model", "binning"], descending=True, maintain_order=True)
        rate_headers = [f"n = {n}" for n in wide.columns[len(cases) :]]
        cells = []
        for row in wide.rows():
            case = row[: len(cases)]
            case_rates = [f"{rate:.3f}" for rate in row[len(cases) :]]
            cells.append([*case, *case_rates])
        headers = ["Rate", "Model", "Bins", "Size", *rate_headers]
        heading = f"Experiment {experiment}: rejections at level 0.05 in {part['trials'][0]:,} trials"
        yield Section(heading, table=Grid(headers, cells, numbers=rate_headers))
