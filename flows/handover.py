"""A study that was loaded before its flow run began, which is how bad input is refused without one.

It travels in a context variable, because a flow's parameters are stored as JSON.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .batches import Study, Work
    from .output.progress import Progress
    from .plan import Plan
    from .steps import Outcome

_current: ContextVar[Handover | None] = ContextVar("handover", default=None)


class Handover:  # not a dataclass, which Prefect would walk through
    def __init__(self, plan: Plan, study: Study, work: Work, progress: Progress) -> None:
        self.plan, self.study, self.work, self.progress = plan, study, work, progress
        self.outcome: Outcome | None = None

    @contextmanager
    def offered(self) -> Iterator[None]:
        token = _current.set(self)
        try:
            yield
        finally:
            _current.reset(token)


def handed_over() -> Handover | None:
    return _current.get()
