"""What every study can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import Any, ClassVar

import polars as pl

from ..core.findings import Findings
from ..core.results import Triple
from ..core.threads import in_threads
from ..engine.batches import Batch
from ..engine.deadline import Deadline
from ..engine.timing import work
from ..engine.workspace import Workspace
from .request import Request

# A generator that yields the batches of one round and is sent their results, on which the next round may depend.
type Rounds[Evidence] = Generator[Sequence[Batch], list[pl.DataFrame], Evidence]


class Study[Evidence](ABC):
    """A study plans its tests in `rounds`, which end in its evidence, and then turns that into `findings`."""

    workspace: Workspace
    deadline = Deadline(None)
    # Whether a rehearsal needs the whole table, because on a sample the study would choose other tests.
    needs_all_rows: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, frame: pl.DataFrame, request: Request, settings: Any) -> None: ...

    @staticmethod
    @abstractmethod
    def request(settings: Any, available: Sequence[str], triples: Sequence[Triple] | None = None) -> Request:
        """Work out from the column names alone which columns the study needs, and how many tests it will run."""

    @abstractmethod
    def rounds(self) -> Rounds[Evidence]: ...

    @abstractmethod
    def findings(self, evidence: Evidence, *, plots: bool = False, monitored: bool = False) -> Findings:
        """Correct for multiple testing, and say what was found. With `monitored`, the findings have readings."""

    @abstractmethod
    def rehearse(self) -> list[Batch]:
        """Return batches like those that all the rounds will have, from which the running time can be estimated."""

    def work_of(self, batches: Sequence[Batch]) -> list[float]:
        """Estimate how long each batch will take, relative to the others."""
        return work(self.workspace, batches)

    def gather(self, run: Callable[[Sequence[Batch]], list[pl.DataFrame]]) -> Evidence:
        """Pass each round's batches to `run`, send the results back to the study, and return its final evidence."""
        rounds = self.rounds()
        try:
            batches = next(rounds)
            while True:
                batches = rounds.send(run(batches))
        except StopIteration as end:
            evidence: Evidence = end.value
            return evidence
        finally:
            self.workspace.cache.clear()

    def run(self, *, plots: bool = False, monitored: bool = False) -> Findings:
        """Run the whole study in threads of this process."""
        evidence = self.gather(lambda batches: in_threads(self.workspace.run, batches, self.workspace.workers))
        return self.findings(evidence, plots=plots, monitored=monitored)
