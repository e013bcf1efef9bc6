import pytest

import phasebeam as pb

from support import (
    EXACT_METHODS,
    assert_proves,
    assert_solution,
    awkward_problem,
    case,
    case_names,
    fewest,
    label,
    solve,
    stepped_solutions,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", EXACT_METHODS, ids=label)
@pytest.mark.parametrize("bits", [1, 2, 3])
def test_every_exact_solver_agrees_with_brute_force(method, bits):
    optima = set()
    for seed in range(9):
        problem = pb.generate(8 - bits - bits // 3, 1 + seed % 2, 0.3, seed, phase_bits=bits).replace(modulus=0.8)
        formulation = {"formulation": ["l0", "binary", "real"][seed % 3]} if "handling" in method else {}
        optima.add(optimum := fewest(stepped_solutions(problem)))
        assert_proves(solve(problem, warm_start="none", **method, **formulation), optimum)
    assert len(optima) > 1


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 5])
def test_search_agrees_with_brute_force_on_degenerate_channels(bits):
    for seed in range(40):
        problem = awkward_problem(seed, [8, 6, 5, 3, 3][bits - 1]).replace(phase_bits=bits)
        assert_proves(solve(problem, solver="search", warm_start="none"), fewest(stepped_solutions(problem)))


def test_auto_proves_the_grids_two_and_three_user_cases_at_four_bits():
    dearer = 0
    for problem, continuous in (case(name) for name in case_names("grid") if "k4" not in name):
        result = solve(problem.replace(phase_bits=4))
        assert result.status == "optimal"
        assert result.count >= continuous
        assert_solution(result.problem, result.x)
        dearer += result.count > continuous
    assert dearer > 0


@pytest.mark.parametrize("solver", ["swap", "local-search"])
@pytest.mark.parametrize("bits", [1, 3, 8])
def test_heuristics_stay_on_the_steps(solver, bits):
    problem = pb.generate(32, 2, 0.2, phase_bits=bits)
    assert_solution(problem, solve(problem, solver=solver).x)


def test_a_continuous_solution_is_not_a_stepped_one():
    problem = pb.generate(12, 2)
    assert "steps" in pb.violation(problem.replace(phase_bits=8), solve(problem).x)
