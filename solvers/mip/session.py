"""What an adapter sees: a model to pass to its solver, and a place to report points and bounds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.kernels.refine import polish
from phasebeam.model.check import nearest_phase
from phasebeam.model.errors import InputError
from phasebeam.solvers.cuts.support import Cut, SupportCuts
from phasebeam.solvers.mip.user_model import CLOSED_GAP
from phasebeam.solvers.mip.working import WorkingModel
from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import Run

# The gap at which a solver may stop on an objective that is not a whole number.
SOLVER_GAP = 1e-6
STRICT_TOLERANCE = 1e-9


class Mip:
    """Nothing that a solver reports is believed before it has been checked here."""

    def __init__(self, run: Run, handling: str, linear_only: bool) -> None:
        self.run, self.handling = run, handling
        self.strict = False
        self.supports = SupportCuts(run)
        self.working = working = WorkingModel(run, handling, linear_only)
        self.model, self.block, self.selection = working.model, working.block, working.selection
        self._user = working.user
        self._failed: list[Any] = []
        self._bound_in_model = 0.0
        if handling == "support":
            working.add_cut(self.supports.first_cut())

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
        if x is not None and x.dtype != bool:
            self.supports.remember(x)
        return self.working.values_at(x)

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
            on = self.working.selected(values)
            if self.working.linearisation:
                self.working.linearisation.refine(values)
            if self.handling == "support":
                for cut in self.supports.cuts_against(on):
                    self.working.add_cut(cut)
            elif self.supports.solution(on) is None:
                self.run.counters["support_cuts"] += 1
                self.working.add_cut(Cut(np.arange(len(on)), 1.0 - 2 * on, 1.0 - on.sum()))
        if len(self.block.cuts) > rows:
            return True
        was_strict, self.strict = self.strict, True
        return not was_strict

    def _exact_point(self, values: Any) -> np.ndarray | None:
        on, m, scaled = self.working.selected(values), self.model, self.run.scaled
        if self.handling == "support":
            return self.supports.solution(on)
        rough = np.array([complex(values.get(m.w[n], 0), values.get(m.z[n], 0)) for n in m.antennas])
        x = np.where(on, nearest_phase(rough, scaled.steps), 0)
        if self.working.binds_phases:
            return x
        x = polish(scaled, x, scaled.limit)
        return x if self.run.is_solution(x) else self.supports.solution(on)
