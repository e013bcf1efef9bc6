"""Sending work to the workers of a Dask scheduler. Studies send their runs this way, and long proofs their tasks.

Each piece of work goes to one named worker that has room for it. Dask therefore never queues, moves or repeats it,
and the sender learns of every piece that is lost.
"""

import pickle
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, NamedTuple, TypeVar

from phasebeam.model.errors import InputError, SolverError

CONNECT_SECONDS, ROLL_CALL_SECONDS = 10, 0.5
# How long to wait for a worker that can do the work: if there is none, and if all that there are have been dismissed.
NO_WORKER_SECONDS, DISMISSED_SECONDS = 60, 10

Ticket = TypeVar("Ticket")


class ClusterError(SolverError):
    """The scheduler is gone, or has no worker that can do the work."""


class WorkerDiedError(Exception):
    """The worker went away before its result had been fetched."""


class NeverBegunError(Exception):
    """The worker paused before it began the work, which can go to another."""


class Outcome(NamedTuple):
    """What became of one piece of work: its `value`, or else an `error`."""

    worker: str
    value: Any = None
    error: BaseException | None = None


@contextmanager
def client_of(scheduler: Any) -> Iterator[Any]:
    """A client of the scheduler at an address, or of a `LocalCluster`."""
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, or leave it out."
        ) from error
    with client:
        yield client


class Dispatcher(Generic[Ticket]):
    """Keeps track of the work that is out, each piece under the sender's ticket.

    A worker has room for one piece, or with `each_thread` for one on each of its threads.
    """

    def __init__(self, client: Any, each_thread: bool = False) -> None:
        self._client, self._each_thread = client, each_thread
        self._out: dict[Any, tuple[Ticket, str]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._alive: dict[str, int] = {}
        self._ready: dict[str, int] = {}
        self._dismissed: dict[str, str] = {}
        self._last_busy = time.monotonic()
        self._call_the_roll()

    @property
    def is_busy(self) -> bool:
        return bool(self._out)

    def free_workers(self) -> list[str]:
        """Each worker's address, once for each piece that it has room for."""
        room = Counter({worker: threads if self._each_thread else 1 for worker, threads in self._ready.items()})
        room.subtract(worker for _, worker in self._out.values())
        return [worker for worker in room.elements() if worker not in self._dismissed]

    def dismiss(self, worker: str, why: str) -> None:
        """Send this worker nothing more."""
        self._dismissed[worker] = why

    def place(self, worker: str, function: Callable[..., Any], *placed: Any) -> Any:
        """Call a function on a worker. Its value stays there, as an argument for later calls, while it is held."""

        # The scheduler unpacks every task. A local function and bytes let it do so without phasebeam.
        def run(packed: bytes, *arguments: Any) -> Any:
            return pickle.loads(packed)(*arguments)

        with self._noticing_loss():
            return self._client.submit(run, pickle.dumps(function), *placed, workers=[worker], pure=False)

    def send(self, ticket: Ticket, worker: str, function: Callable[..., Any], *placed: Any) -> None:
        """Call a function on a worker, with any values that were placed there. `returned` will give its outcome."""
        future = self.place(worker, function, *placed)
        self._out[future] = ticket, worker
        future.add_done_callback(self._done.put)

    def returned(self, seconds: float) -> list[tuple[Ticket, Outcome]]:
        """The work that has ended, in whatever way. This waits up to `seconds` for the first piece."""
        self._check_for_workers()
        done = []
        with suppress(queue.Empty):
            done.append(self._done.get(timeout=seconds))
            while True:
                done.append(self._done.get_nowait())
        ended = [self._fetch(future) for future in done if future in self._out]
        if time.monotonic() - self._roll_called >= ROLL_CALL_SECONDS:
            self._call_the_roll()
            ended += self._stranded()
        return ended

    def recall(self) -> None:
        """Cancel all work that is out."""
        futures, self._out = list(self._out), {}
        self._cancel(futures)

    def _call_the_roll(self) -> None:
        # A worker that is short of memory pauses: it ends what it has begun, but begins nothing else.
        with self._noticing_loss():
            self._alive = self._client.nthreads()
            self._ready = self._client.sync(self._client.scheduler.ncores_running)
        self._roll_called = time.monotonic()

    def _check_for_workers(self) -> None:
        if self._out:
            self._last_busy = time.monotonic()
        idle_seconds = time.monotonic() - self._last_busy
        if self._out or self.free_workers():
            return
        if self._alive and self._alive.keys() <= self._dismissed.keys() and idle_seconds > DISMISSED_SECONDS:
            raise ClusterError(f"No Dask worker can do the work. {self._dismissed[next(iter(self._alive))]}")
        if idle_seconds > NO_WORKER_SECONDS and self._alive:
            raise ClusterError("Every Dask worker is paused. Raise their --memory-limit.")
        if idle_seconds > NO_WORKER_SECONDS:
            raise ClusterError("The Dask scheduler has no workers. Start some.")

    def _fetch(self, future: Any) -> tuple[Ticket, Outcome]:
        ticket, worker = self._out.pop(future)
        try:
            return ticket, Outcome(worker, future.result(timeout=CONNECT_SECONDS))
        except Exception as error:
            # The error may be no fault of the work: its worker, or the scheduler, may have just gone.
            self._call_the_roll()
            self._cancel([future])
            has_died = isinstance(error, TimeoutError) or worker not in self._alive
            return ticket, Outcome(worker, error=WorkerDiedError() if has_died else error)

    def _stranded(self) -> list[tuple[Ticket, Outcome]]:
        """Take back the work whose worker has died, or has paused before it began."""
        stranded = {}
        for future, (_, worker) in self._out.items():
            if worker not in self._alive:
                stranded[future] = Outcome(worker, error=WorkerDiedError())
            elif worker not in self._ready and not self._has_begun(future):
                stranded[future] = Outcome(worker, error=NeverBegunError())
        self._cancel(list(stranded))
        return [(self._out.pop(future)[0], outcome) for future, outcome in stranded.items()]

    def _has_begun(self, future: Any) -> bool:
        # A worker that has just died, or a task that the scheduler has yet to hear of, can wait for the next round.
        with suppress(OSError, KeyError):
            return bool(self._client.call_stack(future)) or bool(self._client.who_has([future]).get(future.key))
        return True

    def _cancel(self, futures: list[Any]) -> None:
        if futures and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(futures)

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        """Dask reports a lost scheduler in several ways, depending on how long ago it noticed."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise ClusterError("The Dask scheduler was lost.") from error
            raise


class Cancellation(threading.Event):
    """For work that runs on a Dask worker: it is set once the sender has recalled that work, or has gone away."""

    def __init__(self) -> None:
        from distributed import get_worker

        super().__init__()
        worker = get_worker()
        self._task = worker.state.tasks[worker.get_current_task()]

    def is_set(self) -> bool:
        # Work that was cut short must never look whole afterwards, whatever state Dask gives the task next.
        if self._task.state == "cancelled":
            self.set()
        return super().is_set()
