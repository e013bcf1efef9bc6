"""Running a study's jobs on Dask, and saving each as it ends."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

from tqdm import tqdm

import phasebeam as pb
from phasebeam.experiments.rows import load_rows, write_csv
from phasebeam.experiments.store import Store
from phasebeam.experiments.study import Job, load_study
from phasebeam.experiments.worker import Record, failed_record, run_job
from phasebeam.files.atomic import PathLike
from phasebeam.kernels.budget import available_cores
from phasebeam.model.instances import whole_number

CONNECT_SECONDS, NO_WORKER_SECONDS, POLL_SECONDS = 10, 60, 0.5
LOCAL_SETTINGS = {
    # The sampling profiler would slow the runs, and a long solver call is no sign of a dead worker.
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
}


class Tally(NamedTuple):
    ran: int
    reused: int
    failures: list[str]


def run_study(source: PathLike, out: PathLike, workers: int | None = None, scheduler: str | None = None) -> Tally:
    """Make every run of the study that `out` lacks or holds as failed.

    Local workers are new processes, so a script must call this under `if __name__ == "__main__":`.
    """
    study, store = load_study(source), Store(out)
    if workers is not None and scheduler is not None:
        raise pb.InputError("A scheduler brings its own workers. Give workers or scheduler, not both.")
    room = max(1, available_cores() // max(method.options.threads or 1 for method in study.methods))
    wanted = (study.workers or room) if workers is None else whole_number("workers", workers, 1)
    for method in study.methods:
        # This also compiles the kernels once, before the workers need them. They may have a solver that we lack.
        with suppress(pb.SolverError):
            pb.warm_up(method.options)
    store.begin(study)
    todo = [job for job in study.jobs if (saved := store.load(job.key)) is None or saved["row"]["status"] == "failed"]
    reused = len(study.jobs) - len(todo)
    failures: list[str] = []
    try:
        if todo:
            with (
                _client(scheduler, min(wanted, room, len(todo))) as client,
                tqdm(total=len(study.jobs), initial=reused, unit="run", disable=None) as bar,
            ):
                for job, record in _finished(client, todo):
                    store.save(job.key, record)
                    failures += filter(None, [record["row"]["failure"]])
                    bar.update()
    finally:
        write_csv(load_rows(out), store.folder / "rows.csv")
    return Tally(len(todo), reused, failures)


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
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


def _finished(client: Any, jobs: list[Job]) -> Iterator[tuple[Job, Record]]:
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
