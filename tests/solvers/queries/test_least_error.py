"""The least error on a budget of antennas, against brute force and closed forms."""

import json
import math

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.queries.decide import decide

from limited_problems import all_settings, factors, random_problem
from support import EXACT_METHODS, case, label, require

every_method = pytest.mark.parametrize("method", EXACT_METHODS, ids=label)


@pytest.mark.parametrize("solver", ["search", "scip"])
def test_decide_answers_on_both_sides_of_the_optimum(solver):
    require(solver)
    problem, optimum = case("grid/n16-k3-e0.1-1")
    yes, no = (decide(problem, int(most), pb.Options(solver=solver), Budget()) for most in (optimum, optimum - 1))
    assert (np.count_nonzero(yes.x), yes.infeasible, no.x, no.infeasible) == (optimum, False, None, True)
    out_of_time = decide(problem, int(optimum), pb.Options(solver=solver), Budget(0))
    assert (out_of_time.x, out_of_time.infeasible) == (None, False)


def test_the_convex_bound_keeps_the_best_setting():
    positive = 0
    for seed in range(100):
        problem, at_most = random_problem(seed, 5, 1 + seed % 2), 1 + seed % 3
        points = all_settings(problem)
        points = points[np.count_nonzero(points, axis=1) <= at_most]
        needed = factors(problem, points)
        for x in (None, points[needed.argmin()] / problem.modulus):
            bound = oracle_for(problem).least_factor(at_most, Budget(), 0.01, x)
            assert bound <= needed.min()
            positive += 0 < bound < math.inf
    assert positive > 20


@pytest.mark.parametrize("time_limit", [None, 600])
def test_a_weak_channel_with_all_antennas_allowed_is_closed_by_the_convex_bound(time_limit):
    result = pb.least_error(pb.generate(128, 16, gain=0.03), antennas=128, time_limit=time_limit)
    assert (result.status, result.found_by, result.proved_by) == ("optimal", "local-search", "relaxation")
    assert "probes" not in result.counters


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


@pytest.mark.parametrize("unit", [1e-30, 1e-7, 1e7, 1e30])
@pytest.mark.parametrize("limits", [{"max_error": 1}, {"user_max": [1, 2, 3]}], ids=["norm", "per receiver"])
def test_the_least_error_does_not_depend_on_the_unit(limits, unit, tmp_path):
    drawn = pb.generate(12, 3, seed=1)
    plain, scaled = (pb.Problem(drawn.channel * u, drawn.target * u, **limits) for u in (1, unit))
    for antennas in (3, 9):
        expected, result = (pb.least_error(problem, antennas=antennas) for problem in (plain, scaled))
        assert (expected.status, result.status) == ("optimal", "optimal")
        assert result.factor / unit == pytest.approx(expected.factor, rel=2e-3, abs=1e-10)
        pb.save_result(result, tmp_path / "result.json")
        assert pb.load_result(tmp_path / "result.json").status == "optimal"
    # Nine antennas can meet three users exactly.
    assert result.factor / unit < 1e-10


@pytest.mark.parametrize("gains", [[1, 1], [1, 1, 1, 1], [3, 1, 2]])
def test_an_error_of_zero_that_needs_every_antenna_in_line_is_proved(gains):
    result = pb.least_error(pb.Problem(np.array(gains)[:, None] * np.exp(1j), sum(gains), 1), antennas=len(gains))
    assert (result.status, result.error) == ("optimal", pytest.approx(0, abs=1e-10))


def test_without_any_setting_in_time_the_result_says_that_time_ran_out():
    channel = pb.generate(40, 12).channel
    problem = pb.Problem(channel, 0, user_min=[3.5] * 11 + [0], user_max=[np.inf] * 11 + [1])
    result = pb.least_error(problem, antennas=8, warm_start="none", time_limit=0.5, solver="search")
    assert (result.status, result.stopped_by) == ("unknown", "time_limit")
