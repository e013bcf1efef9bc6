"""Running jobs on Dask: on local processes, or on a scheduler's workers."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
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


def finished(client: Any, jobs: list[Job]) -> Iterator[tuple[Job, Record]]:
    """Give each worker one job at a time, so runs never share a process and a crash costs just one."""
    from distributed import wait

    waiting, last_seen = deque(jobs), time.monotonic()
    running: dict[str, tuple[Job, Any]] = {}
    while waiting or running:
        alive = client.nthreads()
        if alive:
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > NO_WORKER_SECONDS:
            raise pb.SolverError("The Dask scheduler has no workers. Start some; the same command resumes the study.")
        for worker, (job, future) in list(running.items()):
            if future.done() or worker not in alive:
                del running[worker]
                yield job, _collect(job, future)
        for worker in alive:
            if waiting and worker not in running:
                job = waiting.popleft()
                running[worker] = job, client.submit(run_job, job, workers=[worker], pure=False)
        if running:
            with suppress(TimeoutError):
                wait([future for _, future in running.values()], POLL_SECONDS, "FIRST_COMPLETED")
        elif waiting:
            time.sleep(POLL_SECONDS)


def _collect(job: Job, future: Any) -> Record:
    try:
        return future.result(timeout=CONNECT_SECONDS if future.done() else 0.01)
    except TimeoutError:
        return failed_record(job, "its worker died")
    except Exception as error:
        return failed_record(job, f"its worker could not run it: {error!r}")
    finally:
        future.cancel()
