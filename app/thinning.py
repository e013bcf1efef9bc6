"""Thinning under a mask: solve in sampled directions, and add the peaks between them until the mask holds.

The samples are only some of the mask's directions, so a bound on any sampled problem holds for the mask too.
A point counts only once the continuous pattern has been searched.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasebeam.api import merged_options, read_start
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.model.antenna.masks import Mask, mask_problem, most_samples, with_samples
from phasebeam.model.antenna.patterns import Pattern, measure_pattern
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.check import ERROR_TOLERANCE
from phasebeam.model.errors import InputError
from phasebeam.model.instances import whole_number
from phasebeam.model.problem import positive_number
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.solvers import pipeline
from phasebeam.solvers.options import DEFAULTS, Options
from phasebeam.solvers.oracle.receiver_enumeration import fewest_for_single_receivers
from phasebeam.solvers.plugins import is_plugin
from phasebeam.solvers.queries.least_error import FactorRun, least_factor, without_start
from phasebeam.solvers.result import Event, Result, Status, Stop
from phasebeam.solvers.run import Progress, Run

# Few masks can be proven, so there is always a time limit.
DEFAULT_SECONDS = 30.0
# A point that breaks the mask only between samples has its phases turned towards limits this much tighter.
TIGHTENINGS = (0.98, 0.995, 0.999, 0.999, 0.9999, 0.9999)


@dataclass(frozen=True, eq=False)
class Design:
    """What `thin` returns. The result's problem holds the final samples; `pattern` is None without a point."""

    mask: Mask
    result: Result
    pattern: Pattern | None


def thin(
    positions: ArrayLike,
    mask: Mask,
    options: Options | None = None,
    *,
    level: float | None = None,
    antennas: int | None = None,
    on_off: bool = False,
    phase_bits: int | None = None,
    progress: Progress | None = None,
    **changes: Any,
) -> Design:
    """The fewest elements whose pattern keeps the mask in every direction, or with `antennas`, the lowest pattern.

    Args:
        positions: (elements, 2) in wavelengths, from `line_array` or `planar_array`.
        level: the least field of each beam, where one element gives 1. The mask's limits are shares of it.
        antennas: the most elements that may be on. With `on_off`, it is also the default `level`.
        on_off: fix the phases to steer to the beam, so that elements are only switched.
        options, progress, changes: as for `solve`. The time limit is 30 s unless one is given.
    """
    merged = merged_options(options, changes)
    merged = merged.replace(time_limit=merged.time_limit or DEFAULT_SECONDS)
    if is_plugin(merged.formulation) or is_plugin(merged.solver):
        raise InputError("thin asks its own questions of the solver. Leave your formulation or solver out.")
    cap = None if antennas is None else whole_number("antennas", antennas, 1)
    if level is None and not (on_off and cap):
        raise InputError("Give level, the least field of the beam; one element gives 1, so try 70% of the elements.")
    wanted = positive_number("level", cap if level is None else level)
    # Switched elements add up in the beam, so its field is a whole number.
    wanted = math.ceil(wanted) if on_off else wanted
    problem = mask_problem(positions, mask, level=wanted, on_off=on_off, phase_bits=phase_bits)
    if wanted > min(problem.antennas, cap or math.inf):
        raise InputError(f"A field of {wanted:g} needs at least {math.ceil(wanted)} elements on. Ask for less.")
    backend, resolved, notes = pipeline.resolve(merged, problem=problem)
    pipeline.prepare(backend, resolved)
    refinement = _Refinement((FactorRun if cap else Run)(problem, resolved, None, progress), merged, mask, wanted)
    refinement.run.notes, refinement.run.may_prove = notes, backend.proves
    with refinement.run.budget.catching_ctrl_c():
        result = refinement.lowest(cap) if cap else refinement.fewest()
    pattern = None if result.x is None else measure_pattern(positions, result.x, mask)
    return Design(mask, result, pattern)


