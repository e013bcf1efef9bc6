"""Who answers the tasks of a long proof: threads of this process, or the workers of a Dask scheduler."""

import hashlib
import threading
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from phasebeam.kernels import budget
from phasebeam.model import shared
from phasebeam.model.shared import AnyProblem
from phasebeam.solvers.cluster import Cancellation, ClusterError, Dispatcher, NeverBegunError, Outcome, WorkerDiedError
from phasebeam.solvers.oracle import interface
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.proof.tasks import Reply, Task, answer_task
from phasebeam.solvers.run import Run

# A task with its replies. If the task was lost, there are none.
Returned = tuple[Task, list[Reply]]

# A subproblem under which this many workers have died is taken to be the cause, such as by needing too much memory.
MOST_DEATHS = 5


class Crew(Protocol):
    """Answers tasks side by side. Every task that is sent is returned once, unless it is recalled."""

    @property
    def is_busy(self) -> bool:
        """Whether any task is out."""

    def room(self) -> int:
        """How many more tasks could begin now."""

    def send(self, tasks: list[Task]) -> None:
        """Begin these tasks, for which there must be room."""

    def returned(self, seconds: float) -> list[Returned]:
        """The tasks that have ended. This waits up to `seconds` for the first."""

    def recall(self) -> list[Returned]:
        """Stop all tasks, and return what can be had of them at once."""


class ThreadCrew:
    """The `Crew` of this process. Its threads share one oracle."""

    def __init__(self, oracle: Oracle, pool: ThreadPoolExecutor, threads: int) -> None:
        self._oracle, self._pool, self._threads = oracle, pool, threads
        self._out: dict[Future[list[Reply]], Task] = {}
        self._recalled = threading.Event()

    @property
    def is_busy(self) -> bool:
        return bool(self._out)

    def room(self) -> int:
        return self._threads - len(self._out)

    def send(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._out[self._pool.submit(answer_task, self._oracle, task, self._recalled)] = task

    def returned(self, seconds: float) -> list[Returned]:
        done = wait(self._out, seconds, FIRST_COMPLETED).done
        return [(self._out.pop(future), future.result()) for future in done]

    def recall(self) -> list[Returned]:
        self._recalled.set()
        out, self._out, self._recalled = self._out, {}, threading.Event()
        return [(task, future.result()) for future, task in out.items()]


class DaskCrew:
    """The `Crew` of a Dask scheduler's workers, with one task on each of their threads.

    Workers may come and go. One that fails, or that runs other code than ours, gets no more tasks, and nothing that it
    said is believed. The run's notes and counters tell of all these.
    """

    def __init__(self, run: Run, client: Any) -> None:
        self._run = run
        self._dispatcher: Dispatcher[Task] = Dispatcher(client, each_thread=True)
        # Each worker gets the problem once, and keeps its oracle from task to task.
        self._oracles: dict[str, Any] = {}
        self._deaths: Counter[tuple[int, int]] = Counter()

    @property
    def is_busy(self) -> bool:
        return self._dispatcher.is_busy

    def room(self) -> int:
        return len(self._dispatcher.free_workers())

    def send(self, tasks: list[Task]) -> None:
        for task, worker in zip(tasks, self._dispatcher.free_workers(), strict=False):
            if worker not in self._oracles:
                build = partial(_WorkersOracle, self._run.problem, 1e6 * self._run.options.table_megabytes)
                self._oracles[worker] = self._dispatcher.place(worker, build)
            self._dispatcher.send(task, worker, partial(_answer_on_worker, task), self._oracles[worker])

    def returned(self, seconds: float) -> list[Returned]:
        return [(task, self._replies(task, outcome)) for task, outcome in self._dispatcher.returned(seconds)]

    def recall(self) -> list[Returned]:
        self._dispatcher.recall()
        return []

    def _replies(self, task: Task, outcome: Outcome) -> list[Reply]:
        if outcome.error is None and outcome.value[0] == CODE_DIGEST:
            return outcome.value[1]
        self._run.counters["tasks_lost"] += 1
        self._oracles.pop(outcome.worker, None)
        if isinstance(outcome.error, WorkerDiedError):
            self._count_death(task)
        elif not isinstance(outcome.error, NeverBegunError):
            fault = "has another phasebeam" if outcome.error is None else f"failed with {outcome.error!r}"
            why = f"The worker {outcome.worker} {fault}, and was left out. Each needs this very release of phasebeam."
            self._dispatcher.dismiss(outcome.worker, why)
            self._run.notes.append(why)
        return []

    def _count_death(self, task: Task) -> None:
        subproblem = task.numbering.size, task.spans[0].start
        self._deaths[subproblem] += 1
        if self._deaths[subproblem] >= MOST_DEATHS:
            raise ClusterError(
                f"{MOST_DEATHS} Dask workers died on one subproblem. Give them more memory, or lower table_megabytes."
            )


class _WorkersOracle:
    """An oracle in a worker's memory. Should Dask move it, as when a worker retires, it is built anew."""

    def __init__(self, problem: AnyProblem, table_bytes: float) -> None:
        self._arguments = problem, table_bytes
        self.oracle = oracle_for(problem, table_bytes=table_bytes)

    def __reduce__(self) -> tuple[type, tuple[AnyProblem, float]]:
        return _WorkersOracle, self._arguments


def _answer_on_worker(task: Task, held: _WorkersOracle) -> tuple[str, list[Reply]]:
    return CODE_DIGEST, answer_task(held.oracle, task, Cancellation())


def _code_digest() -> str:
    """A digest of the source that a worker's answers rest on. A version number would miss an edited checkout."""
    digest = hashlib.sha256()
    for member in (shared.__file__, budget.__file__, interface.__file__, __file__):
        for path in sorted(Path(member).parent.glob("*.py")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# It is taken on import, since the files may be replaced while a worker goes on with the code that it has loaded.
CODE_DIGEST = _code_digest()
