import numpy as np
import pytest

import phasebeam as pb
from phasebeam.solvers import auto, effort, search
from phasebeam.solvers.oracle.norm_limit import NormOracle
from phasebeam.solvers.result import Start
from phasebeam.solvers.run import Run

from support import (
    assert_proves,
    awkward_problem,
    case,
    case_names,
    fewest,
    gaussian,
    one_user_selections,
    python,
    solve,
    without,
)


@pytest.mark.parametrize("name", [*case_names("edge"), *case_names("grid"), *case_names("dense"), *case_names("hard")])
@pytest.mark.slow
def test_known_optima(name):
    problem, optimum = case(name)
    assert_proves(pb.solve(problem, solver="search", warm_start="none"), optimum)
    assert_proves(pb.solve(problem), optimum)


@pytest.mark.parametrize("seed", range(60))
def test_search_agrees_with_a_solver_that_shares_none_of_its_bounds(seed):
    problem = awkward_problem(seed, 5)
    reference = solve(problem, solver=["gurobi", "scip"][seed // 6 % 2], handling="plain", warm_start="none")
    assert reference.status in ("optimal", "infeasible")
    assert_proves(solve(problem, solver="search", warm_start="none"), reference.lower_bound)


def test_search_matches_the_closed_form_for_one_user():
    rng = np.random.default_rng(0)
    for _ in range(100):
        problem = pb.Problem(gaussian(rng, 6, 1) * 10 ** rng.uniform(-1, 1, (6, 1)), rng.uniform(0, 4), 0.05)
        assert_proves(solve(problem, solver="search"), fewest(one_user_selections(problem)))


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_ignores_scaling_permutation_and_rotation(seed):
    rng = np.random.default_rng(seed)
    problem = awkward_problem(seed, 10) if seed % 2 else pb.generate(14, 4, 0.15, seed)
    H, s, limit, scale = problem.channel, problem.target, problem.max_error, 10 ** rng.uniform(-9, 9)
    users = rng.permutation(problem.users)
    optimum = solve(problem, solver="search").lower_bound
    for variant in (
        pb.Problem(H * scale, s * scale, limit * scale),
        pb.Problem(H / scale, s, limit, modulus=scale),
        pb.Problem(rng.permutation(H)[:, users], s[users], limit),
        pb.Problem(H * np.exp(1j * rng.uniform(0, 7, (len(H), 1))), s, limit),
    ):
        assert_proves(solve(variant, solver="search", warm_start="none"), optimum)


def test_the_thread_count_does_not_change_the_point():
    problem, _ = case("hard/n48-k7-e0.2-1")
    first, *others = (solve(problem, solver="search", warm_start="none", threads=t).x for t in (1, 2, 7))
    assert all(np.array_equal(first, other) for other in others)


def test_an_error_exactly_at_the_limit_is_feasible():
    assert_proves(solve(pb.Problem([[0.5], [0.25]], 1, 0.5), solver="search", warm_start="none"), 1)


def test_an_undecided_size_stops_the_bound_but_not_the_search_for_a_solution(monkeypatch):
    monkeypatch.setattr(effort, "NODE_LIMITS", (1,))
    result = solve(pb.Problem([[5.0], [4.0]], 1, 0.5), solver="search", warm_start="none")
    assert (result.status, result.count, result.lower_bound, result.stopped_by) == (
        "feasible",
        2,
        1,
        "numerics",
    )


def test_progress_reports_the_size_in_hand():
    events = []
    solve(pb.generate(100, 8), solver="search", warm_start="none", time_limit=1, progress=events.append)
    assert any("of size" in event.stage for event in events)


def test_a_named_solver_gets_the_searchs_bound_only_when_asked():
    problem, optimum = case("grid/n16-k3-e0.1-1")
    assert solve(problem, solver="scip").proved_by == "scip"
    for solver in ("scip", "swap"):
        asked = solve(problem, solver=solver, search_bound=True)
        assert_proves(asked, optimum)
        assert asked.proved_by == "search"


def test_auto_hands_the_start_and_the_bound_to_a_solver(monkeypatch):
    monkeypatch.setattr(auto, "_search_budget", lambda run, size, seconds: run.budget if size < 4 else None)
    problem, optimum = case("grid/n16-k4-e0.1-1")
    result = solve(problem)
    assert_proves(result, optimum)
    assert (result.found_by, result.proved_by) in (("local-search", "gurobi"), ("gurobi", "gurobi"))
    assert [e.lower_bound for e in result.history if e.stage == "search"][-1] == 4


@pytest.mark.slow
def test_auto_passes_over_a_size_limited_gurobi(monkeypatch):
    monkeypatch.setattr(auto, "_search_budget", lambda *_: None)
    if "size-limited" not in next(info for info in pb.list_solvers() if info.name == "gurobi").licence:
        pytest.skip("Gurobi has a full licence here")
    result = solve(pb.generate(1100, 2, 0.002), warm_start="none")
    assert result.status == "optimal"
    assert "size-limited" in result.notes[0]
    assert "scip" in (result.proved_by, result.found_by)


@pytest.mark.slow
def test_auto_needs_no_solver_at_all():
    script = """
import phasebeam as pb
from phasebeam.solvers import auto
auto._search_budget = lambda *_: None
result = pb.solve(pb.generate(16, 4))
print(result.status, result.proved_by, len(result.notes))
"""
    assert python("-c", without("gurobipy", "pyscipopt", "highspy") + script).stdout == "optimal search 3\n"


def test_tens_of_thousands_of_antennas_on():
    assert_proves(solve(pb.Problem(np.ones((65_536, 1)), 30_000, 0.1), solver="search", warm_start="none"), 30_000)


def test_a_size_too_large_to_decide_in_time_is_still_tried_for_a_solution(monkeypatch):
    monkeypatch.setattr(NormOracle, "estimate_seconds", lambda *_: 1e9)
    monkeypatch.setattr(search, "improve", lambda *_: None)
    problem, optimum = case("grid/n32-k4-e0.1-1")
    run = Run(problem, pb.Options(time_limit=600, threads=1))
    run.start_report = Start("local-search")
    run.prove(optimum)
    search.Search(run).raise_bound(lambda size, seconds: None)
    assert run.objective == optimum
