"""What all MIP backends share: the working model, its start, and distrust of what comes back.

An adapter only passes `Mip.model` to its solver and reports points and bounds. If a point fails the
check, rows are added that remove it, and the solver runs again. For a solver without callbacks that
loop is the whole of outer approximation.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from phasebeam.kernels.refine import polish
from phasebeam.model.build import build_model, make_algebraic, point_values
from phasebeam.model.check import nearest_phase
from phasebeam.model.errors import InputError
from phasebeam.model.extension import phase_variables
from phasebeam.model.selection import add_count_indicators, selection_model
from phasebeam.solvers.cuts.support import Cut, SupportCuts, nearest_in_discs, selection_vector
from phasebeam.solvers.exact.warm_up import TINY, load_exact
from phasebeam.solvers.mip.linearise import Linearisation, drop_nonlinear_rows
from phasebeam.solvers.mip.user_model import CLOSED_GAP, UserModel
from phasebeam.solvers.result import Fate, Stop
from phasebeam.solvers.run import Run

# The gap at which a solver may stop on an objective that is not a whole number.
SOLVER_GAP = 1e-6
STRICT_TOLERANCE = 1e-9
# A solver that proves nothing gets this many tries at a point that passes the check.
UNPROVEN_RUNS = 20
# Building and translating a Pyomo model cannot be interrupted. This is a low estimate of its cost.
SECONDS_PER_TERM = 1e-5
# Past this ratio of a coefficient to the error limit, a solver's tolerances decide feasibility.
TRUSTED_RANGE = 1e6


class Mip:
    """A Pyomo model that is ready for a solver, and the receiver of that solver's findings."""

    def __init__(self, run: Run, handling: str, linear_only: bool) -> None:
        self.run, self.handling = run, handling
        self.strict = False
        self.supports = SupportCuts(run)
        self._user: UserModel | None = None
        self._failed: list[Any] = []
        self._binds_phases = bool(run.extended and run.extended.extension.binds_phases)
        self.model = m = self._working_model(linear_only)
        self.block = pyo.Block()
        m.add_component("_phasebeam", self.block)
        self.block.cuts = pyo.ConstraintList()
        self.selection = list(m.b.values())
        self._linearisation = Linearisation(m, self.block, run) if linear_only and handling != "support" else None
        if handling == "support":
            add_count_indicators(m, self.block)
            self.selection += self.block.at_least.values()
            self._add_cut(self.supports.first_cut())
        self._bound_in_model = 0.0

    def _working_model(self, linear_only: bool) -> Any:
        run = self.run
        if not run.extended and self.handling == "support":
            return selection_model(run.problem.antennas)
        if run.extended:
            m = run.extended.model.clone()
        else:
            m = build_model(run.problem, run.options.formulation or "real", run.options.linear_inequalities)
        if linear_only:
            drop_nonlinear_rows(m)
        make_algebraic(m)
        if run.extended:
            phases = phase_variables(m)
            off = [part.binary_indicator_var for part in m.off.values()] if hasattr(m, "off_or_on") else []
            _fixings_to_bounds([*phases, *m.b.values(), *off])
            self._user = UserModel(run, m, run.extended.extension.own_rows, self._binds_phases)
            if self.handling == "support":
                for row in m.component_data_objects(pyo.Constraint, active=True):
                    if any(var in phases for var in identify_variables(row.body)):
                        row.deactivate()
        return m

    @property
    def gap(self) -> float:
        return 0.0 if self._user is None or self._user.integral else SOLVER_GAP

    @property
    def should_stop(self) -> bool:
        return self.run.closed or self.run.budget.spent

    @property
    def has_answer(self) -> bool:
        """Whether the last round's points all passed the check."""
        return not self._failed

    @property
    def start_point(self) -> np.ndarray | None:
        """The best point so far, or else the start: unit phases, or a boolean selection."""
        run = self.run
        return run.start if run.x is None or run.start_report.fate == Fate.UNUSED else run.x

    def values_at(self, x: np.ndarray | None) -> pyo.ComponentMap:
        """Values of the model's variables at a point, or of b alone at a boolean selection."""
        if x is None:
            return pyo.ComponentMap()
        values = pyo.ComponentMap(zip(self.selection, selection_vector(x != 0).tolist(), strict=False))
        if x.dtype != bool:
            self.supports.remember(x)
            if hasattr(self.model, "w"):
                values.update(point_values(self.model, self.run.scaled, x))
        return values

    def take_point(self, variables: Sequence[Any], numbers: Sequence[float]) -> None:
        """Polish and check a solver's point, and offer it to the run."""
        values = pyo.ComponentMap(zip(variables, numbers, strict=True))
        x = self._exact_point(values)
        if x is None or not (self._user.offer(x, values) if self._user else self.run.is_solution(x)):
            self._failed.append(values)
        elif not self._user:
            self.run.offer(x)

    def take_bound(self, bound: float) -> None:
        """Record the solver's lower bound on its own objective; infinity if it found the model infeasible."""
        run, user = self.run, self._user
        if not bound > -1e20 or not run.may_prove:
            return
        unit, offset = (user.unit, user.offset) if user else (1, 0.0)
        # All in the solver's own units, in which its tolerances apply.
        best, tolerance = (run.objective - offset) / unit, CLOSED_GAP * max(1.0, min(abs(bound), 1e20))
        bound = math.inf if bound >= 1e20 else bound
        if bound > best + tolerance:
            run.distrust_stage(f"{run.stage} ruled out a point that passed the check, so its bound was dropped.")
            return
        if self.gap == 0 and bound < math.inf:
            bound = round(math.ceil(bound - min(10 * tolerance, 0.5)) * unit + offset)
        else:
            bound = run.objective if bound >= best - tolerance else bound * unit + offset
        run.prove(min(bound, self.supports.ceiling))

    def take_no_optimum(self) -> None:
        """The solver found the model unbounded, or could not tell that from infeasible."""
        if self._user and not self._user.bounded:
            raise InputError("The model's objective may be unbounded. Give the variables in it bounds.")
        self.take_bound(math.inf)

    def prepare_round(self) -> None:
        """Bring the start and the run's bound into the model."""
        run = self.run
        if self._user and run.start is not None and run.start.dtype != bool:
            self._user.offer(run.start)
        if not self._user and self._bound_in_model < run.lower_bound < math.inf:
            self._bound_in_model = run.lower_bound
            self.block.cuts.add(pyo.quicksum(self.model.b.values()) >= run.lower_bound)

    def tighten(self) -> bool:
        """Remove the points that failed the check. Returns False if nothing more can be done."""
        failed, self._failed = self._failed, []
        rows = len(self.block.cuts)
        for values in failed:
            on = self._selected(values)
            if self._linearisation:
                self._linearisation.refine(values)
            if self.handling == "support":
                for cut in self.supports.cuts_against(on):
                    self._add_cut(cut)
            elif self.supports.solution(on) is None:
                self.run.counters["support_cuts"] += 1
                self._add_cut(Cut(np.arange(len(on)), 1.0 - 2 * on, 1.0 - on.sum()))
        if len(self.block.cuts) > rows:
            return True
        was_strict, self.strict = self.strict, True
        return not was_strict

    def _add_cut(self, cut: Cut) -> None:
        terms = zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True)
        self.block.cuts.add(pyo.quicksum(c * self.selection[i] for i, c in terms) >= float(cut.lower))

    def _selected(self, values: Any) -> np.ndarray:
        return np.array([values.get(b, 0) > 0.5 for b in self.model.b.values()])

    def _exact_point(self, values: Any) -> np.ndarray | None:
        on, m, scaled = self._selected(values), self.model, self.run.scaled
        if self.handling == "support":
            return self.supports.solution(on)
        rough = np.array([complex(values.get(m.w[n], 0), values.get(m.z[n], 0)) for n in m.antennas])
        x = np.where(on, nearest_phase(rough, scaled.steps), 0)
        if self._binds_phases:
            return x
        x = polish(scaled, x, scaled.limit)
        return x if self.run.is_solution(x) else self.supports.solution(on)


