"""The least error with at most so many antennas on.

"Is there a setting with at most L antennas within t times the upper limits?" is monotone in t, and is the
ordinary problem with a cap on the count. So any solver answers it, and its refutations are the lower bound.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from phasebeam.heuristics.annealing import Annealer
from phasebeam.heuristics.interface import DEFAULT_ITERATIONS
from phasebeam.heuristics.local_search import LocalSearch
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import relax
from phasebeam.model.check import nearest_setting, violation
from phasebeam.model.errors import InputError
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import enclosing, receiver_limits
from phasebeam.solvers import pipeline
from phasebeam.solvers.effort import START_SHARE
from phasebeam.solvers.options import NAMED_STARTS, Options, start_label
from phasebeam.solvers.oracle.receiver_enumeration import fewest_for_single_receivers
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases
from phasebeam.solvers.oracle.switch_bound import switch_bound
from phasebeam.solvers.plugins import Plugin, is_plugin
from phasebeam.solvers.result import FACTOR_GAP, LEAST_FACTOR_GAP, Fate, Result, Start, Stop
from phasebeam.solvers.run import Progress, Run
from phasebeam.solvers.starts import as_vector, call_heuristic
from phasebeam.solvers.warm_up import load_receiver_limits

# With more supports than this, a proof can come only from a tight relaxation, and that comes at once.
HOPELESS_SUPPORTS = 1e13
# Fewer are enumerated sooner than a linear program is set up.
FEW_SUPPORTS = 10**5
FIRST_MOVES, LONG_MOVES, SUPPORT_NODES = 20_000, 2_000_000, 2_000
# With more, a probe spends its time on refuting small counts, and the tabu search goes first.
MANY_SUPPORTS, SWAP_GAIN = 10**10, 0.01
RELAXATION_SECONDS = 30.0
OWN_SOLVERS = ("auto", "search", "local-search")


def least_factor(
    problem: Problem,
    antennas: int,
    options: Options,
    start: Any,
    progress: Progress | None,
    budget: Budget | None = None,
) -> Result:
    """`start` is options.warm_start with any file already read."""
    if problem.max_error is None and np.isinf(problem.user_bounds[1]).all():
        raise InputError("least_error scales the upper limits, and there are none. Give max_error or a user_max.")
    if is_plugin(options.formulation) or is_plugin(options.solver):
        raise InputError(
            "least_error asks its own questions of the solver, so it takes neither a formulation nor a solver of "
            "yours. Leave that out; your warm_start and cuts do apply."
        )
    backend, options, notes = pipeline.resolve(options, problem=problem)
    pipeline.prepare(backend, options)
    load_receiver_limits()
    start = Plugin("warm_start", options.warm_start) if is_plugin(options.warm_start) else start
    descent = _Descent(problem, min(antennas, problem.antennas), options, progress, budget)
    with descent.run.budget.catching_ctrl_c():
        descent.take_start(options.warm_start if start is None else start)
        descent.close_gap(backend.proves)
    result = descent.run.result(pipeline.versions())
    stopped_by = Stop.COMPLETED if descent.closed else result.stopped_by
    if not descent.closed and stopped_by == Stop.COMPLETED and backend.proves and descent.ran_out_of_time:
        stopped_by = Stop.TIME_LIMIT
    return dataclasses.replace(result, antennas=antennas, stopped_by=stopped_by, notes=(*notes, *result.notes))


def without_start(options: Options) -> Options:
    """For later questions to the solver. A named heuristic stays, but a given point has had its turn."""
    is_named = isinstance(options.warm_start, str) and options.warm_start in NAMED_STARTS
    return options if is_named else options.replace(warm_start=None)


class FactorRun(Run):
    """A run whose objective is the factor."""

    def is_solution(self, x: np.ndarray) -> bool:
        return violation(self.problem, x * self.problem.modulus, math.inf) is None

    def prove(self, bound: float) -> None:
        self._raise_bound(bound)


class _Descent:
    def __init__(
        self, problem: Problem, cap: int, options: Options, progress: Progress | None, budget: Budget | None
    ) -> None:
        self.run = run = FactorRun(problem, options, None, progress, budget)
        self._cap, self._bands, self._budget = cap, receiver_limits(problem), run.budget
        self._anneals = options.warm_start != "none" or options.solver == "local-search"
        self._annealer = Annealer(self._bands, options.seed)
        self._fewest = fewest_for_single_receivers(self._bands.widened(math.inf))
        # Of the allowed count that has the most.
        self._supports = math.comb(problem.antennas, int(min(cap, max(self._fewest, problem.antennas // 2))))
        self._size, self._moves_per_second = cap, float(FIRST_MOVES)
        low, high = problem.user_bounds
        # No factor can be below what user_min itself needs.
        run.prove(max(float((low / high).max()), math.hypot(*low) / (problem.max_error or math.inf)) * (1 - 2e-6))
        self._take(np.zeros(problem.antennas, complex))

    @property
    def closed(self) -> bool:
        run = self.run
        return run.lower_bound == math.inf or (run.x is not None and self._decisive() <= run.lower_bound)

    @property
    def ran_out_of_time(self) -> bool:
        """Each stage gets a share of the time, so the last can give up a moment before the limit."""
        return self._budget.remaining < self._budget.elapsed

    def take_start(self, given: Any) -> None:
        run, stage = self.run, self.run.stage
        if isinstance(given, str) and given in NAMED_STARTS:
            if given != "none":
                run.start_report = Start(given, Fate.UNUSED, evidence="it runs anew for each question to the solver")
            return
        run.stage, began = start_label(run.options.warm_start) or "start", self._budget.elapsed
        values = call_heuristic(run, given, START_SHARE) if isinstance(given, Plugin) else getattr(given, "x", given)
        fate, count, evidence = Fate.NOT_FOUND, None, "there was no point to start from"
        if values is not None:
            x = as_vector(run.problem, values)
            x, count = np.where(x != 0, nearest_setting(run.problem, x), 0), int(np.count_nonzero(x))
            x = fitted(self._bands.widened(math.inf), x, self._budget)
            usable = count <= self._cap and run.is_solution(x)
            self._take(x)
            fate = Fate.ACCEPTED if usable else Fate.REJECTED
            evidence = (
                "checked, and used as the upper bound" if usable else "it has too many antennas or misses user_min"
            )
        run.start_report = Start(run.stage, fate, count, self._budget.elapsed - began, evidence)
        run.stage = stage

    def close_gap(self, proves: bool) -> None:
        run, budget = self.run, self._budget
        limited, supports = budget.remaining < math.inf, self._supports
        self._anneal_each_size()
        if run.x is None and self._probe(math.inf, budget.part(0.5)) is None and not limited:
            return
        if (self._bands.steps == 1).all() and supports > FEW_SUPPORTS:
            self._anneal(self._size, min(supports, LONG_MOVES), budget.part(0.2))
            self._relax_switches(proves)
        if limited and proves and not self._relies_on_annealing:
            self._bound_by_reach(budget.part(0.2))
            self._bound_from_below(budget.part(0.1))
        if not run.problem.has_limits and supports > MANY_SUPPORTS:
            self._swap_down(budget.part(0.9 if supports > HOPELESS_SUPPORTS or not proves else 0.15))
        if not limited:
            self._descend(budget)
        elif self._relies_on_annealing:
            # A solver that the user named gets its turn even so.
            self._anneal_between_probes(proves, supports <= HOPELESS_SUPPORTS or run.options.solver not in OWN_SOLVERS)
        else:
            self._descend(budget.part(0.8))
            self._bound_from_below(budget.part(0.5 if proves else 0.0))
            self._descend(budget)

    def _anneal_between_probes(self, proves: bool, probes: bool) -> None:
        """A brief try at a proof, a better point, and a long try. The rest goes to coolings, the longest first."""
        budget = self._budget
        for share in (0.1, 0.7) if probes else ():
            self._descend(budget.part(share))
            self._bound_from_below(budget.part(share / 2 if proves else 0.0))
            self._anneal_for(share * budget.remaining)
        while not (self.closed or budget.spent):
            self._anneal_for(max(0.5 * budget.remaining, 0.02))

    def _swap_down(self, budget: Budget) -> None:
        """The tabu search, from the best point and for an error just below it. No probe would get that far."""
        run = self.run
        iterations = DEFAULT_ITERATIONS if budget.remaining == math.inf else 2**60
        stage, run.stage = run.stage, "local-search"
        while self._anneals and run.x is not None and not (self.closed or budget.spent):
            scaled = run.scaled._replace(limit=run.scaled.limit * run.objective * (1 - SWAP_GAIN))
            search = LocalSearch(scaled, relax(scaled, budget), run.options.seed)
            search.go_to(run.x)
            before, x = run.objective, next(search.improve(budget, iterations, self._cap + 1), None)
            if x is not None:
                x = polish(scaled, x, budget=self._budget)
                run.offer(x, run.problem.factor(x * run.problem.modulus))
            if run.objective == before:
                break
        run.stage = stage

    def _relax_switches(self, proves: bool) -> None:
        run = self.run
        if proves and not self.closed:
            stage, run.stage = run.stage, "relaxation"
            run.prove(switch_bound(self._bands, self._cap, self._budget.part(0.25, RELAXATION_SECONDS)))
            run.stage = stage

    @property
    def _relies_on_annealing(self) -> bool:
        """Without a target or with switches, the search's screens and the tabu search have nothing to go by."""
        return self._anneals and bool((self._bands.steps == 1).any() or not self._bands.target.any())

    def _decisive(self) -> float:
        """Refuting this factor would make the best point optimal."""
        return self.run.objective - 0.9 * max(FACTOR_GAP * self.run.objective, LEAST_FACTOR_GAP)

    def _descend(self, budget: Budget) -> None:
        """Ask for a point just better than the best, with longer strides while the gains stay small."""
        run, stride = self.run, 0.0
        while run.x is not None and not (self.closed or budget.spent):
            before = run.objective
            factor = min(self._decisive(), max(before * (1 - stride), (before + run.lower_bound) / 2))
            found = self._probe(factor, budget.part(0.2) if stride else budget)
            if found is None and not stride:
                return
            stride = min(2 * (stride or FACTOR_GAP), 0.5) if found and run.objective > factor * (1 - 0.01) else 0.0

    def _bound_from_below(self, budget: Budget) -> None:
        """Small factors are quick to refute, so a bound is at hand if the decisive question is not answered."""
        run, high = self.run, self.run.objective
        for _ in range(8):
            high = min(high, run.objective)
            if self.closed or budget.spent or not run.lower_bound < 0.9 * high < math.inf:
                return
            factor = (run.lower_bound + high) / 2
            if self._probe(factor, budget.part(0.3)) is None:
                high = factor

    def _bound_by_reach(self, budget: Budget) -> None:
        """Bisection on the factors that the convex relaxation refutes."""
        run, high = self.run, self.run.objective
        stage, run.stage = run.stage, "relaxation"
        for _ in range(8 if high < math.inf and self._supports > MANY_SUPPORTS else 0):
            factor = (run.lower_bound + high) / 2
            if self.closed or budget.spent:
                break
            if relax(enclosing(self._at(factor)), budget).reach.fewest_antennas() > self._cap:
                run.prove(factor)
            else:
                high = factor
        run.stage = stage

    def _at(self, factor: float) -> Problem:
        """The problem with its upper limits multiplied by `factor`."""
        problem = self.run.problem
        low, high = problem.user_bounds
        return problem.replace(
            max_error=problem.max_error * factor if problem.max_error and factor < math.inf else None,
            user_max=None if problem.user_max is None else np.maximum(high * factor, low),
        )

    def _probe(self, factor: float, budget: Budget) -> bool | None:
        """Whether some setting meets `factor` times the upper limits; None if that stays open."""
        run = self.run
        if self.closed or budget.spent or (factor == math.inf and self._fewest > self._cap):
            run.prove(math.inf if self._fewest > self._cap else 0)
            return None
        answer = pipeline.execute(
            self._at(factor), without_start(run.options), None, None, None, self._cap, budget.part()
        )
        run.nodes, run.used = run.nodes + answer.nodes, run.used | answer.used
        sizes = {name: count for name, count in answer.counters.items() if name.startswith("model_")}
        run.counters.update(answer.counters, probes=1)
        dict.update(run.counters, sizes)
        stage, run.stage = run.stage, answer.found_by or answer.proved_by or run.stage
        if answer.x is not None:
            self._take(answer.x)
        else:
            run.notes += answer.notes
            run.stopped_by = None if answer.stopped_by == Stop.COMPLETED else answer.stopped_by
            if answer.closed:
                run.prove(factor)
        run.stage = stage
        return True if answer.x is not None else False if answer.closed else None

    def _anneal_each_size(self) -> None:
        """More antennas are not always better, so smaller counts get a try for as long as they do as well."""
        run, size, step = self.run, self._cap, 1
        while self._anneals and size >= max(self._fewest, 1) and not (self.closed or self._budget.spent):
            before = run.objective
            self._anneal(size, FIRST_MOVES, self._budget)
            if run.objective < before:
                self._size = size
            elif size < self._cap and run.x is not None and run.x.any():
                return
            size, step = size - step, math.ceil(1.5 * step)

    def _anneal_for(self, seconds: float) -> None:
        self._anneal(self._size, int(self._moves_per_second * seconds), self._budget, self.run.threads)

    def _anneal(self, size: int, moves: int, budget: Budget, threads: int = 1) -> None:
        run, began = self.run, budget.elapsed
        if not self._anneals or not size or self.closed or budget.spent:
            return
        stage, run.stage = run.stage, "local-search"
        x = self._annealer.run(size, moves, budget, threads=threads)
        # A cooling that was cut short did not make all its moves.
        self._moves_per_second = self._moves_per_second if budget.spent else moves / (budget.elapsed - began + 1e-6)
        self._take(fitted(self._bands.widened(math.inf), x, self._budget))
        run.stage = stage

    def _take(self, x: np.ndarray) -> None:
        """Offer x, and then the best phases that a brief bisection finds for its antennas."""
        run, support = self.run, np.flatnonzero(x)
        if len(support) > self._cap or not run.is_solution(x):
            return
        low, high = run.lower_bound, run.problem.factor(x * run.problem.modulus)
        run.offer(x, high, 1e-5 * high)
        while (self._bands.steps[support] != 1).any() and not self._budget.spent:
            if high - low <= 0.05 * max(FACTOR_GAP * high, LEAST_FACTOR_GAP) or low >= run.objective:
                return
            middle = (low + high) / 2
            bands = self._bands.widened(middle)
            turned = fitted(bands, x, self._budget)
            if not self._meets(turned, middle) and len(support) <= 32 and self._supports <= MANY_SUPPORTS:
                answer = solve_receiver_phases(bands, support, self._budget, SUPPORT_NODES)
                turned = turned if answer.x is None else answer.x
            if self._meets(turned, middle):
                x, high = turned, run.problem.factor(turned * run.problem.modulus)
                run.offer(x, high, 1e-5 * high)
            else:
                low = middle

    def _meets(self, x: np.ndarray, factor: float) -> bool:
        return violation(self.run.problem, x * self.run.problem.modulus, factor) is None
