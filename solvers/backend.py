"""What a backend declares about itself. The pipeline asks this, and never tests for a name."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from phasebeam.model.errors import SolverError


@dataclass(frozen=True)
class Backend:
    """A solver, as phasebeam sees it.

    Attributes:
        solve: does the work, reporting through the `Run` that it is given.
        proves: its bounds are globally valid. If not, `Run.prove` is ignored.
        handlings: those it offers, best first; empty if it takes no Pyomo model.
        default_start: the warm start that it gets when none is asked for.
        package: the module it needs, which pip installs under the same name.
        licence: describes the licence and its size limits, or raises SolverError. Called only on request.
        prepare: loads what `solve` needs, before the clock starts.
        loads_on_demand: a solve skips `prepare`, and compiles only the kernels that it reaches.
        brief_start: it goes back to the heuristic by itself, so its start need be little more than a first point.
        wants_polish: the phases of its final point are improved. Off for a method that is to be seen as published.
        honours_limits: it takes user_min, user_max and fixed_phases into account. If not, they are refused.
        takes_cuts: it calls a custom `cuts` function at node relaxations.
        takes_long_proofs: it takes the options `checkpoint` and `scheduler`.
        start_ways: the values of the option `start_as` that it offers.
    """

    name: str
    solve: Callable[[Any], None]
    proves: bool = False
    handlings: tuple[str, ...] = ()
    default_start: str = "none"
    package: str | None = None
    licence: Callable[[], str] = lambda: "none needed; no size limit"
    prepare: Callable[[], object] = lambda: None
    loads_on_demand: bool = False
    brief_start: bool = False
    wants_polish: bool = True
    honours_limits: bool = False
    takes_cuts: bool = False
    start_ways: tuple[str, ...] = ("start",)
    takes_long_proofs: bool = False

    @property
    def installed(self) -> bool:
        try:
            return self.package is None or bool(importlib.import_module(self.package))
        except ImportError:
            return False

    def require(self) -> None:
        if not self.installed:
            raise SolverError(
                f"solver={self.name!r} needs the {self.package} package. "
                f"Run `pip install {self.package}`, or choose another solver, such as 'auto'."
            )
