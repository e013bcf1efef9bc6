import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.model.formulations.build import make_algebraic, point_values
from phasebeam.model.scaling import rescale

from support import assert_proves, case, case_names, planted, require, solve

pytestmark = pytest.mark.slow
FORMULATIONS = ["l0", "binary", "real"]


def violated_rows(model, problem, x):
    for var, value in point_values(model, rescale(problem), x).items():
        var.set_value(value, skip_validation=True)
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return {row.parent_component().local_name for row in rows if row.slack() < -1e-7}


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("steps", [0, 2, 8])
def test_a_solution_meets_every_row_and_a_shrunken_one_does_not(formulation, steps):
    for seed in range(5):
        problem, x = planted(seed, 6, 2, 3, steps=steps)
        model = pb.build_model(problem, formulation)
        make_algebraic(model)
        assert violated_rows(model, problem, x) == set()
        assert pyo.value(model.objective) == 3
        assert violated_rows(model, problem.replace(max_error=10), 0.9 * x) - {"residual_re", "residual_im"}


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("name", case_names("edge"))
def test_every_formulation_has_the_known_optimum(formulation, name):
    problem, optimum = case(name)
    assert_proves(solve(problem, solver="gurobi", handling="plain", formulation=formulation), optimum)


def test_the_eight_inequalities_can_be_switched_off():
    problem, optimum = case("edge/near-far-users")
    with_them, without = (pb.build_model(problem, "real", flag).nconstraints() for flag in (True, False))
    assert with_them - without == 8 * problem.antennas
    assert_proves(solve(problem, solver="scip", handling="plain", linear_inequalities=False), optimum)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("suffix", ["lp", "mps", "nl"])
def test_an_export_solves_to_the_same_optimum_elsewhere(formulation, suffix, tmp_path):
    require("scip")
    from pyscipopt import Model

    path = tmp_path / f"model.{suffix}"
    # One antenna overshoots and the relaxation would dim it; two can cancel in part.
    pb.export_model(pb.build_model(pb.Problem([[2e-6], [2.2e-6j], [9e-6]], 1e-6, 1e-7), formulation), path)
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(2)
    assert list(tmp_path.iterdir()) == [path]


def test_multicast_with_another_modulus():
    result = solve(pb.Problem(np.ones((9, 3)), 2j, 0.01, modulus=0.5), solver="gurobi", handling="plain")
    assert_proves(result, 4)
