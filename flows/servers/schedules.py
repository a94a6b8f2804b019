"""Run deployments on their schedules, clean up after an `lpt serve` that was killed, and stop on a signal."""

from __future__ import annotations

import asyncio
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound, TerminationSignal
from prefect.runner import Runner
from prefect.states import Crashed

from lpt_tasks.words.text import tell

_UNDER_WAY = ["PENDING", "RUNNING", "CANCELLING"]
# How long to wait after SIGTERM before exiting regardless. It lies between the 30 seconds that Prefect gives a run to
# end and the 90 seconds that systemd gives this process.
_STOP_SECONDS = 40


def end_abandoned_runs(deployment: RunnerDeployment) -> int:
    """Mark as crashed the deployment's runs that the server believes are under way, and return how many there were.

    The caller must know that none is really running. Until such runs are ended, the deployment's only concurrency slot
    stays taken, and every new run is cancelled.
    """
    with get_client(sync_client=True) as client:
        try:
            known = client.read_deployment_by_name(deployment.full_name)
        except ObjectNotFound:
            return 0
        wanted = {"deployment_id": {"any_": [known.id]}, "state": {"type": {"any_": _UNDER_WAY}}}
        runs = client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted))
        for run in runs:
            client.set_flow_run_state(run.id, Crashed(message="Its process was killed."), force=True)
        if limit := known.global_concurrency_limit:
            client.update_global_concurrency_limit(limit.name, GlobalConcurrencyLimitUpdate(active_slots=0))
    return len(runs)


def run_until_stopped(deployments: Sequence[RunnerDeployment]) -> None:
    runner = _Runner(pause_on_shutdown=True)
    for deployment in deployments:
        runner.add_deployment(deployment)
    with suppress(KeyboardInterrupt, TerminationSignal):
        asyncio.run(runner.start())


class _Runner(Runner):
    def handle_sigterm(self, *args: Any, **kwargs: Any) -> None:
        """Stop as Prefect does, but exit after `_STOP_SECONDS` at the latest.

        When a machine shuts down, the user's Prefect server stops together with this process, and Prefect would keep
        trying to reach it for minutes.
        """
        deadline = threading.Timer(_STOP_SECONDS, _exit_without_server)
        deadline.daemon = True
        deadline.start()
        super().handle_sigterm(*args, **kwargs)


def _exit_without_server() -> None:
    tell("lpt: Stopped without an answer from the Prefect server, so the schedules may not be paused.")
    os._exit(1)
