"""Solving under limits for each user, against brute force and other solvers."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.model.receiver_limits import enclosing, receiver_limits
from phasebeam.solvers.oracle.answer import FEASIBLE, Subproblem
from phasebeam.solvers.oracle.receiver_enumeration import enumerate_by_discs, fewest_for_single_receivers
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases

from limited_problems import all_settings, factors, random_problem
from support import EXACT_METHODS, case, case_names, fewest, gaussian, label, require, solve

every_method = pytest.mark.parametrize("method", EXACT_METHODS, ids=label)


def assert_right(result, optimum):
    assert (result.status, result.lower_bound) == ("infeasible" if optimum == math.inf else "optimal", optimum)
    assert result.x is None or factors(result.problem, result.x[None])[0] <= 1 + 1e-6


@every_method
@pytest.mark.slow
def test_the_fewest_antennas_match_brute_force(method):
    optima = set()
    for seed in range(120 if method["solver"] in ("search", "auto") else 9):
        problem = random_problem(seed, 5, 1 + seed % 2)
        points = all_settings(problem)
        optima.add(optimum := fewest(points[factors(problem, points) <= 1]))
        formulation = {"formulation": ["l0", "binary", "real"][seed % 3]} if "handling" in method else {}
        assert_right(solve(problem, warm_start=["none", None][seed // 2 % 2], **method, **formulation), optimum)
    assert len(optima) >= 3


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_free_phases_match_a_solver_that_shares_none_of_our_bounds(seed):
    problem = random_problem(seed, 4, None)
    reference = solve(problem, solver=["gurobi", "scip"][seed % 2], handling="plain", warm_start="none")
    assert_right(solve(problem, solver="search", warm_start="none"), reference.lower_bound)
    assert_right(solve(problem, solver=["scip", "gurobi"][seed % 2]), reference.lower_bound)
    found = solve(problem, solver="local-search", iterations=300)
    assert (found.x is None) == (reference.x is None)
    assert found.x is None or factors(problem, found.x[None])[0] <= 1 + 1e-6


@pytest.mark.parametrize("closeness", [1, 1e-3, 0])
@pytest.mark.parametrize("steps", [0, 4])
def test_no_bound_refutes_a_point_that_lies_on_its_limits(closeness, steps):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        H = (gaussian(rng, 1, 4) + closeness * gaussian(rng, 7, 4)) * 10 ** rng.uniform(-6, 6, 4)
        support = np.sort(rng.choice(7, 1 + seed % 3, replace=False))
        x = np.zeros(7, complex)
        x[support] = np.exp(
            2j * np.pi * (rng.integers(4, size=len(support)) / 4 if steps else rng.random(len(support)))
        )
        s = (x @ H + 0.1 * abs(H[0]) * gaussian(rng, 4)) * (seed % 2)
        errors = abs(s - x @ H) + 1e-300
        if errors.min() < 1e-9 * abs(H).max(axis=0)[errors.argmin()]:
            continue
        fixed = np.where(rng.random(7) < 0.2, np.degrees(np.angle(x)).round(12), np.nan)
        given = {"user_min": errors * [1, 1, 0, 0], "user_max": errors * [np.inf, 1.5, 1, 1], "fixed_phases": fixed}
        problem = pb.Problem(H, s, phase_bits=2 if steps else None, **given)
        limits, ball = receiver_limits(problem), enclosing(problem)
        assert np.linalg.norm(ball.target - x @ ball.channel) <= ball.limit * (1 + 1e-9)
        assert fewest_for_single_receivers(limits) <= len(support)
        assert solve_receiver_phases(limits, support, Budget(), 10**6)[0] == FEASIBLE
        assert (
            enumerate_by_discs(limits, Subproblem(len(support), support[:1], support[1:]), Budget(), 10**6).verdict
            == FEASIBLE
        )


def test_a_solver_that_would_ignore_a_limit_refuses():
    problem = pb.Problem([[1], [1]], 0, user_min=1.5)
    for options in ({"solver": "swap"}, {"warm_start": "swap"}):
        with pytest.raises(pb.InputError, match="would ignore user_min"):
            pb.solve(problem, **options)
    from_config = pb.solve(problem, pb.options_from_table({"warm_start": "swap"}))
    assert (from_config.count, "set aside" in from_config.notes[0]) == (2, True)


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_limits_beside_a_users_costs(solver):
    require(solver)
    model = pb.build_model(pb.Problem([[2], [1], [1], [1]], 0, user_min=1.5, user_max=2.5, fixed_phases=[0, 0, 180, 0]))
    model.objective.set_value(pyo.sum_product([5, 1, 1, 2], model.b))
    assert pb.solve_model(model, solver=solver).objective == 3


@pytest.mark.parametrize("solver", ["auto", pytest.param("gurobi", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", case_names("limits"))
def test_known_optima(solver, name):
    problem, optimum = case(name)
    result = solve(problem, solver=solver)
    assert (result.status, result.count) == ("optimal", optimum)