class _Refinement:
    """A run whose problem gains samples. It takes the bounds of each round, and the points that pass the search."""

    def __init__(self, run: Run, options: Options, mask: Mask, level: float) -> None:
        assert run.problem.positions is not None
        self.run, self._options, self._positions = run, options, run.problem.positions
        self._limits = [(region, level * share) for region, share in mask.limits(self._positions)]
        self._start = read_start(options, run.problem)
        self._search_seconds = 0.0

    def fewest(self) -> Result:
        run, options, start = self.run, self._options, self._start
        run.prove(fewest_for_single_receivers(receiver_limits(run.problem)))
        while not (run.closed or run.budget.spent or run.stopped_by):
            cap = min(run.objective - 1, run.problem.antennas)
            answer = pipeline.execute(run.problem, options, start, None, None, cap, run.budget.part())
            self._absorb(answer.result({}), answer.used)
            if answer.x is None:
                break
            if (x := self._mended(answer.x)) is not None:
                run.stage = answer.found_by or run.stage
                run.offer(x)
            options, start = without_start(options), None
        return run.result(pipeline.versions())

    def lowest(self, cap: int) -> Result:
        run, options, start, share = self.run, self._options, self._start, 0.25
        while not (self._is_optimal or run.stopped_by or run.budget.spent):
            seconds = share * (run.budget.remaining - 2 * self._search_seconds)
            budget = run.budget.part(1.0, max(seconds, 0.05))
            answer = least_factor(run.problem, cap, options, start, self._show_round, budget)
            self._absorb(answer, {k: v for k, v in answer.options.items() if v != DEFAULTS[k]})
            if answer.x is not None:
                self._add_peaks(answer.x, answer.factor or 0.0)
                run.stage = answer.found_by or run.stage
                run.offer(answer.x, run.problem.factor(answer.x))
            if answer.status not in (Status.OPTIMAL, Status.INFEASIBLE) or run.problem is answer.problem:
                if share == 1:
                    break
                share = 0.5 if share < 0.5 else 1
            options, start = without_start(options), run.x
        if run.x is not None:
            # Later samples may lie a hair nearer to a peak than the search came.
            run.objective = run.problem.factor(run.x)
        stop = Stop.COMPLETED if self._is_optimal else Stop.INTERRUPTED if run.budget.interrupt.is_set() else None
        result = run.result(pipeline.versions())
        return dataclasses.replace(result, antennas=cap, stopped_by=stop or run.stopped_by or Stop.TIME_LIMIT)

    def _show_round(self, event: Event) -> None:
        self.run.show_progress("" if event.objective is None else f"at {event.objective:.4g} on the samples")

    @property
    def _is_optimal(self) -> bool:
        return dataclasses.replace(self.run.result({}), antennas=1).status in (Status.OPTIMAL, Status.INFEASIBLE)

    def _absorb(self, answer: Result, used: dict[str, Any]) -> None:
        """Take a round's bound and its account."""
        run = self.run
        run.stage = answer.proved_by or run.stage
        run.prove(answer.lower_bound)
        run.nodes, run.used = run.nodes + answer.nodes, run.used | used
        run.notes += [note for note in answer.notes if "set aside" not in note]
        run.counters["rounds"] += 1
        if run.counters["rounds"] == 1:
            run.start_report = answer.start
        if answer.stopped_by in (Stop.NUMERICS, Stop.SOLVER_LIMIT):
            run.stopped_by = answer.stopped_by

    def _mended(self, x: np.ndarray) -> np.ndarray | None:
        """x, or x with its free phases turned a little, if that keeps the mask in every direction."""
        run = self.run
        if not self._add_peaks(x, 1.0):
            return x
        for tightening in () if run.problem.phase_bits or run.problem.fixed_phases is not None else TIGHTENINGS:
            turned = fitted(receiver_limits(run.problem).widened(tightening), x, run.budget)
            if run.is_solution(turned):
                x = turned
                if not self._add_peaks(x, 1.0):
                    return x
        return None

    def _add_peaks(self, x: np.ndarray, factor: float) -> bool:
        """Sample wherever x exceeds `factor` times the mask. Returns whether it does anywhere."""
        run, clock, field = self.run, Budget(), FarField(self._positions, x)
        found = [(field.peaks(region, factor * limit), limit) for region, limit in self._limits]
        self._search_seconds = clock.elapsed
        directions = np.vstack([peaks.directions for peaks, _ in found])
        limits = np.concatenate([np.full(len(peaks.fields), limit) for peaks, limit in found])
        ratios = np.concatenate([peaks.fields for peaks, _ in found]) / limits
        worst = np.argsort(-ratios)[: np.count_nonzero(ratios > factor * (1 + ERROR_TOLERANCE))]
        room = most_samples(run.problem.antennas) - run.problem.users
        if len(added := worst[: (room + 1) // 2]):
            run.problem = with_samples(run.problem, directions[added], limits[added])
            run.counters["directions_added"] += len(added)
        if len(added) == room:
            run.stopped_by = Stop.SOLVER_LIMIT
            run.notes.append("The problem has no room for more directions.")
        return len(worst) > 0
