"""How much to put into a subproblem and into a task, so that a task takes about the time that is wanted.

The cost of a step varies by many powers of ten, between problems and within one, so it is measured along the way.
The pace decides only where the steps are cut. It changes neither their order nor any verdict.
"""

from fractions import Fraction

from phasebeam.solvers import effort
from phasebeam.solvers.proof.spans import length
from phasebeam.solvers.proof.tasks import Reply


class Pace:
    """The present `steps_per_second`, and the `most_subproblems` that a task should have."""

    def __init__(self, steps_per_second: int = effort.FIRST_STEPS_PER_SECOND) -> None:
        self.steps_per_second, self.most_subproblems = steps_per_second, effort.MOST_SUBPROBLEMS
        self._overruns: list[range] = []

    def steps(self, start: int, seconds: float) -> int:
        """How many steps from `start` on should take that long."""
        # Quick answers elsewhere must not bring back a subproblem that has already overrun.
        cuts = [length(span) // effort.OVERRUN_CUT for span in self._overruns if start in span]
        return min([int(self.steps_per_second * Fraction(seconds)), *cuts])

    def learn(self, replies: list[Reply], wanted_seconds: float) -> None:
        """Adjust to the replies to one task."""
        if not replies:
            return
        seconds = sum(reply.seconds for reply in replies)
        fitting = len(replies) * wanted_seconds / max(seconds, 1e-6)
        self.most_subproblems = max(1, min(round(fitting), effort.MOST_SUBPROBLEMS))
        slowest = max(replies, key=lambda reply: reply.seconds)
        if replies[-1].overran:
            self._overruns.append(replies[-1].span)
            self.steps_per_second = _per_second(length(replies[-1].span), effort.OVERRUN_CUT * wanted_seconds)
        elif slowest.seconds > wanted_seconds:
            self.steps_per_second = _per_second(length(slowest.span), slowest.seconds)
        else:
            # Short subproblems never slow the pace. Their time may be all set-up, which more cuts would only add to.
            least = wanted_seconds / effort.PACE_GROWTH
            rates = [_per_second(length(reply.span), max(reply.seconds, least)) for reply in replies]
            together = _per_second(sum(length(reply.span) for reply in replies), max(seconds, least))
            self.steps_per_second = max(self.steps_per_second, together, *rates)


def _per_second(steps: int, seconds: float) -> int:
    """Counts of steps can be too large for a float."""
    return int(steps / Fraction(seconds))
