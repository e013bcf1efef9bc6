"""What the SCIP plugins share: watching the solve, and getting exceptions out of it."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, SCIP_STAGE, Conshdlr, Eventhdlr

from phasebeam.solvers.mip.custom.points import UNDEFINED
from phasebeam.solvers.mip.master import Master
from phasebeam.solvers.mip.pyomo_private import Translation

EVENTS = (
    SCIP_EVENTTYPE.BESTSOLFOUND
    | SCIP_EVENTTYPE.NODESOLVED
    | SCIP_EVENTTYPE.LPSOLVED
    | SCIP_EVENTTYPE.FIRSTLPSOLVED
    | SCIP_EVENTTYPE.PRESOLVEROUND
)


def guarded(fallback: int) -> Callable[[Callable[..., Any]], Callable[..., dict]]:
    """Turn a method that returns a SCIP_RESULT into a callback that stops SCIP on an exception.

    PySCIPOpt would print the exception and carry on.
    """

    def decorate(method: Callable[..., Any]) -> Callable[..., dict]:
        @functools.wraps(method)
        def callback(self: Any, *args: Any) -> dict:
            try:
                if self.watcher.error is None:
                    return {"result": method(self, *args)}
            except BaseException as error:
                self.watcher.error = error
            self.watcher.interrupt()
            return {"result": fallback}

        return callback

    return decorate


class Watcher(Eventhdlr):
    """Passes points and bounds to the run, and stops SCIP when the run is over."""

    def __init__(self, master: Master, translation: Translation) -> None:
        self.master, self.native, self.columns = master, translation.native, translation.columns
        self.watcher = self
        self._objective_variable = translation.objective_variable
        self.error: BaseException | None = None
        self._bound = float("-inf")
        self.native.includeEventhdlr(self, "phasebeam", "reports points and bounds")

    def optimise(self) -> None:
        if self.error is None:
            self.native.optimize()
        if self.error:
            raise self.error

    def interrupt(self) -> None:
        if self.native.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            self.native.interruptSolve()

    def best_values(self) -> pyo.ComponentMap:
        best = self.native.getBestSol()
        return pyo.ComponentMap((var, self.native.getSolVal(best, column)) for var, column in self.columns.items())

    def has_every_value(self, x: Any) -> bool:
        values = self.master.values_at(x)
        return all(var in values or var.fixed for var in self.columns)

    def solution_at(self, x: Any) -> Any:
        """SCIP's solution object for a point. It is a partial one if some variable has no value there."""
        native, values = self.native, self.master.values_at(x)
        values.update((var, var.value) for var in self.columns if var.fixed)
        is_whole = all(var in values for var in self.columns)
        solution = native.createOrigSol() if is_whole else native.createPartialSol()
        for var, column in self.columns.items():
            if var in values:
                var.set_value(values[var], skip_validation=True)
                native.setSolVal(solution, column, values[var])
        if is_whole:
            objective = next(self.master.model.pyomo.component_data_objects(pyo.Objective, active=True))
            with suppress(*UNDEFINED):
                native.setSolVal(solution, self._objective_variable, float(pyo.value(objective, exception=False)))
        return solution

    def try_point(self, x: np.ndarray) -> None:
        """While it solves, SCIP takes only whole solutions."""
        if self.has_every_value(x):
            self.native.trySol(self.solution_at(x), printreason=False)

    def eventinit(self) -> None:
        self.native.catchEvent(EVENTS, self)

    @guarded(SCIP_RESULT.DIDNOTRUN)
    def eventexec(self, event: Any) -> None:
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            self.master.take_point(self.best_values())
        elif event.getType() & SCIP_EVENTTYPE.NODESOLVED and (bound := self.native.getDualbound()) > self._bound:
            self._bound = bound
            self.master.take_bound(bound)
        if self.master.should_stop:
            self.interrupt()


class Handler(Conshdlr):
    """A constraint handler without constraint objects, acting on the given Pyomo variables."""

    def __init__(self, watcher: Watcher, variables: list[Any], name: str, **settings: Any) -> None:
        self.watcher, self.native, self.master = watcher, watcher.native, watcher.master
        self.counters = watcher.master.run.counters
        self.original = [watcher.columns[var] for var in variables]
        self.native.includeConshdlr(self, name, name, needscons=False, **settings)
        # The handler changes bounds of these variables, so presolve must not replace them.
        self.native.setParam("presolving/donotaggr", True)
        self.native.setParam("presolving/donotmultaggr", True)

    @functools.cached_property
    def variables(self) -> list[Any]:
        return [self.native.getTransformedVar(var) for var in self.original]

    def conslock(self, constraint: Any, locktype: Any, positive: int, negative: int) -> None:
        """Moving a variable either way can violate the handler's rule, which bars dual reductions."""
        for var in self.variables:
            self.native.addVarLocksType(var, locktype, positive + negative, positive + negative)
