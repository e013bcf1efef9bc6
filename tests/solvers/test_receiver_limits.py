"""Solving under limits for each user, and the least error on a budget, against brute force and other solvers."""

import itertools
import json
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

from support import EXACT_METHODS, case, case_names, fewest, gaussian, label, require, solve

every_method = pytest.mark.parametrize("method", EXACT_METHODS, ids=label)


def random_problem(seed, antennas, bits):
    """A mix of every kind of limit, in units that differ from user to user."""
    rng = np.random.default_rng(seed)
    users = int(rng.integers(1, 4))
    H, s = gaussian(rng, antennas, users), gaussian(rng, users) * (rng.random() < 0.6)
    low = rng.uniform(0.3, 2, users) * (rng.random(users) < (0.3 if s.any() else 0.8))
    high = np.where(rng.random(users) < 0.7, low + rng.uniform(0.1, 0.7, users), np.inf)
    high[0] = min(high[0], low[0] + 0.5)
    fixed = np.where(rng.random(antennas) < rng.choice([0, 0.4, 1]), 180.0 * rng.integers(2, size=antennas), np.nan)
    max_error = rng.uniform(0.5, 3) if rng.random() < 0.3 else None
    unit = np.full(users, 1e-6) if max_error else 10.0 ** rng.integers(-7, 4, users)
    given = {"user_min": low * unit, "user_max": high * unit, "fixed_phases": fixed if bits else fixed + 33}
    return pb.Problem(H * unit * 2, s * unit, max_error and max_error * 1e-6, modulus=0.5, phase_bits=bits, **given)


def factors(problem, points):
    """Of each row, by NumPy alone; infinite if it misses a user_min."""
    errors = abs(problem.target - points @ problem.channel)
    total = np.linalg.norm(errors, axis=1) / (problem.max_error or np.inf)
    kept = (errors >= problem.user_min * (1 - 1e-6)).all(axis=1)
    return np.where(kept, np.maximum(total, (errors / problem.user_max).max(axis=1)), np.inf)


def all_settings(problem):
    steps = np.exp(2j * np.pi * np.arange(2**problem.phase_bits) / 2**problem.phase_bits)
    choices = [[0, *(steps if np.isnan(t) else [np.exp(1j * np.radians(t))])] for t in problem.fixed_phases]
    return problem.modulus * np.array(list(itertools.product(*choices)))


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


@every_method
@pytest.mark.slow
def test_the_least_error_matches_brute_force(method):
    require(method["solver"])
    for seed in range(60 if method["solver"] in ("search", "auto") else 4):
        problem, cap = random_problem(seed, 5, 1 + seed % 2), seed % 5
        points = all_settings(problem)
        least = factors(problem, points[np.count_nonzero(points, axis=1) <= cap]).min()
        result = pb.least_error(problem, antennas=cap, warm_start=["none", None][seed // 2 % 2], threads=1, **method)
        assert result.status == ("infeasible" if least == math.inf else "optimal"), seed
        assert result.lower_bound <= least
        if result.x is not None:
            assert result.count <= cap
            assert result.factor == pytest.approx(factors(problem, result.x[None])[0])
            assert result.factor <= least * 1.001 + 1e-6


@pytest.mark.parametrize("solver", ["auto", "gurobi", "scip"])
def test_the_curve_of_one_user_is_its_closed_form(solver):
    require(solver)
    # One antenna overshoots least at 2; two reach 3 of 3.5; three close the gap.
    curve = pb.error_curve(pb.Problem([[2], [1j], [-0.8], [9]], 3.5, 0.5), [3, 0, 1, 2, 4], solver=solver)
    assert [r.factor for r in curve] == pytest.approx([7, 3, 1, 0, 0], rel=1e-3, abs=1e-6)
    assert {(r.status, r.stopped_by) for r in curve} == {("optimal", "completed")}
    assert "proven optimal" in [line.get_label() for line in pb.plot_error_curve(curve).axes[0].lines]


@pytest.mark.slow
def test_a_time_limit_leaves_a_point_and_a_bound():
    result = pb.least_error(pb.generate(2000, 12, gain=0.2), antennas=9, time_limit=2)
    assert (result.status, result.stopped_by) == ("feasible", "time_limit")
    assert 0 < result.lower_bound < result.factor


def test_least_error_needs_an_upper_limit():
    with pytest.raises(pb.InputError, match="max_error or a user_max"):
        pb.least_error(pb.Problem([[1]], 0, user_min=1), antennas=1)


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_a_saved_least_error_is_format_2_and_verifies(cli, suffix):
    pb.save_problem(pb.generate(12, 3), "p.npz")
    status, out, _ = cli("least-error", "p.npz", "--at-most", 2, "--out", f"r.{suffix}", "--out", "copy.json")
    assert (status, out.split(":")[0], cli("verify", f"r.{suffix}")[0]) == (0, "optimal", 0)
    result = pb.load_result(f"r.{suffix}")
    assert (result.antennas, result.factor > 1, result.status) == (2, True, "optimal")
    with open("copy.json") as file:
        record = json.load(file)
    assert record["format_version"] == 2
    for change, fault in (({"antennas": 1}, "at most 1"), ({"factor": 0.5}, "factor of 0.5")):
        with open("changed.json", "w") as file:
            json.dump(record | change, file)
        status, out, _ = cli("verify", "changed.json")
        assert (status, fault in out) == (1, True)


def test_the_curve_on_the_command_line(cli, tmp_path):
    pb.save_problem(pb.generate(12, 3), "p.npz")
    assert cli("least-error", "p.npz", "--at-most", "1:3", "--out", "c.csv", "--plot", "c.png")[0] == 0
    curve = np.genfromtxt(tmp_path / "c.csv", delimiter=",", names=True)
    assert (curve["at_most"].tolist(), (np.diff(curve["factor"]) < 0).all()) == ([1, 2, 3], True)
    assert cli("least-error", "p.npz", "--at-most", "3:1")[0] == 2


@pytest.mark.parametrize("solver", ["auto", pytest.param("gurobi", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", case_names("limits"))
def test_known_optima(solver, name):
    problem, optimum = case(name)
    result = solve(problem, solver=solver)
    assert (result.status, result.count) == ("optimal", optimum)
