"""Progress: a bar on a terminal, and elsewhere only the messages worth keeping in a log."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from lpt_tasks.words.text import duration, plain, tell

# The least number of seconds between two log lines that report the time left.
_QUIET_SECONDS = 30.0


class Progress:
    """Progress for a log: `write` gets the messages and, now and then, the time left. Stages are not shown."""

    def __init__(self, write: Callable[[str], object]) -> None:
        self._write = write
        self._last_report = time.monotonic()

    def say(self, message: str) -> None:
        self._write(plain(message))

    def stage(self, description: str, total: int | None = None) -> None:
        """Start a stage, of `total` tests if that is known."""

    def advance(self, tests: int, left: float | None = None) -> None:
        """Report that `tests` more tests have finished, and that about `left` seconds remain if that is known."""
        if left is not None and time.monotonic() - self._last_report > _QUIET_SECONDS:
            self._last_report = time.monotonic()
            self.say(f"Testing: about {duration(left)} left.")


class TableProgress(Progress):
    """The progress of one table of a pattern, shown as the whole job's with a prefix that says which table it is."""

    def __init__(self, job_progress: Progress, number: int, tables: int) -> None:
        super().__init__(job_progress.say)
        self._job_progress = job_progress
        self._prefix = f"Table {number:,} of {tables:,}"

    def stage(self, description: str, total: int | None = None) -> None:
        self._job_progress.stage(f"{self._prefix}: {description}", total)

    def advance(self, tests: int, left: float | None = None) -> None:
        # `left` is dropped, because it is the time left for one table and would be mistaken for the whole job's.
        self._job_progress.advance(tests)


class _Bar(Progress):
    def __init__(self, display: bars.Progress) -> None:
        super().__init__(lambda message: display.console.print(message, markup=False, emoji=False, highlight=False))
        self._display = display
        self._task = display.add_task("", total=None, left="")

    def stage(self, description: str, total: int | None = None) -> None:
        self._display.remove_task(self._task)
        self._task = self._display.add_task(description, total=total, left="")

    def advance(self, tests: int, left: float | None = None) -> None:
        time_left = "" if left is None else f"about {duration(left)} left"
        self._display.update(self._task, advance=tests, left=time_left)


@contextmanager
def terminal_progress() -> Iterator[Progress]:
    """Yield a progress bar if the standard error is an interactive terminal, and otherwise progress for a log."""
    console = Console(stderr=True)
    if not console.is_interactive:
        yield Progress(tell)
        return
    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f} tests"),
        bars.TextColumn("{task.fields[left]}"),
    )
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        yield _Bar(display)
