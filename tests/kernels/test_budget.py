"""No long work escapes the budget, and the heuristic gets its share of it. Nothing here is timed."""

import math

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.heuristics.first_point import first_points
from phasebeam.kernels import budget as budgets
from phasebeam.kernels import compiling
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import Reach
from phasebeam.model.scaling import rescale
from phasebeam.solvers import effort, search
from phasebeam.solvers.oracle.answer import UNDECIDED, Answer
from phasebeam.solvers.oracle.enumeration import enumerate_selections
from phasebeam.solvers.oracle.norm_limit import NormOracle
from phasebeam.solvers.oracle.phases import solve_phases
from phasebeam.solvers.result import Start
from phasebeam.solvers.run import Run

from support import case, gaussian


class EndsWhenWatched(Budget):
    """Ends as soon as a kernel is put under watch. Work that is never watched runs to its end."""

    def run(self, work, operations=math.inf, threads=1, on_poll=None):
        if operations >= budgets.SHORT_WORK:
            self.end()
        return super().run(work, operations, threads, on_poll)


def test_a_support_that_needs_millions_of_nodes_is_watched():
    strong = rescale(pb.Problem(gaussian(np.random.default_rng(0), 24, 3), [1, 1j, -1], 1e-4, phase_bits=1))
    budget = EndsWhenWatched()
    assert enumerate_selections(strong, Reach(np.ones(24), 0), 24, budget, max_nodes=10**6).verdict == UNDECIDED
    assert budget.spent
    assert solve_phases(strong, np.arange(24), EndsWhenWatched())[0] == UNDECIDED


def test_a_large_polish_is_watched():
    scaled, x = rescale(pb.generate(200, 64)), np.ones(200, complex)
    assert np.array_equal(polish(scaled, x, budget=EndsWhenWatched()), x)
    assert not np.allclose(polish(scaled, x), x)


def test_first_points_of_a_huge_problem_are_watched():
    assert list(first_points(rescale(pb.generate(3000, 64)), EndsWhenWatched())) == []


@pytest.mark.parametrize("threads", [1, 2])
def test_an_enumeration_ends_with_its_budget(threads):
    scaled, budget = rescale(pb.generate(1000, 12)), Budget()
    outcome = enumerate_selections(
        scaled, Reach(np.ones(1000), 0), 8, budget, threads=threads, on_progress=lambda _: budget.end()
    )
    assert outcome.verdict == UNDECIDED


def test_the_clock_stands_still_while_a_kernel_compiles(monkeypatch):
    readings = []
    monkeypatch.setattr(compiling, "_announce", lambda kept: readings.extend([budget.elapsed, budget.elapsed]))

    @compiling.kernel
    def fresh():
        return 1

    fresh._cache.disable()
    budget = Budget()
    fresh()
    assert readings[0] == readings[1] < budget.elapsed


def test_the_heuristic_is_owed_nothing_by_an_easy_proof_and_a_third_of_a_short_limit():
    assert max(effort.owed_to_heuristic(0.25, math.inf), effort.owed_to_heuristic(0.25, 5.75)) <= 0
    assert effort.owed_to_heuristic(6, 0) > 2
    assert 0 < effort.owed_to_heuristic(1000, math.inf) < 50


def test_the_search_gives_way_to_the_heuristic_and_stops_when_that_finds_the_size(monkeypatch):
    monkeypatch.setattr(effort, "owed_to_heuristic", lambda *_: 20)

    # Each enumeration does nothing but poll, so only the heuristic can close the gap.
    def poll_once(oracle, part, budget, max_nodes, threads, on_progress):
        on_progress("")
        assert budget.spent
        return Answer(UNDECIDED, None)

    monkeypatch.setattr(NormOracle, "search", poll_once)
    problem, optimum = case("grid/n32-k3-e0.1-1")
    run = Run(problem, pb.Options(threads=1))
    run.start_report = Start("local-search")
    run.prove(optimum)
    search.Search(run).raise_bound(lambda size, seconds: run.budget)
    assert run.objective == optimum
