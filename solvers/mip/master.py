"""What an adapter sees: a model to pass to its solver, and a place to report points and bounds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.model.check import nearest_setting
from phasebeam.model.errors import InputError
from phasebeam.solvers.mip.custom.constraints import is_binary
from phasebeam.solvers.mip.custom.objective import Objective
from phasebeam.solvers.mip.custom.points import UserModel
from phasebeam.solvers.mip.model import WorkingModel
from phasebeam.solvers.mip.plan import Plan, binds_phases
from phasebeam.solvers.mip.separator import Separator
from phasebeam.solvers.mip.support_cuts import SupportCuts
from phasebeam.solvers.oracle.cache import support_of
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import Run

STRICT_TOLERANCE = 1e-9
# How many times points that are no better than the best are excluded, to get a bound clear of the tolerances.
MOST_EXCLUSIONS = 20


class Mip:
    """Nothing that a solver reports is believed before it has been checked here."""

    def __init__(self, run: Run, plan: Plan, linear_only: bool, arc_bits: Callable[[Any], int]) -> None:
        self.run, self.plan = run, plan
        self.native: Mapping[str, Any] = run.options.native.get(run.stage, {})
        self.strict = False
        self.working = working = WorkingModel(run, plan, linear_only, arc_bits)
        self.model = working.model
        self.supports = SupportCuts(run)
        self.verdicts = self.supports.verdicts
        self.separator = Separator(working, self.supports)
        self._objective = Objective(self.model)
        self._user = UserModel(working, self._objective) if run.extended else None
        self._passed: list[Any] = []
        self._failed: list[Any] = []
        self._exclusions = 0
        self._doubts_infeasibility = False
        self._bound_in_model = 0.0
        if self.separator.has_support_cuts:
            working.add_cut(self.supports.first_cut())
        if run.at_most < math.inf:
            working.block.cuts.add(pyo.quicksum(working.b) <= run.at_most)
        self._take_start()

    @property
    def gap(self) -> float:
        return self._objective.gap

    @property
    def should_stop(self) -> bool:
        return self.run.closed or self.run.budget.spent

    @property
    def has_answer(self) -> bool:
        """Whether the last round's points all passed the check."""
        return not self._failed

    @property
    def start_point(self) -> np.ndarray | None:
        """The start until a solver has seen it, then the best point: unit phases, or a boolean selection."""
        run = self.run
        unseen = run.start is not None and run.start_report.fate == Fate.UNUSED and run.counters["solver_runs"] <= 1
        return run.start if run.x is None or unseen else run.x

    def values_at(self, x: np.ndarray | None) -> pyo.ComponentMap:
        """Values of the model's variables at a point, or of b alone at a boolean selection."""
        if x is None:
            return pyo.ComponentMap()
        if x.dtype == bool or not self._user:
            return self.working.values_at(x)
        return self._user.complete(x, self._user.best_values if x is self.run.x else None)

    def start_within_bounds(self) -> pyo.ComponentMap:
        """The start's values, or none if a user's bounds rule it out. HiGHS would complain of that on stdout."""
        values = self.values_at(self.start_point)
        for var, value in values.items():
            if (var.has_lb() and value < var.lb - 1e-6) or (var.has_ub() and value > var.ub + 1e-6):
                self.run.report_start(Fate.REJECTED, f"it lies outside the bounds of {var.name}")
                return pyo.ComponentMap()
        return values

    def suggestion(self) -> np.ndarray | None:
        """The best of the solutions that settling has found since the last call, for the solver to try."""
        points, self.verdicts.suggestions = self.verdicts.suggestions, []
        if self._user and self.plan.handling != "support":
            before = self.run.objective
            for x in points:
                self._user.offer(x)
            return self.run.x if self.run.objective < before else None
        return min(points, key=np.count_nonzero, default=None)

    def take_point(self, variables: Sequence[Any], numbers: Sequence[float]) -> None:
        """Make a solver's point exact, check it, and offer it to the run."""
        if not np.isfinite(numbers).all():
            return
        values = pyo.ComponentMap(zip(variables, numbers, strict=True))
        passed = any(self._offer(x, values, nudge) for x, nudge in self._exact_points(values))
        (self._passed if passed else self._failed).append(values)

    def take_bound(self, bound: float) -> None:
        """Record the solver's lower bound on its own objective; infinity if it found the model infeasible."""
        run, objective = self.run, self._objective
        if run.x is not None and run.at_most < math.inf:
            return
        if not bound > -1e20 or not run.may_prove or (objective.dropped and bound < 1e20):
            return
        if bound >= 1e20 and run.x is None and not objective.is_harmless:
            self._doubts_infeasibility = True
            return
        proven = math.inf if bound >= 1e20 else objective.true_bound(bound, run.objective)
        proven = min(proven, self.supports.ceiling, run.objective if self._exclusions else math.inf)
        if run.x is not None and proven > run.objective + objective.tolerance(run.objective):
            run.distrust_stage(f"{run.stage} ruled out a point that passed the check, so its bound was dropped.")
        else:
            run.prove(proven)

    def take_no_optimum(self) -> None:
        """The solver found the model unbounded, or could not tell that from infeasible."""
        if not self._objective.bounded and (self.run.x is not None or self._objective.dropped):
            raise InputError("The model's objective may be unbounded. Give the variables in it bounds.")
        if self._objective.bounded:
            self.take_bound(math.inf)
        else:
            self._doubts_infeasibility = True

    def take_size(self, variables: int, quadratic_rows: int) -> None:
        """Record the size of the model as the solver holds it."""
        self.run.counters["model_variables"] = variables
        self.run.counters["model_quadratic_rows"] = quadratic_rows

    def prepare_round(self) -> None:
        """Bring the run's bound into the model."""
        run = self.run
        self._passed, self._failed = [], []
        if not self._user and self._bound_in_model < run.lower_bound < math.inf:
            self._bound_in_model = run.lower_bound
            self.working.block.cuts.add(pyo.quicksum(self.working.b) >= run.lower_bound)

    def tighten(self) -> bool:
        """Change the model so that another run can get further. Returns False if nothing more can be done."""
        objective = self._objective
        if self._doubts_infeasibility and not objective.dropped:
            # Whether a point exists must not depend on the objective, so the solver is asked again without it.
            objective.drop()
            return True
        if objective.dropped and self.run.x is not None:
            self.take_no_optimum() if not objective.bounded else None
            return False
        if sum([self._remove(values) for values in self._failed]) or objective.refit(self.run.objective):
            return True
        if self.verdicts.try_harder():
            self.working.take_back_provisional_rows()
            return True
        if self.has_answer and self._exclude_no_better():
            return True
        was_strict, self.strict = self.strict, True
        return not was_strict

    def _take_start(self) -> None:
        run = self.run
        if self.plan.support_cuts and run.start is not None and run.start.dtype == bool:
            # Settling finds the phases of a selection sooner than the solver would.
            settled = self.verdicts.solution(run.start)
            run.start = run.start if settled is None else settled
        for x in (run.start, run.x):
            if x is not None and x.dtype != bool:
                self.verdicts.remember(x)
                stage, run.stage = run.stage, run.start_report.source
                self._offer(x)
                run.stage = stage
        if self._user:
            run.prove(self._objective.floor)

    def _offer(self, x: np.ndarray, solver_values: Any = None, nudge: bool = False) -> bool:
        if self._user:
            values = self._user.offer(x, solver_values, nudge)
        else:
            self.run.offer(x)
            values = {} if self.run.is_solution(x) else None
        if values is not None and self.separator.user_cuts:
            self.separator.user_cuts.check_against(values or self.working.values_at(x))
        return values is not None

    def _exact_points(self, values: Any) -> Iterator[tuple[np.ndarray, bool]]:
        """Ever less faithful readings of a solver's point, each with whether it may be nudged."""
        on, m, run = self.working.selected(values), self.model, self.run
        if self.plan.handling != "support":
            rough = np.array([complex(values.get(m.w[n], 0), values.get(m.z[n], 0)) for n in range(len(on))])
            x = np.where(on, nearest_setting(run.problem, rough), 0)
            yield x, binds_phases(run)
            if self.working.linearisation and binds_phases(run):
                return
            yield run.oracle.refine(x, run.budget), False
        if (settled := self.verdicts.solution(on)) is not None:
            yield settled, False

    def _remove(self, values: Any) -> bool:
        """Add rows against a point that failed the check. Returns whether there were any."""
        working, block, on = self.working, self.working.block, self.working.selected(values)
        before = len(block.cuts) + len(block.provisional)
        for binaries in self._user.broken_rows_on_binaries(values) if self._user else ():
            working.exclude(binaries, values)
        if working.linearisation:
            working.linearisation.refine(values)
        if self.plan.handling == "support":
            for cut in self.supports.against(on):
                working.add_cut(cut, support_of(on) in self.verdicts.postponed)
        elif not working.hand_written and not self.verdicts.accepts(on):
            self.run.counters["support_cuts"] += 1
            working.exclude(working.b, values, support_of(on) in self.verdicts.postponed)
        return len(block.cuts) + len(block.provisional) > before

    def _exclude_no_better(self) -> bool:
        """Remove assignments that cost no less than the best point. The next bound may then be clear of it."""
        binaries = self._objective.variables
        if not self._user or self._exclusions >= MOST_EXCLUSIONS or not all(is_binary(var) for var in binaries):
            return False
        candidates = [self._user.best_values, *self._passed] if self.run.x is not None and binaries else []
        no_better = [values for values in candidates if self._user.value_at(values) >= self.run.objective]
        for values in no_better:
            self.working.exclude(binaries, values)
        self._exclusions += bool(no_better)
        return bool(no_better)
