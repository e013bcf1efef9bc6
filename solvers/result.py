"""What a solve returns: why it ended, what it found, and what it proved."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from phasebeam.model.factor import factor_gap
from phasebeam.model.level import level_of
from phasebeam.model.problem import Problem


class Status(StrEnum):
    """What the incumbent and the bound say together."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


class Stop(StrEnum):
    """Why a run ended. Only the bounds say what it proved."""

    COMPLETED = "completed"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    SOLVER_LIMIT = "solver_limit"
    NUMERICS = "numerics"


class Fate(StrEnum):
    """What became of the start."""

    NONE = "none"
    NOT_FOUND = "not_found"
    REJECTED = "rejected"
    ACCEPTED = "accepted"
    UNUSED = "unused"
    HINTED = "hinted"
    CUTOFF = "cutoff"


@dataclass(frozen=True)
class Start:
    """Where a start came from, its count, the time it took, and the evidence for its fate.

    Attributes:
        repaired: it was no solution as it was given, and `repair_start` made it one.
        selection: the places in x of the antennas that it has on, after any repair. A partial start has none.
    """

    source: str = "none"
    fate: Fate = Fate.NONE
    count: int | None = None
    seconds: float = 0.0
    evidence: str = ""
    repaired: bool = False
    selection: tuple[int, ...] | None = None


class Event(NamedTuple):
    """Both bounds at a moment when one of them moved. `objective` is None until a point is found."""

    seconds: float
    lower_bound: float
    objective: float | None
    stage: str


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a solve.

    Attributes:
        x: (antennas,) complex, re-checked against the problem; None if no point was found.
        objective: the count, or the value of a custom objective.
        lower_bound: no solution has a smaller objective. Infinite if there is no solution.
        found_by, proved_by: the stages that gave x and the bound.
        nodes: branch-and-bound nodes; for `search`, supports visited.
        counters: cuts, branchings and other actions of the callback or handler.
        notes: anything unusual that the run met.
        extended: the model was changed or custom cuts were added, so objective and bound are about that model.
        antennas: the most that may be on. From `least_error`, objective and bound are about the `factor`.
        maximises_level: it comes from `best_level`; read `level` and `upper_bound`. Objective, lower bound and
            history hold their negatives, since every solve minimises.
        factor_noise: how much of that factor or level may be rounding. A bound this close to it makes it optimal.
        starts: each start, in the order given. `start` is the best of them.
        root_bound: what a MIP solver had proved when it left its root node.
        cpu_seconds: the processor time of the whole process during the solve.
        work: Gurobi's work units, which are about seconds and do not depend on the machine's load.
        nodes_known: False if the solver does not say how many nodes it took. `nodes` is then 0.
    """

    problem: Problem = field(repr=False)
    x: np.ndarray | None = field(repr=False)
    objective: float | None
    lower_bound: float
    stopped_by: Stop
    seconds: float
    nodes: int
    found_by: str | None
    proved_by: str | None
    start: Start
    counters: dict[str, int]
    history: tuple[Event, ...] = field(repr=False)
    options: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    notes: tuple[str, ...] = ()
    extended: bool = False
    antennas: int | None = None
    factor_noise: float = 0.0
    starts: tuple[Start, ...] = ()
    root_bound: float | None = None
    cpu_seconds: float | None = None
    work: float | None = None
    nodes_known: bool = True
    maximises_level: bool = False

    @property
    def status(self) -> Status:
        if self.objective is None:
            return Status.INFEASIBLE if self.lower_bound == math.inf else Status.UNKNOWN
        gap = 0 if self.antennas is None else factor_gap(self.lower_bound, self.factor_noise)
        return Status.OPTIMAL if self.lower_bound + gap >= self.objective else Status.FEASIBLE

    @property
    def factor(self) -> float | None:
        """The least multiple of the upper limits, max_error and user_max, that x meets."""
        return None if self.x is None else self.problem.factor(self.x)

    @property
    def level(self) -> float | None:
        """From `best_level`: the largest multiple of the lower limits, user_min, that x meets."""
        return level_of(self.problem, self.x) if self.maximises_level and self.x is not None else None

    @property
    def upper_bound(self) -> float | None:
        """From `best_level`: no setting has a larger level. It is minus infinity if none keeps the upper limits."""
        return 0.0 - self.lower_bound if self.maximises_level else None

    @property
    def count(self) -> int | None:
        """How many antennas are on."""
        return None if self.x is None else int(np.count_nonzero(self.x))

    @property
    def error(self) -> float | None:
        """||s - H^T x||, in the problem's own units."""
        return None if self.x is None else self.problem.error(self.x)

    def __repr__(self) -> str:
        if self.maximises_level:
            reached = "" if self.level is None else f"level={self.level:g}, "
            bound = f"upper_bound={self.upper_bound:g}"
        else:
            reached = "" if self.antennas is None or self.factor is None else f"factor={self.factor:g}, "
            bound = f"lower_bound={self.lower_bound:g}"
        return (
            f"Result(status='{self.status}', count={self.count}, {reached}{bound}, "
            f"stopped_by='{self.stopped_by}', seconds={self.seconds:.3g})"
        )
