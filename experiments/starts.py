"""Starts that exist only for experiments, because making them means solving the problem first."""

import math
from typing import Any, NamedTuple

import numpy as np

import phasebeam as pb
from phasebeam.model.instances import rayleigh, whole_number
from phasebeam.model.problem import positive_number

START_KINDS = ("optimal", "worse", "selection", "drift")
REFERENCE_SECONDS = 600


class StartKind(NamedTuple):
    """`extra` is how many antennas worse a "worse" start is; `drift` how far a "drift" channel has moved."""

    kind: str
    extra: int = 1
    drift: float = 0.05

    @classmethod
    def checked(cls, kind: str, extra: Any, drift: Any) -> "StartKind":
        if positive_number("drift", drift) > 1:
            raise pb.InputError(f"drift is a share of the channel, at most 1, not {drift}.")
        return cls(kind, whole_number("extra", extra, 1), float(drift))

    def __str__(self) -> str:
        return {"worse": f"worse by {self.extra}", "drift": f"drift of {self.drift:g}"}.get(self.kind, self.kind)

    def options_for(self, problem: pb.Problem, seed: int) -> dict[str, Any]:
        """The arguments of `solve` that give this start. Making it is not part of a run's time."""
        if self.kind == "drift":
            return {"warm_start": _proven(earlier_problem(problem, self.drift, seed)), "repair_start": True}
        best = _proven(problem)
        if best.x is None or best.count is None or self.kind == "optimal":
            return {"warm_start": best}
        if self.kind == "selection":
            return {"warm_start": best.x != 0}
        return {"warm_start": _with_count(problem, best.count + self.extra)}


def earlier_problem(problem: pb.Problem, drift: float, seed: int) -> pb.Problem:
    """The channel one step of a Gauss-Markov process ago: sqrt(1 - drift^2) H + drift G, G as strong as H."""
    channel = problem.channel
    fresh = rayleigh(channel.shape, np.random.default_rng([seed, *channel.shape]))
    strength = np.sqrt(np.mean(abs(channel) ** 2, axis=0))
    return problem.replace(channel=math.sqrt(1 - drift**2) * channel + drift * strength * fresh)


def _proven(problem: pb.Problem) -> pb.Result:
    result = pb.solve(problem, threads=1, time_limit=REFERENCE_SECONDS)
    if result.status not in (pb.Status.OPTIMAL, pb.Status.INFEASIBLE):
        raise pb.SolverError(f"This start needs a proven optimum, and {REFERENCE_SECONDS} s gave none.")
    return result


def _with_count(problem: pb.Problem, count: int) -> pb.Result:
    import pyomo.environ as pyo

    model = pb.build_model(problem)
    model.exact_count = pyo.Constraint(expr=sum(model.b.values()) == count)
    return pb.solve_model(model, threads=1, time_limit=REFERENCE_SECONDS)
