"""The least error with at most so many antennas on.

"Is there a setting with at most L antennas within t times the upper limits?" is monotone in t, and `decide` answers
it. A yes gives a better incumbent, and a no raises the dual bound to t.
"""

import math
from typing import Any

import numpy as np

from phasebeam.heuristics.interface import DEFAULT_ITERATIONS, Heuristic
from phasebeam.heuristics.lower_error import AnnealingForError, TabuForError, factor_at, with_best_phases
from phasebeam.kernels.budget import Budget
from phasebeam.model.check import ERROR_TOLERANCE, nearest_setting
from phasebeam.model.errors import InputError
from phasebeam.model.factor import FACTOR_GAP, at_factor, factor_gap, factor_of_errors, has_upper_limits
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.solvers import effort, pipeline, warm_up
from phasebeam.solvers.heuristic import improve
from phasebeam.solvers.options import Options, start_label
from phasebeam.solvers.oracle.cache import selection_of
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.interface import Oracle
from phasebeam.solvers.oracle.receiver_enumeration import fewest_for_single_receivers
from phasebeam.solvers.partial import Partial
from phasebeam.solvers.plugins import Plugin, is_plugin
from phasebeam.solvers.queries.decide import Decision, add_work, decide, without_start
from phasebeam.solvers.queries.runs import FactorRun
from phasebeam.solvers.result import Fate, Start, Stop
from phasebeam.solvers.run import GivenStart, Progress
from phasebeam.solvers.starts import as_vector, call_heuristic, load_starts

OWN_SOLVERS = ("auto", "search", "local-search")


def least_factor(
    problem: Problem,
    antennas: int,
    options: Options,
    start: Any = None,
    progress: Progress | None = None,
    budget: Budget | None = None,
) -> FactorRun:
    """Run the whole query. `start` is options.warm_start with any file already read."""
    if not has_upper_limits(problem):
        raise InputError("least_error scales the upper limits, and there are none. Give max_error or a user_max.")
    if is_plugin(options.formulation) or is_plugin(options.solver):
        raise InputError(
            "least_error asks its own questions of the solver, so it takes neither a formulation nor a solver of "
            "yours. Leave that out; your warm_start and cuts do apply."
        )
    backend, options, notes = pipeline.resolve(options, problem=problem)
    pipeline.prepare(backend, options)
    warm_up.load_receiver_limits()
    starts = load_starts(options.warm_start, start)
    run = FactorRun(problem, antennas, options, progress, budget)
    run.notes = notes
    with run.budget.catching_ctrl_c():
        query = LeastError(run, backend.proves)
        if start is not None or start_label(options.warm_start) != "none":
            run.take_starts([query.take_start(name, source) for name, source in starts])
        query.close_gap()
    return run