def _fixings_to_bounds(variables: list[Any]) -> None:
    """Pyomo hides fixed variables from some solvers, but callbacks need every one."""
    for var in variables:
        if var.fixed:
            value = var.value
            var.unfix()
            var.bounds = max(value, var.lb), min(value, var.ub)


def choose_handling(run: Run, handlings: tuple[str, ...]) -> str:
    """The handling asked for, unless it must stand aside."""
    handling = run.options.handling or handlings[0]
    if handling == "support" and run.extended and run.extended.extension.binds_phases:
        why = "the model restricts phases, which settling a support would ignore"
    elif handling == "orthant" and run.scaled.steps:
        why = "phase steps leave no circle to branch on"
    else:
        return handling
    run.notes.append(f"The {handling} handling stood aside, because {why}.")
    return "plain"


def solve_mip(run: Run, handlings: tuple[str, ...], optimise: Callable[[Mip], bool], linear_only: bool = False) -> None:
    """Run `optimise`, which returns whether the solver finished, until the answer has passed the check."""
    handling = choose_handling(run, handlings)
    formulation = run.extended.model.origin.formulation if run.extended else run.options.formulation or "real"
    run.options = run.options.replace(handling=handling, formulation=formulation)
    antennas, users = run.scaled.channel.shape
    terms = antennas * (20 if handling == "support" else 20 + 4 * users + 3 * run.scaled.steps)
    if handling != "support" and abs(run.scaled.channel).max() > TRUSTED_RANGE * max(run.scaled.limit, 1e-3):
        run.distrust_stage("The channel is too strong for the solver's tolerances; use handling='support'.")
    if SECONDS_PER_TERM * terms > run.budget.remaining:
        run.stopped_by = Stop.TIME_LIMIT
    else:
        _solve_until_checked(Mip(run, handling, linear_only), optimise)
    if handling == "support" and not run.extended:
        # The model's first cut proves this much, even if the solver never got as far as its root.
        run.prove(run.relaxation.reach.fewest_antennas())


def _solve_until_checked(mip: Mip, optimise: Callable[[Mip], bool]) -> None:
    run = mip.run
    while not run.budget.spent:
        mip.prepare_round()
        run.counters["solver_runs"] += 1
        finished = optimise(mip)
        if mip.should_stop:
            return
        # With sound points and an open gap, only a native option can have let the solver finish.
        if not finished or (mip.has_answer and run.may_prove and run.options.native.get(run.stage)):
            run.stopped_by = run.stopped_by or Stop.SOLVER_LIMIT
            return
        if not run.may_prove and (mip.has_answer or run.counters["solver_runs"] >= UNPROVEN_RUNS):
            return
        if not mip.tighten():
            run.stopped_by = Stop.NUMERICS
            run.notes.append("The solver's answer could not be confirmed within the tolerances.")
            return


def load_kernels() -> None:
    load_exact()
    nearest_in_discs(TINY, np.zeros(3), np.zeros(3, complex), np.zeros(1, complex))
