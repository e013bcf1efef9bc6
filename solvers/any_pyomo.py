"""`pyomo:NAME`: any other solver that Pyomo knows, through Pyomo's own `solve`."""

from contextlib import nullcontext

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from phasebeam.model.errors import unknown_name
from phasebeam.solvers.backend import Backend
from phasebeam.solvers.mip.adapter import Adapter, Report
from phasebeam.solvers.mip.master import Master
from phasebeam.solvers.mip.model import used_variables
from phasebeam.solvers.mip.solve import solve_mip
from phasebeam.solvers.mip.starts import only_the_best, within_bounds
from phasebeam.solvers.mip.through_pyomo import Request, solve_with_pyomo
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import GivenStart, Run
from phasebeam.solvers.warm_up import load_for_mip_solvers

CURRENT_INTERFACE = {"xpress": "xpress_direct", "gurobi": "gurobi_persistent", "scip": "scip_direct"}
# Only solvers that have been seen to solve these models globally may prove anything.
KNOWN_GLOBAL = ("xpress_direct", "xpress_persistent", "gurobi_persistent", "scip_direct", "scip_persistent", "highs")
KNOWN_LINEAR = ("highs", "appsi_highs", "glpk", "cbc", "appsi_cbc")
AMPL_PROGRAMS = ("bonmin", "couenne")


def pyomo_solver_names() -> list[str]:
    return sorted(name for name in {*SolverFactory, *pyo.SolverFactory, *AMPL_PROGRAMS} if not name.startswith("_"))


def pyomo_backend(name: str) -> Backend:
    """The backend for the solver that Pyomo calls `name`."""
    if name not in pyomo_solver_names():
        raise unknown_name("Pyomo solver", name, pyomo_solver_names())
    linear = name in KNOWN_LINEAR
    handlings = ("support", "plain") if linear else ("plain", "support")

    def solve(run: Run) -> None:
        # A handling that was asked for is passed on as it is, so that the solver can say what it lacks.
        linear_only = linear and not run.options.handling
        solve_mip(run, Adapter(handlings, lambda master: nullcontext(PyomoModel(name, master)), linear_only))

    return Backend(
        f"pyomo:{name}",
        solve,
        proves=CURRENT_INTERFACE.get(name, name) in KNOWN_GLOBAL,
        handlings=handlings,
        default_start="local-search",
        prepare=load_for_mip_solvers,
        honours_limits=True,
    )


class PyomoModel:
    """The master problem, left in Pyomo for the solver called `name`."""

    def __init__(self, name: str, master: Master) -> None:
        self._name, self.master = name, master
        self._variables = used_variables(master.model.pyomo)
        self._start: GivenStart | None = None
        self._has_start = False

    def set_start(self) -> None:
        self._start = only_the_best(self.master.mip_starts, "Pyomo")
        values = self.master.values_at(self._start.point) if self._start else pyo.ComponentMap()
        if self._start and within_bounds(self._start, values):
            # Pyomo passes on the integer variables of a start, and needs them all.
            self._has_start = all(var in values for var in self._variables if var.is_integer())
        for var in self._variables:
            var.set_value(values.get(var) if self._has_start else None, skip_validation=True)

    def attach_callback(self) -> None:
        """Pyomo's `solve` has no callback, so all cuts are added between the rounds."""

    def optimise(self) -> Report:
        name, master, run = self._name, self.master, self.master.run
        request = Request(master.native, run.budget, run.threads, master.gap, run.options.verbose, self._has_start)
        outcome = solve_with_pyomo(name, CURRENT_INTERFACE.get(name, name), master.model.pyomo, request)
        run.notes += outcome.notes
        if self._start:
            passed = "Pyomo passed on its integer variables, and gives no verdict"
            self._start.record(Fate.UNUSED, passed if outcome.took_start else f"Pyomo cannot give {name} this start")
        report = Report(bound=outcome.bound, maybe_unbounded=outcome.unbounded, stopped_by=outcome.stopped_by)
        report.finished = outcome.finished or outcome.unbounded
        if outcome.found and all(var.value is not None for var in self._variables):
            report.values = pyo.ComponentMap((var, var.value) for var in self._variables)
        return report
