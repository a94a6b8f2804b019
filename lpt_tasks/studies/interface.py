"""What every study can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import polars as pl

from ..columns.typed import Column
from ..core.findings import Findings
from ..core.results import Triple
from ..engine.batches import Batch
from ..engine.deadline import Deadline
from ..engine.executor import BatchWorkspace
from ..engine.timing import work
from ..engine.workspace import Workspace
from ..words.document import Section
from .request import Request
from .table import Table

# A generator that yields the batches of one round and is sent their results, on which the next round may depend.
type Rounds[Evidence] = Generator[Sequence[Batch], list[pl.DataFrame], Evidence]
# A function that runs the batches of one round, and returns their results in the same order.
type RunRound = Callable[[Sequence[Batch]], list[pl.DataFrame]]


class Procedure[Evidence](ABC):
    """Tests that are planned in `rounds`. The rounds end in evidence, which is then turned into `findings`.

    A procedure never runs its own batches: `evaluate` does that.
    """

    workspace: BatchWorkspace
    table: Table
    deadline = Deadline(None)

    @property
    @abstractmethod
    def tested_columns(self) -> Mapping[str, Column]:
        """The columns that the tests name. They may include some that the table lacks, such as earlier values."""

    @abstractmethod
    def rounds(self) -> Rounds[Evidence]: ...

    @abstractmethod
    def findings(self, evidence: Evidence, *, plots: bool) -> Findings:
        """Correct for multiple testing, and say what was found."""

    @abstractmethod
    def rehearse(self) -> list[Batch]:
        """Return batches like those that all the rounds will have, from which the running time can be estimated."""

    @abstractmethod
    def work_of(self, batches: Sequence[Batch]) -> list[float]:
        """Estimate how long each batch will take, relative to the others."""

    def gather(self, run: RunRound) -> Evidence:
        """Pass each round's batches to `run`, send the results back, and return the final evidence."""
        rounds = self.rounds()
        try:
            batches = next(rounds)
            while True:
                batches = rounds.send(run(batches))
        except StopIteration as end:
            evidence: Evidence = end.value
            return evidence


class Study[Evidence](Procedure[Evidence]):
    """The procedure that answers one kind of question about rows that are in memory."""

    workspace: Workspace
    # Whether a rehearsal needs the whole table, because on a sample the study would choose other tests.
    needs_all_rows: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, frame: pl.DataFrame, request: Request, settings: Any) -> None: ...

    @staticmethod
    @abstractmethod
    def request(settings: Any, available: Sequence[str], triples: Sequence[Triple] | None = None) -> Request:
        """Work out from the column names alone which columns the study needs, and how many tests it will run."""

    @staticmethod
    @abstractmethod
    def sections(findings: Findings, job: Any) -> Iterable[Section]:
        """Put the findings into words, for the terminal and for Prefect's artifact."""

    @property
    def tested_columns(self) -> Mapping[str, Column]:
        return self.workspace.columns

    def work_of(self, batches: Sequence[Batch]) -> list[float]:
        return work(self.workspace, batches)

    def gather(self, run: RunRound) -> Evidence:
        try:
            return super().gather(run)
        finally:
            self.workspace.cache.clear()
