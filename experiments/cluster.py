"""Running jobs on Dask: on local processes, or on a scheduler's workers."""

import logging
import pickle
import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from threading import Event
from typing import Any

import phasebeam as pb
from phasebeam.experiments.study import Job
from phasebeam.experiments.worker import Record, failed_record, run_job

CONNECT_SECONDS, NO_WORKER_SECONDS, POLL_SECONDS = 10, 60, 0.5
LOCAL_SETTINGS = {
    # The sampling profiler would slow the runs, and a long solver call is no sign of a dead worker.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
}


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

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
            client = stack.enter_context(Client(address, timeout=CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise pb.InputError(
                f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, or leave it out."
            ) from error
        try:
            yield client
        except OSError as error:
            raise pb.SolverError("The Dask scheduler was lost. The same command resumes the study.") from error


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
    from distributed import wait

    waiting, last_active = deque(jobs), time.monotonic()
    running: dict[str, tuple[Job, Any]] = {}
    while (waiting or running) and not interrupt.is_set():
        # A worker that is short of memory pauses: it ends the job it has begun, but begins no other.
        alive, ready = client.nthreads(), client.sync(client.scheduler.ncores_running)
        for worker, (job, future) in list(running.items()):
            if future.done() or worker not in alive:
                del running[worker]
                yield job, _collect(job, future)
            elif worker not in ready and not _has_begun(client, future):
                del running[worker]
                future.cancel()
                waiting.appendleft(job)
        for worker in ready:
            if waiting and worker not in running:
                job = waiting.popleft()
                running[worker] = job, _submit(client, job, worker)
        if running:
            last_active = time.monotonic()
            with suppress(TimeoutError):
                wait([future for _, future in running.values()], POLL_SECONDS, "FIRST_COMPLETED")
        elif waiting:
            if time.monotonic() - last_active > NO_WORKER_SECONDS:
                why = (
                    "Every Dask worker is paused. Raise their --memory-limit"
                    if alive
                    else "The Dask scheduler has no workers. Start some"
                )
                raise pb.SolverError(f"{why}; the same command resumes the study.")
            time.sleep(POLL_SECONDS)


def _submit(client: Any, job: Job, worker: str) -> Any:
    """The scheduler unpacks every task. A local function and bytes let it do so without phasebeam."""

    def run(packed: bytes) -> Record:
        return pickle.loads(packed)()

    return client.submit(run, pickle.dumps(partial(run_job, job)), workers=[worker], pure=False)


def _has_begun(client: Any, future: Any) -> bool:
    # A worker that has just died, or a task that the scheduler has yet to hear of, can wait for the next round.
    with suppress(OSError, KeyError):
        return bool(client.call_stack(future)) or bool(client.who_has([future]).get(future.key))
    return True


def _collect(job: Job, future: Any) -> Record:
    try:
        return future.result(timeout=CONNECT_SECONDS if future.done() else 0.01)
    except TimeoutError:
        return failed_record(job, "its worker died")
    except Exception as error:
        return failed_record(job, f"its worker could not run it: {error!r}")
    finally:
        future.cancel()
