"""Starts that exist only for experiments, because making them means solving the problem first."""

import math
from typing import Any, NamedTuple

import numpy as np

import phasebeam as pb
from phasebeam.experiments.checking import share
from phasebeam.experiments.instances import DEFAULT_DRIFT, Instance, drifted
from phasebeam.model.instances import whole_number

START_KINDS = ("optimal", "worse", "selection", "partial", "drift", "previous")
# The keys of a method that belong to one kind of start.
START_PARAMETERS = {"extra": "worse", "drift": "drift", "keep": "partial"}
REFERENCE_SECONDS = 600


class StartKind(NamedTuple):
    """A start that the study makes.

    Attributes:
        extra: how many antennas too many a "worse" start has.
        drift: how far the channel of a "drift" start has moved.
        keep: the share of the optimal selection that a "partial" start gives away.
        repair: a "drift" or "previous" start that is no longer feasible is repaired. It is, unless the method says no.
    """

    kind: str
    extra: int
    drift: float
    keep: float
    repair: bool

    @classmethod
    def checked(cls, method: dict[str, Any]) -> "StartKind":
        """From a method's table."""
        return cls(
            method["start"],
            whole_number("extra", method.get("extra", 1), 1),
            share("drift", method.get("drift", DEFAULT_DRIFT), "the channel"),
            share("keep", method.get("keep", 0.5), "the antennas"),
            method.get("repair_start") is not False,
        )

    @property
    def identity(self) -> list[Any]:
        """Its part of a run's key. The keys of saved studies have neither `keep` nor `repair`."""
        if self.kind == "partial":
            return [self.kind, self.keep]
        if self.kind in ("drift", "previous") and not self.repair:
            return [self.kind, self.drift, "unrepaired"]
        return [self.kind, self.extra, self.drift]

    def __str__(self) -> str:
        labels = {
            "worse": f"worse by {self.extra}",
            "drift": f"drift of {self.drift:g}",
            "partial": f"partial keeping {self.keep:g}",
        }
        return labels.get(self.kind, self.kind)

    def options_for(self, instance: Instance, seed: int) -> dict[str, Any]:
        """The arguments of `solve` that give this start. Making it is not part of a run's time."""
        problem = instance.problem
        if self.kind == "previous":
            return _from_previous_step(instance, self.repair)
        if self.kind == "drift":
            return {"warm_start": _proven(earlier_problem(problem, self.drift, seed)), "repair_start": self.repair}
        best = _proven(problem)
        if best.x is None or best.count is None or self.kind == "optimal":
            return {"warm_start": best}
        if self.kind == "selection":
            return {"warm_start": best.x != 0}
        if self.kind == "partial":
            return {"warm_start": part_of(best.x != 0, self.keep, seed)}
        return {"warm_start": _with_count(problem, best.count + self.extra)}


def earlier_problem(problem: pb.Problem, drift: float, seed: int) -> pb.Problem:
    """The channel one step ago. The process looks the same in both directions of time."""
    strength = np.sqrt(np.mean(abs(problem.channel) ** 2, axis=0))
    return drifted(problem, drift, strength, np.random.default_rng([seed, *problem.channel.shape]))


def part_of(selection: np.ndarray, keep: float, seed: int) -> pb.Partial:
    """A random share of the antennas that are on, and the same share of those that are off, both rounded up.

    Few antennas are on, so one draw from all of them would often miss those altogether.
    With the same seed, a larger share contains a smaller one.
    """
    rng = np.random.default_rng([seed, len(selection)])

    def some_of(antennas: np.ndarray) -> list[int]:
        count = math.ceil(round(keep * len(antennas), 9))
        return sorted(rng.permutation(antennas)[:count].tolist())

    return pb.Partial(on=some_of(np.flatnonzero(selection)), off=some_of(np.flatnonzero(~selection)))


def _from_previous_step(instance: Instance, repair: bool) -> dict[str, Any]:
    """The optimum of the step before, solved afresh, so that no run depends on another run or its time limit."""
    if instance.previous is None:
        return {"warm_start": "none", "repair_start": False, "start_as": "start"}
    best = _proven(instance.previous)
    # Channels that were normalised one by one differ in their modulus.
    start = best if best.x is None else best.x * (instance.problem.modulus / instance.previous.modulus)
    return {"warm_start": start, "repair_start": repair}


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
