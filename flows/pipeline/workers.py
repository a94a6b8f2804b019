"""Handing whole slices to workers, each of which reads and evaluates its own."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from lpt_tasks.core.errors import InputError, OverBudgetError, is_interrupt
from lpt_tasks.core.findings import Findings
from lpt_tasks.engine.executor import Executor, Step
from lpt_tasks.studies.evaluation.evaluate import evaluate
from lpt_tasks.studies.evaluation.loading import load
from lpt_tasks.studies.evaluation.slice import Slice

from .faults import is_transient
from .timing.progress import Progress

# What a worker made of a slice: its findings, its error, or None if the slice did not fit in its share of the memory.
type _Answer = Findings | Exception | None


class SliceWorkers:
    """A slice that its worker cannot do is evaluated in this process, so that its findings are the same either way."""

    def __init__(self, executor: Executor, progress: Progress) -> None:
        self._executor = executor
        self._progress = progress
        # Whether the workers are other processes that have so far been able to read the source for themselves.
        self.read_remotely = executor.has_remote_workers

    def evaluate(
        self, step: Step, slices: Mapping[str, Slice], workers: int, memory_share: float | None = None
    ) -> list[Callable[[], Findings]]:
        """Evaluate the named `slices` side by side. Return for each a function that gives its findings or raises.

        `memory_share` is each worker's part of the budget in GB, if they must share it.

        This returns only when every worker has finished reading, because a DuckDB source may be the same file as the
        store that is written next.
        """
        works = {}
        for name, piece in slices.items():
            if len(slices) > 1:
                own = {"workers": 1, "memory": memory_share or piece.settings.memory}
                piece = replace(piece, settings=piece.settings.model_copy(update=own))
            works[name] = partial(_evaluate_on_worker, piece, must_fit=len(slices) > 1 and memory_share is not None)
        with self._executor.pool(workers) as submit:
            futures = [submit(step, name, work) for name, work in works.items()]
            answers = [_answer(future.result) for future in futures]
        return [partial(self._findings, step, *each) for each in zip(slices.values(), answers, strict=True)]

    def _findings(self, step: Step, piece: Slice, answer: _Answer) -> Findings:
        if not self._executor.has_remote_workers and isinstance(answer, Exception):
            raise answer
        trouble = self._trouble_in_reading(piece, answer)
        if isinstance(answer, Findings) and trouble is None:
            return answer
        findings = self._executor.call(step, lambda: evaluate(load(piece)))
        if trouble and self.read_remotely:
            self.read_remotely = False
            self._progress.say(f"The Dask workers could not read the source, so this process reads it. {trouble}")
        return findings

    def _trouble_in_reading(self, piece: Slice, answer: _Answer) -> str | None:
        """Say why a remote worker may not have read the right rows. An error that has another cause is raised."""
        if isinstance(answer, Exception):
            # The worker may lack the file or the password. If the input itself is bad, it will fail here too.
            if isinstance(answer, InputError) or is_transient(answer):
                return str(answer)
            raise answer
        # On the worker, the same path or variable may lead to another table.
        counted = piece.source.all_rows
        if answer and piece.period and self._executor.has_remote_workers and answer.source_rows != counted:
            return f"{piece.period} had {answer.source_rows:,} rows there, and {counted:,} here."
        return None


def _evaluate_on_worker(piece: Slice, *, must_fit: bool) -> Findings | None:
    """No checkpoints are saved, since the worker may not see the store's folder."""
    try:
        loaded = load(piece, must_fit=must_fit)
    except OverBudgetError:
        if must_fit:
            return None
        raise
    return evaluate(loaded)


def _answer(result: Callable[[], Findings | None]) -> _Answer:
    try:
        return result()
    except Exception as error:
        if is_interrupt(error):
            raise
        return error
