"""Running jobs on Dask: on local processes, or on a scheduler's workers."""

import logging
import signal
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from multiprocessing import resource_tracker
from threading import Event
from typing import Any

from phasebeam.experiments.study import Job
from phasebeam.experiments.worker import Record, failed_record, run_job
from phasebeam.solvers.cluster import ClusterError, Dispatcher, NeverBegunError, WorkerDiedError, client_of

POLL_SECONDS = 0.5
LOCAL_SETTINGS = {
    # The sampling profiler would slow the runs, and a long solver call is no sign of a dead worker.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
}


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            stack.enter_context(dask.config.set(LOCAL_SETTINGS))
            with _ctrl_c_kept_from_children():
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(cluster)
        try:
            yield stack.enter_context(client_of(address))
        except ClusterError as error:
            raise ClusterError(f"{error} The same command resumes the study.") from error


@contextmanager
def _ctrl_c_kept_from_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too. Threads and processes that start here inherit a mask against it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting Python's resource tracker later would lift the mask. It is told to clean up in silence after a
    # worker that had to be killed in the middle of a solve.
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def finished(client: Any, jobs: list[Job], interrupt: Event) -> Iterator[tuple[Job, Record]]:
    """Give each worker one job at a time, so runs never share a process and a crash costs just one."""
    waiting = deque(jobs)
    dispatcher: Dispatcher[Job] = Dispatcher(client)
    while (waiting or dispatcher.is_busy) and not interrupt.is_set():
        for worker in dispatcher.free_workers()[: len(waiting)]:
            job = waiting.popleft()
            dispatcher.send(job, worker, partial(run_job, job))
        for job, outcome in dispatcher.returned(POLL_SECONDS):
            if outcome.error is None:
                yield job, outcome.value
            elif isinstance(outcome.error, NeverBegunError):
                waiting.appendleft(job)
            elif isinstance(outcome.error, WorkerDiedError):
                yield job, failed_record(job, "its worker died")
            else:
                yield job, failed_record(job, f"its worker could not run it: {outcome.error!r}")
