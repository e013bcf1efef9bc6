"""The ledger of one size: which of its steps are finished, which were undecided, and which are still to be sent.

A step is finished only when an answer has come back that calls it infeasible. Sending it changes nothing that a
checkpoint holds, so whatever is lost on the way is simply asked again.
"""

from phasebeam.solvers import effort
from phasebeam.solvers.oracle.numbering import Numbering
from phasebeam.solvers.proof.pace import Pace
from phasebeam.solvers.proof.spans import Spans, length
from phasebeam.solvers.proof.tasks import Reply, Task


class Ledger:
    """Hands out the steps of a `numbering` in their order, and records the answers.

    As in the plain search, all steps are first tried with few nodes for each selection. Those that stay undecided wait
    for the next of the NODE_LIMITS. After the last they are given up, and the size cannot be proved infeasible.

    Attributes:
        finished: the steps that are proved infeasible.
        undecided: for each node limit, the steps for which it was not enough.
    """

    def __init__(
        self,
        numbering: Numbering,
        pace: Pace,
        finished: Spans | None = None,
        undecided: dict[int, Spans] | None = None,
    ) -> None:
        self.numbering, self.pace, self.finished = numbering, pace, finished or Spans()
        self.undecided = {nodes: (undecided or {}).get(nodes, Spans()) for nodes in effort.NODE_LIMITS}
        self._waiting: dict[int, Spans] = {}
        self.take_back_all()

    @property
    def is_complete(self) -> bool:
        return self.finished.count == self.numbering.total

    @property
    def has_waiting(self) -> bool:
        return any(self._waiting.values())

    def take_back_all(self) -> None:
        """Let every step without an answer wait to be sent, whether or not it has been sent before."""
        due = [range(self.numbering.total)]
        for nodes, undecided in self.undecided.items():
            self._waiting[nodes] = Spans(due)
            for span in (*self.finished, *undecided):
                self._waiting[nodes].remove(span)
            due = list(undecided)

    def next_task(self, seconds: float) -> Task:
        """The first of the waiting steps, as many as should take that long."""
        nodes, waiting = next((nodes, waiting) for nodes, waiting in self._waiting.items() if waiting)
        spans: list[range] = []
        steps = 0
        while waiting and len(spans) < self.pace.most_subproblems:
            gap = waiting.first
            wanted = self.pace.steps(gap.start, seconds)
            span = self.numbering.cut(gap.start, gap.stop, wanted)
            steps += length(span)
            if spans and steps > wanted:
                break
            spans.append(span)
            waiting.remove(span)
        return Task(self.numbering, spans, nodes, seconds)

    def record(self, task: Task, replies: list[Reply]) -> None:
        """Take in what came back from a task. Its subproblems that have no answer wait to be sent again."""
        self.pace.learn(replies, task.seconds)
        answers = {reply.span: reply.answer for reply in replies if not reply.overran}
        more_nodes = min((nodes for nodes in self.undecided if nodes > task.max_nodes), default=None)
        for span in task.spans:
            answer = answers.get(span)
            if answer is None or answer.x is not None:
                self._waiting[task.max_nodes].add(span)
            elif answer.infeasible:
                self.finished.add(span)
            else:
                self.undecided[task.max_nodes].add(span)
                if more_nodes:
                    self._waiting[more_nodes].add(span)
