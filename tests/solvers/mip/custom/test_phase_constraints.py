"""Ranges of phases: where they come from, and the oracle's verdicts within them."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.solvers.mip.custom.phase_constraints import covering_arc
from phasebeam.solvers.oracle.answer import Subproblem, Wanted
from phasebeam.solvers.oracle.choice import oracle_for

from support import gaussian, require


def distance(x, middle):
    return abs(np.angle(x * np.exp(-1j * middle)))


@pytest.mark.parametrize("seed", range(30))
def test_the_covering_arc_holds_every_allowed_phase_and_ends_at_two(seed):
    rng, circle = np.random.default_rng(seed), np.exp(2j * np.pi * np.arange(3600) / 3600)
    half_planes = [(complex(gaussian(rng)), rng.uniform(-0.2, 0.8)) for _ in range(rng.integers(1, 5))]
    allowed = circle[np.all([(np.conj(normal) * circle).real <= limit for normal, limit in half_planes], axis=0)]
    middle, half_width = covering_arc(half_planes, 1e-6)
    assert (distance(allowed, middle) <= half_width).all()
    if len(allowed) and half_width < np.pi:
        assert distance(allowed, middle).max() > half_width - 0.01


def test_a_quadrant_and_a_single_phase_are_covered_tightly():
    assert covering_arc([(-1, 0), (-1j, 0)], 1e-9)[1] == pytest.approx(np.pi / 4)
    middle, half_width = covering_arc([(-1, -1)], 1e-9)
    assert distance(1, middle) <= half_width < 1e-4


def test_the_oracle_decides_within_ranges_as_a_grid_of_phases_does():
    verdicts = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        channel, ranges = gaussian(rng, 3, 2), np.column_stack([rng.uniform(-3, 3, 3), rng.uniform(0, 3.1, 3)])
        target = np.exp(1j * rng.uniform(0, 7, 3)) @ channel
        axes = [np.exp(1j * (middle + width * np.linspace(-1, 1, 41))) for middle, width in ranges]
        least = np.linalg.norm(target - np.array(list(itertools.product(*axes))) @ channel, axis=1).min()
        # The limit is either just above what the grid reaches, or below all that could lie between its points.
        between_points = ranges[:, 1] / 40 @ np.linalg.norm(channel, axis=1)
        limit = 1.001 * least if seed % 2 else least - between_points
        if limit > 0:
            wanted = Wanted(np.zeros(3), np.inf, lambda selections: np.ones(len(selections), bool), ranges)
            part = Subproblem(3, np.empty(0, int), np.arange(3), wanted)
            answer = oracle_for(pb.Problem(channel, target, limit)).search(part, Budget(), 10**6)
            assert (answer.x is not None, answer.infeasible) == (seed % 2 == 1, seed % 2 == 0)
            assert answer.infeasible or (distance(answer.x, ranges[:, 0]) <= ranges[:, 1] + 1e-6).all()
            verdicts.append(answer.infeasible)
    assert 10 < sum(verdicts) < len(verdicts)


RULES = {
    "a half plane": lambda m, n: m.w[n] >= 0,
    "all but a third": lambda m, n: m.z[n] >= -0.5 * m.b[n],
    "a band": lambda m, n: (-0.4, 1e3 * (m.w[n] + m.z[n]) / 2e3, 0.4),
    "neighbours": lambda m, n: m.w[n] + m.w[(n + 1) % 7] >= -0.5,
}


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("solver", "seed"), [("gurobi", 1), ("gurobi", 2), ("scip", 3)])
def test_pool_cuts_under_constraints_on_phases_agree_with_the_plain_solver(rule, solver, seed):
    require("gurobi")
    require(solver)
    model = pb.build_model(pb.generate(antennas=7, users=2, seed=seed))
    model.objective.set_value(sum((3 + n) * model.b[n] for n in model.antennas))
    model.rule = pyo.Constraint(model.antennas, rule=RULES[rule])
    plain = pb.solve_model(model, solver="gurobi", handling="plain", warm_start="none", threads=1)
    result = pb.solve_model(model, solver=solver, warm_start="none", threads=1)
    assert (result.status, result.objective) == (plain.status, plain.objective)
    assert result.counters["pool_cuts"] > 0
