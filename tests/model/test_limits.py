"""Limits for each user and fixed phases: in the problem, its check and its models."""

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.model.formulations.build import make_algebraic, point_values
from phasebeam.model.scaling import rescale

from support import solve

H = np.array([[1, 1], [1, -1], [2, 1j]])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({}, "Give the error limit"),
        ({"fixed_phases": 0}, "Give the error limit"),
        ({"user_max": np.inf, "user_min": 0}, "Give the error limit"),
        ({"user_min": [1, 3], "user_max": 2}, r"user_min of user 1 \(3\) is above"),
        ({"user_min": [1, -1]}, "user_min of user 1"),
        ({"user_min": [np.inf, 1]}, "user_min of user 0"),
        ({"user_max": [1, np.nan]}, "user_max of user 1"),
        ({"user_max": [0, 1]}, "user_max of user 0"),
        ({"user_max": [1, 1j]}, "user_max of user 1"),
        ({"user_max": [1, 1e-99]}, "user_max of user 1 .* vanishes"),
        ({"user_max": [1, 1, 1]}, "each of 2 users"),
        ({"user_max": "wide"}, "one for each user"),
        ({"user_max": 1, "fixed_phases": [0, 0]}, "each of 3 antennas"),
        ({"user_max": 1, "fixed_phases": [0, np.inf, 0]}, "antenna 1"),
        ({"user_max": 1, "fixed_phases": [np.nan, 90, 45], "phase_bits": 2}, "antenna 2.* multiple of 90"),
    ],
)
def test_bad_limits_name_the_user_or_antenna(limits, message):
    with pytest.raises(pb.InputError, match=message):
        pb.Problem(H, 0, **limits)


def test_the_check_names_what_is_missed():
    problem = pb.Problem(H, 0, user_min=[2, None], user_max=[None, 0.5], fixed_phases=[90, None, None], modulus=1)
    assert pb.violation(problem, np.array([1j, 1j, 0])) is None
    assert "antenna 0 is not its fixed 90" in pb.violation(problem, np.array([1, 1, 0]))
    assert "user 1 is at 1, above" in pb.violation(problem, np.array([0, 0, 1]))
    assert "user 0 is at 0, below" in pb.violation(problem, np.zeros(3))
    assert problem.factor([0, 0, 1]) == 2


@pytest.mark.parametrize("formulation", ["l0", "binary", "real"])
def test_each_limit_is_a_row_that_just_the_wrong_points_miss(formulation):
    problem = pb.Problem(1e-6 * H, 0, user_min=[2e-6, 0], user_max=[np.inf, 5e-7], fixed_phases=[90, np.nan, np.nan])
    model = pb.build_model(problem, formulation)
    make_algebraic(model)

    def missed(*x):
        for var, value in point_values(model, rescale(problem), np.array(x, complex)).items():
            var.set_value(value, skip_validation=True)
        rows = model.component_data_objects(pyo.Constraint, active=True)
        return {row.name for row in rows if row.slack() < -1e-9}

    assert missed(1j, 1j, 0) == set()
    assert missed(1, 1, 0) == {"fixed_re[0]", "fixed_im[0]"}
    assert missed(0, 0, 1) == {"user_max[1]"}
    assert missed(0, 0, 0) == {"user_min[0]"}


@pytest.mark.parametrize("solver", ["gurobi", "scip"])
@pytest.mark.parametrize("limits", [{"max_error": 1}, {"user_max": [4e-10, 1e200]}])
def test_a_limit_that_cannot_bind_does_not_set_the_scale(solver, limits):
    drawn = pb.generate(5, 2, seed=1)
    problem = pb.Problem(1e-9 * drawn.channel, 1e-9 * drawn.target, **{"user_max": 4e-10} | limits)
    result = solve(problem, solver=solver, handling="plain", warm_start="none")
    assert (result.status, result.count) == ("optimal", solve(problem, solver="search").count)


@pytest.mark.parametrize("solver", ["gurobi", "scip", "highs"])
def test_real_switches_are_proved(solver):
    problem = pb.Problem([[1.0], [2.0], [4.0], [8.0], [-3.0]], 7.0, 0.1, fixed_phases=0)
    result = solve(problem, solver=solver, warm_start="none")
    assert (result.status, result.count) == ("optimal", 3)