class LeastError:
    """Lowers the incumbent's factor and raises its bound. `proves` says whether the solver can prove anything."""

    def __init__(self, run: FactorRun, proves: bool) -> None:
        problem, options = run.problem, run.options
        self._run, self._proves, self._at_most = run, proves, min(run.antennas, problem.antennas)
        self._uses_heuristics = start_label(options.warm_start) != "none" or options.solver == "local-search"
        fewest = fewest_for_single_receivers(receiver_limits(problem).widened(math.inf))
        run.offer(np.zeros(problem.antennas, complex))
        # No error is below its user_min.
        run.prove(factor_of_errors(problem, problem.user_bounds[0]) * (1 - 2 * ERROR_TOLERANCE))
        if fewest > self._at_most:
            run.prove(math.inf)
        fewest = int(min(fewest, self._at_most))
        self._annealing = AnnealingForError(problem, fewest, self._at_most, options.seed, run.threads)
        # Of all the counts that are allowed, this is the most selections that any has.
        self._selections = math.comb(problem.antennas, min(self._at_most, max(fewest, problem.antennas // 2)))

    def close_gap(self) -> None:
        """The schedule. Each stage does nothing once the gap is closed, and effort.py explains each share."""
        run, clock = self._run, self._run.budget

        # 1. A first incumbent: from short annealing runs, or else any setting that keeps user_min.
        self._improve(self._annealing, clock, iterations=0)
        self._ask_for_any_setting(clock.part(effort.START_SHARE))
        if run.closed:
            return
        oracle = oracle_for(at_factor(run.problem, run.objective) if run.x is not None else run.problem, clock)
        heuristic: Heuristic = self._annealing
        if oracle.is_screened and run.x is not None:
            heuristic = TabuForError(run.problem, self._at_most, run.options.seed)

        # 2. Where there are many selections, the convex bound and a better incumbent come cheaper than by asking.
        if self._selections > effort.FEW_SELECTIONS:
            self._raise_convex_bound(oracle)
            self._improve(heuristic, clock.part(effort.BEFORE_PROOF_SHARE), DEFAULT_ITERATIONS)

        # 3. The proof.
        if clock.remaining == math.inf:
            self._descend(clock)
            return
        share = self._proof_share(oracle)
        self._descend(clock.part(share))

        # 4. If the proof ran out of time: some bound, and then the best incumbent that the rest of the time can buy.
        if run.stopped_by in (None, Stop.TIME_LIMIT):
            self._bisect_from_below(clock.part(min(share, effort.BISECTION_SHARE)))
            self._improve(heuristic, clock, effort.ENDLESS)
            self._ask_for_any_setting(clock)
            self._descend(clock)

    def take_start(self, name: str, source: Any) -> GivenStart:
        """A start needs only to keep user_min, within the count. It gets its best phases, and becomes the incumbent."""
        run, began = self._run, self._run.budget.elapsed
        if isinstance(source, str):
            report = Start(name, Fate.UNUSED, evidence="the query runs heuristics of its own, for each question anew")
            return GivenStart(None, Start() if source == "none" else report)
        if isinstance(source, Plugin):
            source = call_heuristic(run, source, run.budget.part(effort.START_SHARE))
        values = getattr(source, "x", source)
        if values is None:
            return GivenStart(None, Start(name, Fate.NOT_FOUND, evidence="there was no point to start from"))
        if isinstance(values, Partial):
            run.notes.append("The partial start was set aside: least_error takes only whole ones.")
            return GivenStart(None, Start(name, Fate.UNUSED, evidence="least_error does not complete a partial start"))
        x = as_vector(run.problem, values)
        x = with_best_phases(run.problem, np.where(x != 0, nearest_setting(run.problem, x), 0), math.inf, run.budget)
        with run.in_stage(name):
            is_best = run.offer(x)
        if is_best:
            fate, evidence = Fate.ACCEPTED, "checked, and used as the upper bound"
        elif run.is_solution(x):
            fate, evidence = Fate.UNUSED, "a setting that was at least as good was known already"
        else:
            fate, evidence = Fate.REJECTED, "it has too many antennas or misses user_min"
        selection = selection_of(x)
        report = Start(name, fate, len(selection), run.budget.elapsed - began, evidence, selection=selection)
        return GivenStart(x, report, objective=factor_at(run.problem, x) if run.is_solution(x) else math.inf)

    def _is_over(self, budget: Budget) -> bool:
        return self._run.closed or budget.spent

    def _improve(self, heuristic: Heuristic, budget: Budget, iterations: int) -> None:
        if self._uses_heuristics and not self._is_over(budget):
            improve(self._run, heuristic, budget, iterations)

    def _ask_for_any_setting(self, budget: Budget) -> None:
        """Without an incumbent, the question is whether any setting keeps user_min."""
        if self._run.x is None and not self._is_over(budget):
            self._run.stopped_by = self._ask(math.inf, budget).run.stopped_by

    def _raise_convex_bound(self, oracle: Oracle) -> None:
        """`oracle` is for the problem at the incumbent's factor, or at 1 without an incumbent."""
        run = self._run
        if self._proves:
            budget = run.budget.part(effort.CONVEX_BOUND_SHARE, effort.CONVEX_BOUND_SECONDS)
            unit = 1.0 if run.x is None else run.objective
            with run.in_stage("relaxation"):
                run.prove(unit * oracle.least_factor(self._at_most, budget, effort.LEAST_USEFUL_BOUND, run.x))

    def _proof_share(self, oracle: Oracle) -> float:
        # A solver that was asked for by name gets its turn, however many selections there are.
        if self._selections <= effort.HOPELESS_SELECTIONS or self._run.options.solver not in OWN_SOLVERS:
            return effort.PROOF_SHARE
        return effort.HOPELESS_PROOF_SHARE if oracle.is_screened else 0.0

    def _descend(self, budget: Budget) -> None:
        """Ask for a factor just below the incumbent's, until the answer is no. That answer closes the gap.

        While the answers gain hardly more than was asked for, the stride doubles, and such a question gets less time.
        """
        run, stride = self._run, 0.0
        while run.x is not None and not self._is_over(budget):
            just_below = run.objective - 0.9 * factor_gap(run.objective, run.noise)
            halfway = (run.objective + run.lower_bound) / 2
            factor = min(just_below, max(run.objective * (1 - stride), halfway))
            decision = self._ask(factor, budget.part(effort.SIDE_QUESTION_SHARE) if stride else budget)
            if decision.x is None and not stride:
                run.stopped_by = decision.run.stopped_by
                return
            gained_little = decision.x is not None and run.objective > factor * (1 - effort.SMALL_GAIN)
            stride = min(2 * (stride or FACTOR_GAP), 0.5) if gained_little else 0.0

    def _bisect_from_below(self, budget: Budget) -> None:
        """Small factors are quick to prove infeasible, so a bound is at hand even if the gap stays open."""
        run, high = self._run, self._run.objective
        for _ in range(effort.BISECTIONS):
            high = min(high, run.objective)
            if not self._proves or self._is_over(budget) or high == math.inf:
                return
            factor = (run.lower_bound + high) / 2
            if not self._ask(factor, budget.part(effort.SIDE_QUESTION_SHARE)).infeasible:
                high = factor

    def _ask(self, factor: float, budget: Budget) -> Decision:
        """Whether some setting meets `factor` times the upper limits. The answer goes to the incumbent or the bound."""
        run = self._run
        decision = decide(at_factor(run.problem, factor), self._at_most, without_start(run.options), budget)
        add_work(run, decision.run)
        run.counters["probes"] += 1
        with run.in_stage(decision.stage):
            if decision.x is not None:
                run.offer(with_best_phases(run.problem, decision.x, run.objective, run.budget))
            elif decision.infeasible:
                run.prove(factor)
        return decision
