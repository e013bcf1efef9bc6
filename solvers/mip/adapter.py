"""What the main job needs from a MIP solver. Each solver's adapter provides it."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

from phasebeam.model.errors import SolverError
from phasebeam.solvers.result import Stop
from phasebeam.solvers.run import Run


class TooLarge(SolverError):
    """The model is past the solver's licence."""


@dataclass
class Report:
    """What a solver says at its end. None of it has been checked yet.

    Attributes:
        values: maps each Pyomo variable to its value at the solver's best point, if there is one.
        bound: the dual bound. It is infinite if the solver found the model infeasible.
        root_bound: that bound when it left its root node.
        nodes, work: None if the solver does not say.
        finished: the solver ended by itself, and at no limit.
        maybe_unbounded: it found the model unbounded, or could not tell that from infeasible.
    """

    values: Any = None
    bound: float = -math.inf
    root_bound: float | None = None
    nodes: int | None = None
    work: float | None = None
    finished: bool = False
    maybe_unbounded: bool = False
    stopped_by: Stop | None = None


class LoadedModel(Protocol):
    """The master problem inside a solver, with its parameters set."""

    def set_start(self) -> None:
        """Give the solver the master's `mip_starts`, `hints` or `cutoff`, as far as it has those."""

    def attach_callback(self) -> None:
        """Arrange for the cuts to be added, and for points and bounds to reach the master while the solver runs."""

    def optimise(self) -> Report:
        """Run the solver. An exception from the callback is raised here."""


@dataclass(frozen=True)
class Adapter:
    """A MIP solver, as the main job sees it.

    Attributes:
        handlings: those that it offers, with the default first.
        load: takes a `Master`, and passes its Pyomo model to the solver for the length of a `with` block.
        linear_only: it takes no quadratic constraints.
        arc_bits: takes the run and the Pyomo model, and says how many binaries each antenna gets for its chords.
            A solver that can branch on arcs by itself needs none.
    """

    handlings: tuple[str, ...]
    load: Callable[[Any], AbstractContextManager[LoadedModel]]
    linear_only: bool = False
    arc_bits: Callable[[Run, Any], int] = lambda run, model: 0
