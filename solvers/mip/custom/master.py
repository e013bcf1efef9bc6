"""The master problem for a model that was changed or written by hand.

Its objective may be anything, at any scale, and its constraints may rule out solutions of the problem. This class is
the only way into that care: the other modules of this folder, apart from cuts.py, serve it alone.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.model.errors import InputError
from phasebeam.model.formulations.extension import phase_variables
from phasebeam.model.formulations.limit_constraints import drop_unlimited_users
from phasebeam.model.shared import count_of
from phasebeam.solvers.cuts.selection import Selection
from phasebeam.solvers.mip.adapter import Adapter
from phasebeam.solvers.mip.custom.constraints import CustomConstraints, is_binary
from phasebeam.solvers.mip.custom.heuristic import PricedSearch
from phasebeam.solvers.mip.custom.linearise import Linearisation
from phasebeam.solvers.mip.custom.objective import Objective
from phasebeam.solvers.mip.custom.phase_constraints import PhaseConstraints
from phasebeam.solvers.mip.custom.points import CustomPoints
from phasebeam.solvers.mip.custom.pools import PoolBounds
from phasebeam.solvers.mip.custom.prepare import (
    algebraic_copy,
    drop_phase_constraints,
    keep_antenna_variables,
    variables_set_by_phases,
)
from phasebeam.solvers.mip.custom.prices import Prices
from phasebeam.solvers.mip.custom.variable_units import rescale_variables
from phasebeam.solvers.mip.master import CUTOFF_MARGIN, SOLVER_INFINITY, Master
from phasebeam.solvers.mip.model import MasterModel
from phasebeam.solvers.mip.plan import Plan
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.partial import Partial
from phasebeam.solvers.run import GivenStart, Run

# How many times points that are no better than the incumbent are excluded, to get a bound clear of the tolerances.
MOST_EXCLUSIONS = 20


class CustomMaster(Master):
    """A `Master` that also checks each point against the custom constraints, and reads bounds on any objective."""

    def __init__(self, run: Run, plan: Plan, adapter: Adapter) -> None:
        assert run.extended
        self._given, self._extension = run.extended
        self._exclusions, self._doubts_infeasibility = 0, False
        self._for_the_solver: np.ndarray | None = None
        self._heuristic: PricedSearch | None = None
        super().__init__(run, plan, adapter)
        if self._prices and plan.uses_oracle:
            self.bounds = PoolBounds(run, self.cache, self._prices, self._offer_oracle_solutions)
        run.prove(self._objective.floor)

    # --- Build ---

    def _build(self, adapter: Adapter) -> MasterModel:
        run, extension = self.run, self._extension
        is_linearised = adapter.linear_only and not extension.hand_written
        m = algebraic_copy(self._given, extension.hand_written, is_linearised)
        if not (extension.binds_phases or run.cuts):
            drop_unlimited_users(m, run.problem)
        # Custom cuts speak of the variables in their own units.
        keeps_units = extension.hand_written or run.cuts
        units = {} if keeps_units else rescale_variables(m, extension.own_rows)
        constraints = CustomConstraints(run, m)
        if self.plan.on_b_alone:
            drop_phase_constraints(m)
        else:
            keep_antenna_variables(m)
        model = self._with_additions(m, adapter)
        needs_linearisation = is_linearised and not self.plan.on_b_alone
        self._linearisation = Linearisation(m, model.block, run) if needs_linearisation else None
        self._objective = Objective(m)
        self._prices, on_phases = None, None
        if extension.binds_phases and not extension.hand_written:
            on_phases = PhaseConstraints(model, constraints.as_written, phase_variables(m))
        if self._objective.is_linear and not extension.hand_written:
            ranges = on_phases.ranges() if on_phases else None
            self._prices = Prices(model.b, constraints.as_written, self._objective, variables_set_by_phases(m), ranges)
        self._points = CustomPoints(run, model, constraints.as_written, self._objective, units, self._prices, on_phases)
        return model

    @property
    def gap(self) -> float:
        return self._objective.gap

    @property
    def dual_cuts_pay(self) -> bool:
        """The dual bound on a custom objective does not tell how many antennas are on, so the relaxation has to."""
        return self._prices is None or self.run.oracle.fewest_antennas() > self.run.problem.users

    def values_at(self, x: np.ndarray | Partial) -> pyo.ComponentMap:
        if isinstance(x, Partial) or x.dtype == bool:
            return super().values_at(x)
        return self._points.values_at(x)

    def _oracle_may_complete(self, start: GivenStart) -> bool:
        """The oracle knows nothing of custom constraints, so it may choose only what they leave free."""
        return self.plan.uses_oracle and start.is_selection and not self._extension.binds_phases

    def _take_starts(self) -> None:
        for start in self.run.starts:
            if self._prices and start.report.source == "local-search" and not start.is_withheld:
                self._heuristic = PricedSearch(self.run, self._prices, self._points)
                self._heuristic.improve_start(start)
        super()._take_starts()
        for start in self.run.starts:
            if start.has_phases and self._points.is_complete(start.point):
                cost = self._points.cost_of(start.point)
                start.objective = math.inf if cost is None else cost
        self.run.take_starts(self.run.starts)

    def _cutoff_for(self, x: np.ndarray) -> float | None:
        if self._objective.dropped or self._points.cost_of(x) is None:
            return None
        # Where the objective is no whole number, nothing is known about the next better value.
        return self._objective.value_for_solver() - (0 if self._objective.gap else 1 - CUTOFF_MARGIN)

    # --- Check ---

    def take_oracle_solutions(self) -> np.ndarray | None:
        self._offer_oracle_solutions()
        self._give_the_heuristic_a_turn()
        x, self._for_the_solver = self._for_the_solver, None
        return x

    def _offer_oracle_solutions(self) -> None:
        for x in sorted(self.cache.pop_new_solutions(), key=count_of):
            if self._could_be_better(selection_of(x)):
                self._offer_and_pass_on(self._points.fitted(x))

    def _offer_and_pass_on(self, x: np.ndarray) -> None:
        """Offer a solution of the problem, and keep the most promising one for the solver."""
        before = self.run.objective
        self._offer(x)
        if self.run.objective < before:
            self._for_the_solver = self.run.x
        elif self._for_the_solver is None and self.plan.on_b_alone:
            # The solver may find values for the custom variables, and on b alone that costs it little.
            self._for_the_solver = x

    def _give_the_heuristic_a_turn(self) -> None:
        """This is a part of our own methods. It would blur an experiment with a start, or with the plain solver."""
        run = self.run
        is_welcome = self.plan.uses_oracle and run.options.start_as == "start" and run.options.iterations is None
        if self._heuristic is None or not is_welcome or self.should_stop:
            return
        x = self._heuristic.take_turn()
        if x is not None:
            self.cache.remember(x)
            with run.in_stage("local-search"):
                self._offer_and_pass_on(x)

    def _exact_points(self, values: Any) -> Iterator[np.ndarray]:
        if self._extension.binds_phases:
            yield self._points.nudged(self._on_the_circle(values), values)
            if self._linearisation:
                return
        yield from super()._exact_points(values)

    def _offer(self, x: np.ndarray, solver_values: Any = None) -> bool:
        values = self._points.offer(x, solver_values)
        if values is not None and self.custom_cuts:
            self.custom_cuts.check_against(values)
        return values is not None

    def _proven_by(self, bound: float) -> float:
        objective = self._objective
        if bound < SOLVER_INFINITY:
            return -math.inf if objective.dropped else objective.true_bound(bound, self.run.objective)
        if self.run.x is None and not objective.is_harmless:
            self._doubts_infeasibility = True
            return -math.inf
        return math.inf

    @property
    def _ceiling(self) -> float:
        run, postponed = self.run, self.cache.postponed
        if any(self._could_be_better(selection) for selection in postponed):
            # Of such a selection's objective, nothing is known but the bound so far.
            return run.lower_bound
        return run.objective if self._exclusions or postponed else math.inf

    def _could_be_better(self, selection: Selection) -> bool:
        return self._prices is None or self._prices.could_beat_one(self.run.objective, selection)

    @property
    def _tolerance(self) -> float:
        return self._objective.tolerance(self.run.objective)

    def _take_no_optimum(self) -> None:
        if self._objective.bounded:
            self.take_bound(math.inf)
        elif self.run.x is not None or self._objective.dropped:
            raise InputError("The model's objective may be unbounded. Give the variables in it bounds.")
        else:
            self._doubts_infeasibility = True

    def _share_bounds(self) -> None:
        """Bounds on a custom objective say nothing about the count."""

    # --- Between two rounds ---

    def _add_dual_bound(self) -> None:
        """A constraint on a custom objective could be badly scaled, so none is added."""

    def _tighten(self) -> bool:
        objective = self._objective
        if self._doubts_infeasibility and not objective.dropped:
            # Whether a point exists must not depend on the objective, so the solver is asked again without it.
            objective.drop()
            return True
        if objective.dropped and self.run.x is not None:
            if not objective.bounded:
                self._take_no_optimum()
            return False
        return (
            self._cut_off_failed_points()
            or objective.refit(self.run.objective)
            or self._retry_postponed()
            or self._exclude_no_better()
            or self._become_strict()
        )

    def _cut_off(self, values: Any) -> None:
        for binaries in self._points.broken_constraints_on_binaries(values):
            self.model.add_no_good(binaries, values)
        if self._linearisation:
            self._linearisation.refine(values)
        if not self._extension.hand_written:
            super()._cut_off(values)

    def _exclude_no_better(self) -> bool:
        """Remove assignments that cost no less than the incumbent. The next bound may then be clear of it."""
        binaries = self._objective.variables
        if self._failed or self.run.x is None or self._exclusions >= MOST_EXCLUSIONS:
            return False
        if not binaries or not all(is_binary(var) for var in binaries):
            return False
        candidates = [values for values in (self._points.best_values, *self._passed) if values]
        no_better = [values for values in candidates if self._points.objective_at(values) >= self.run.objective]
        for values in no_better:
            self.model.add_no_good(binaries, values)
        self._exclusions += bool(no_better)
        return bool(no_better)

    def _why_unconfirmed(self) -> str:
        if self._extension.hand_written and self._failed:
            return "The optimum of your model is no solution of the problem. Check its constraints and their scale."
        return super()._why_unconfirmed()

    def _record_formulation(self) -> None:
        if self._extension.hand_written:
            self.run.use(formulation=self.run.options.formulation or "own")
        else:
            super()._record_formulation()
