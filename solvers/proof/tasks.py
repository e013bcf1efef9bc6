"""A task, which is a few subproblems, and how a thread or a Dask worker answers it."""

import threading
from typing import NamedTuple

from phasebeam.kernels.budget import Budget
from phasebeam.solvers import effort
from phasebeam.solvers.oracle.answer import Answer
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.oracle.numbering import Numbering
from phasebeam.solvers.proof.spans import length


class Task(NamedTuple):
    """The subproblems of some `spans`, which should take about `seconds` together, with `max_nodes` a selection."""

    numbering: Numbering
    spans: list[range]
    max_nodes: int
    seconds: float


class Reply(NamedTuple):
    """The oracle's answer to one subproblem. If it `overran`, it is undecided for lack of time, not of nodes."""

    span: range
    answer: Answer
    seconds: float
    overran: bool


def answer_task(oracle: Oracle, task: Task, recalled: threading.Event) -> list[Reply]:
    """Replies to the task's subproblems in turn. They end early at a solution, or if the task runs late.

    Work that has not been reported would be lost in a kill. So a subproblem that takes far too long is given up, and
    will come back in smaller parts. Only a single step, which has no parts, gets all the time that it needs.
    """
    replies: list[Reply] = []
    for span in task.spans:
        budget = Budget(effort.SUBPROBLEM_OVERRUN * task.seconds if length(span) > 1 else None, recalled)
        answer = oracle.search(task.numbering.subproblem(span), budget, task.max_nodes)
        if answer.undecided and recalled.is_set():
            break
        replies.append(Reply(span, answer, budget.elapsed, answer.undecided and budget.remaining == 0))
        is_late = sum(reply.seconds for reply in replies) > effort.TASK_OVERRUN * task.seconds
        if answer.x is not None or is_late or recalled.is_set():
            break
    return replies
