"""The kernels' bounds never rule out a feasible selection, and do rule out infeasible ones."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import Reach, reach_along, relax
from phasebeam.model.scaling import rescale
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED
from phasebeam.solvers.oracle.enumeration import enumerate_selections
from phasebeam.solvers.oracle.lagrangian import multiplier_space, multipliers_prove_infeasible
from phasebeam.solvers.oracle.phases import solve_phases

from support import gaussian, one_user_error, planted


def verdict(problem, support=None):
    support = np.arange(problem.antennas) if support is None else np.array(support, int)
    return solve_phases(rescale(problem), support, Budget())[0]


def least_error(H, s):
    """By a grid over all phases and a local descent from its best points."""
    grid = np.array(list(itertools.product(np.linspace(0, 2 * np.pi, 24, endpoint=False), repeat=len(H))))

    def error2(angles):
        return (abs(s - np.exp(1j * angles) @ H) ** 2).sum(axis=-1)

    return math.sqrt(min(minimize(error2, start).fun for start in grid[np.argsort(error2(grid))[:8]]))


def test_the_phase_subproblem_matches_the_closed_form_for_one_user():
    rng, decided = np.random.default_rng(0), 0
    for _ in range(200):
        H, s = gaussian(rng, rng.integers(1, 6), 1) * 10 ** rng.uniform(-1, 1), 2 * gaussian(rng, 1)
        if (least := one_user_error(abs(H[:, 0]), abs(s[0]))) > 0:
            decided += 1
            assert verdict(pb.Problem(H, s, least * (1 - 1e-4))) == INFEASIBLE
        assert verdict(pb.Problem(H, s, max(least, 1e-6))) == FEASIBLE
    assert decided > 50


@pytest.mark.parametrize("seed", range(20))
def test_the_phase_subproblem_matches_a_grid_search(seed):
    rng = np.random.default_rng(seed)
    H, s = gaussian(rng, 2 + seed % 2, 2 + seed % 3), gaussian(rng, 2 + seed % 3)
    least = least_error(H, s)
    assert verdict(pb.Problem(H, s, least * 1.0001)) == FEASIBLE
    assert verdict(pb.Problem(H, s, least * 0.9999)) == INFEASIBLE


@pytest.mark.parametrize("closeness", [1, 1e-2, 1e-5, 1e-9, 0])
@pytest.mark.parametrize(("users", "size"), [(1, 2), (2, 3), (3, 3), (4, 3), (3, 5), (6, 4)])
def test_no_bound_rules_out_a_planted_solution_even_on_parallel_channels(closeness, users, size):
    for seed in range(12):
        problem, x = planted(seed, 9, users, size, closeness)
        scaled, support = rescale(problem), np.flatnonzero(x)
        reach = relax(scaled, Budget()).reach
        assert reach.weights[support].sum() >= reach.need
        anywhere = reach_along(scaled, gaussian(np.random.default_rng(seed), users))
        assert anywhere.weights[support].sum() >= anywhere.need
        space = multiplier_space(size, users)
        assert not multipliers_prove_infeasible(scaled.channel[support], scaled.target, scaled.limit, space)
        # With only these antennas, no other support can cover for a wrong screen.
        alone = scaled._replace(channel=scaled.channel[support])
        assert enumerate_selections(alone, Reach(np.ones(size), 0), size, Budget()).verdict == FEASIBLE
        assert enumerate_selections(scaled, reach, size, Budget(), forced=support[:1]).verdict == FEASIBLE


@pytest.mark.parametrize("seed", range(12))
def test_screens_agree_with_solving_every_selection(seed):
    problem = pb.generate(11, 2 + seed % 4, 0.3, seed)
    scaled = rescale(problem)
    for size in range(1, 6):
        feasible = [s for s in itertools.combinations(range(11), size) if verdict(problem, s) == FEASIBLE]
        outcome = enumerate_selections(scaled, Reach(np.ones(11), 0), size, Budget(), threads=2)
        if feasible:
            assert tuple(np.flatnonzero(outcome.x)) in feasible
        else:
            assert (outcome.verdict, outcome.visited) == (INFEASIBLE, math.comb(11, size))


def test_screens_and_multipliers_act():
    scaled = rescale(pb.generate(20, 6, 0.1, 1))
    outcome = enumerate_selections(scaled, Reach(np.ones(20), 0), 5, Budget())
    assert outcome.counters["supports_settled"] < outcome.visited / 100
    # The discs contain the target, so only a nonconvex bound can see that the circles miss it.
    rows, target = 5 * np.eye(2, dtype=complex), np.ones(2, complex)
    assert multipliers_prove_infeasible(rows, target, 1.0, multiplier_space(2, 2))


def test_a_selection_that_ran_out_of_nodes_is_not_infeasible():
    scaled = rescale(pb.Problem([[5.0]], 1, 1))
    assert solve_phases(scaled, np.array([0]), Budget(), max_nodes=1)[0] == UNDECIDED
    assert enumerate_selections(scaled, Reach(np.ones(1), 0), 1, Budget(), max_nodes=1).verdict == UNDECIDED
    assert enumerate_selections(scaled, Reach(np.ones(1), 0), 1, Budget(0)).verdict == UNDECIDED
    assert enumerate_selections(scaled, Reach(np.ones(1), 0), 1, Budget()).verdict == INFEASIBLE


def test_the_relaxation_is_tight_on_equal_antennas():
    for wanted, fewest in ((7.3, 8), (7.05, 7), (20.2, math.inf)):
        scaled = rescale(pb.Problem(np.exp(1j * np.arange(20))[:, None], wanted, 0.1))
        assert relax(scaled, Budget()).reach.fewest_antennas() == fewest
