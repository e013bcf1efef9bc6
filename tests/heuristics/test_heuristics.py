import numpy as np
import pytest

import phasebeam as pb
from phasebeam.heuristics import trials
from phasebeam.heuristics.first_point import first_points
from phasebeam.heuristics.local_search import LocalSearch
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import relax
from phasebeam.model.scaling import rescale

from support import assert_solution, awkward_problem, case, case_names, solve

HEURISTICS = ["swap", "local-search"]


@pytest.mark.parametrize(("solver", "least"), [("swap", 44), ("local-search", 47)])
@pytest.mark.slow
def test_most_optima_of_the_grid_are_found(solver, least):
    hits = 0
    for problem, optimum in map(case, case_names("grid")):
        result = pb.solve(problem, solver=solver)
        assert_solution(problem, result.x)
        hits += result.count == optimum
    assert hits >= least


@pytest.mark.parametrize("solver", HEURISTICS)
@pytest.mark.parametrize("name", case_names("edge"))
def test_a_heuristic_claims_nothing_that_it_cannot_know(solver, name):
    problem, optimum = case(name)
    result = solve(problem, solver=solver, max_iter=100, max_count=300)
    assert result.status == {0: "optimal", np.inf: "unknown"}.get(optimum, "feasible")
    assert result.lower_bound == 0


@pytest.mark.parametrize("solver", HEURISTICS)
def test_a_seed_gives_one_result_at_any_thread_count(solver):
    problem = pb.generate(40, 5, seed=2) if solver == "swap" else pb.generate(200, 12)
    first, *others = (solve(problem, solver=solver, max_iter=400, iterations=200, threads=t, seed=5) for t in (1, 2, 5))
    assert all(np.array_equal(first.x, other.x) for other in others)
    assert not np.array_equal(first.x, solve(problem, solver=solver, max_iter=400, iterations=200, seed=6).x)


def test_swaps_options_act():
    problem, optimum = case("grid/n16-k3-e0.1-1")
    assert solve(problem, solver="swap", start_size=7).count == 7
    assert solve(problem, solver="swap", max_iter=1, max_count=0).x is None
    assert solve(problem, solver="swap").count == optimum


@pytest.mark.parametrize("solver", HEURISTICS)
def test_degenerate_channels_give_a_solution_or_none(solver):
    results = [solve(awkward_problem(seed), solver=solver, max_iter=20, iterations=100) for seed in range(60)]
    assert sum(result.x is not None for result in results) > 25
    for result in (result for result in results if result.x is not None):
        assert_solution(result.problem, result.x)


def test_local_search_beats_the_best_known_count_on_a_large_array():
    problem, _ = case("large/n1024-k32-e0.1-1")
    result = solve(problem, solver="local-search", iterations=100)
    assert result.count < 68
    counts = [event.objective for event in result.history]
    assert counts == sorted(set(counts), reverse=True)


@pytest.mark.parametrize("solver", HEURISTICS)
def test_a_time_limit_ends_a_heuristic(solver):
    result = solve(pb.generate(500, 16), solver=solver, time_limit=0.3, max_count=10**12)
    assert result.stopped_by == "time_limit"


@pytest.mark.parametrize(("gain", "most"), [(1, 3 * 64), (0.01, 3000)])
def test_a_huge_problem_gets_a_point_before_its_relaxation(gain, most):
    problem = pb.generate(3000, 64, gain=gain)
    points = list(first_points(rescale(problem), Budget()))
    counts = [np.count_nonzero(x) for x in points]
    assert counts == sorted(set(counts), reverse=True)
    assert counts[0] <= most
    for x in points:
        assert_solution(problem, x)


def test_each_lane_refines_its_own_swap():
    problem, size = pb.generate(20, 6), 7
    scaled, on = rescale(problem), np.arange(size)
    lanes = trials.new_trials(scaled, size)
    trials.fill_lanes(lanes, on, np.ones(size, complex), size)
    for lane in range(size):
        trials.swap_in_lane(lanes, lane, on, size, lane, size + lane, 1j)
    trials.refine_lanes(lanes, size, 1.0, np.zeros(1, np.int64))
    for lane in range(size):
        rows = scaled.channel[np.where(on == lane, size + lane, on)]
        before, after = np.where(on == lane, 1j, 1), lanes.x[:size, :, lane] @ [1, 1j]
        errors = [np.linalg.norm(scaled.target - x @ rows) ** 2 for x in (before, after)]
        assert lanes.errors[lane] == pytest.approx(errors[1], rel=1e-3)
        assert errors[1] < errors[0] / 2


def test_the_path_does_not_depend_on_how_the_moves_are_split():
    scaled = rescale(pb.generate(300, 10))

    def last_point(*shares):
        search, points = LocalSearch(scaled, relax(scaled, Budget()), 0), []
        for moves in shares:
            points += search.improve(Budget(), moves, np.count_nonzero(points[-1]) if points else np.inf)
        return points[-1]

    assert np.array_equal(last_point(900), last_point(130, 470, 300))


@pytest.mark.parametrize("error", [1e-3, 1e-6, 1e-9])
def test_local_search_meets_limits_beyond_single_precision(error):
    assert solve(pb.generate(200, 6, error), solver="local-search", iterations=300).count <= 13
