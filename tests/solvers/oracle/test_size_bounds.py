"""The Benders cuts remove the point that they are aimed at, and keep every selection that is still sought."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.solvers.cuts.selection import at_least_if_all_on, indicator_if_all_on
from phasebeam.solvers.oracle.cache import OracleCache, selection_of
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.size_bounds import SizeBounds

from support import assert_solution, gaussian, one_user_selections, stepped_solutions

ANTENNAS = 7


def brute_force(seed):
    """A problem, and each of its feasible selections as a row of 0 and 1."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        problem = pb.Problem(gaussian(rng, ANTENNAS, 1) * 10 ** rng.uniform(-1, 0.5, (ANTENNAS, 1)), 1.5, 0.05)
        return problem, 1.0 * one_user_selections(problem)
    problem = pb.generate(ANTENNAS, 2, 0.3, seed, phase_bits=2)
    return problem, 1.0 * np.unique(stepped_solutions(problem) != 0, axis=0)


def new_bounds(problem, minimises_count):
    cache = OracleCache(problem, oracle_for(problem), Budget(), Counter())
    return SizeBounds(cache, minimises_count), cache


def fractional_and_whole_points(seed):
    rng = np.random.default_rng(seed)
    return [*(rng.random((30, ANTENNAS)) ** 3), *(1.0 * (rng.random((30, ANTENNAS)) < 0.4))]


@pytest.mark.parametrize("seed", range(12))
def test_under_any_objective_a_nodes_bounds_keep_every_feasible_selection(seed):
    problem, feasible = brute_force(seed)
    bounds, _ = new_bounds(problem, minimises_count=False)
    found = [(bound, b) for b in fractional_and_whole_points(seed) for bound in bounds.violated_at(b)]
    assert found
    assert len(feasible)
    assert not any(at_least_if_all_on(*bound, b) for bound, b in found)
    assert all(at_least_if_all_on(*bound, on) for bound, _ in found for on in feasible)
    assert bounds.ceiling == math.inf


@pytest.mark.parametrize("above_the_optimum", [1, 2, math.inf])
@pytest.mark.parametrize("seed", range(12))
def test_for_the_count_an_optimal_selection_is_kept_or_has_been_found(seed, above_the_optimum):
    problem, feasible = brute_force(seed)
    optimum = feasible.sum(axis=1).min()
    bounds, cache = new_bounds(problem, minimises_count=True)
    bounds.narrow_to(0, optimum + above_the_optimum)
    found = [bound for b in fractional_and_whole_points(seed) for bound in bounds.violated_at(b)]
    assert found
    kept = np.array([all(at_least_if_all_on(*bound, on) for bound in found) for on in feasible])
    # The ceiling is no more than the count of any selection that was removed, and no less than the optimum.
    assert optimum <= bounds.ceiling <= feasible[~kept].sum(axis=1).min(initial=math.inf)
    counts = [*feasible[kept].sum(axis=1), *map(np.count_nonzero, cache.pop_new_solutions())]
    assert min(counts) == optimum


@pytest.mark.parametrize("seed", range(10))
def test_a_rejection_removes_its_selection_and_keeps_every_feasible_one(seed):
    problem, feasible = brute_force(seed)
    bounds, cache = new_bounds(problem, minimises_count=True)

    def meets(rejection, b):
        at_least = {k: float(b.sum() >= k) for k in range(1, ANTENNAS + 1)}
        meets_bounds = all(indicator_if_all_on(*bound, b, at_least) for bound in rejection.bounds)
        return meets_bounds and all(cut.violation(b) < 1e-9 for cut in rejection.dual_cuts)

    for b in map(np.array, itertools.product([0.0, 1.0], repeat=ANTENNAS)):
        rejection = bounds.against(selection_of(b))
        if (feasible == b).all(axis=1).any():
            assert rejection is None
            assert_solution(problem, cache.solution(selection_of(b)))
        else:
            assert not meets(rejection, b)
            assert all(meets(rejection, on) for on in feasible)


@pytest.mark.parametrize("seed", range(10))
def test_dual_cuts_keep_every_feasible_selection(seed):
    problem, feasible = brute_force(seed)
    oracle, points = oracle_for(problem), fractional_and_whole_points(seed)
    cuts = [oracle.dual_cut(), *map(oracle.dual_cut, points)]
    assert any(cut.violation(b) > 0 for cut, b in zip(cuts[1:], points, strict=True))
    assert all(cut.violation(on) < 1e-9 for cut in cuts for on in feasible)


def test_finding_cuts_leaves_the_incumbent_to_the_master():
    from phasebeam.solvers.gurobi.adapter import ADAPTER
    from phasebeam.solvers.mip.master import Master
    from phasebeam.solvers.mip.plan import Plan

    run = pb.Run(pb.generate(ANTENNAS, 2, 0.3), pb.Options())
    master = Master(run, Plan("combined", support_cuts=True), ADAPTER)
    for b in fractional_and_whole_points(0):
        master.bounds.violated_at(b)
    assert run.x is None
    sparsest = master.take_oracle_solutions()
    assert run.objective == np.count_nonzero(sparsest)
