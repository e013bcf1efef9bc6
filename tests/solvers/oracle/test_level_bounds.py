"""No bound on the level may lie below a level that some setting reaches."""

import itertools

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.model.level import level_in_line, lower_limits
from phasebeam.solvers.oracle.level_bound import certified_bound, semidefinite_bound
from phasebeam.solvers.oracle.phase_sweep import sweep_phases

from limited_problems import all_settings, levels, lower_limited_problem
from support import gaussian


def small_cases(count):
    """Problems with a cap on the count, and their best level. For free phases, that is the best on a grid."""
    for seed in range(count):
        bits, users = [None, 1, None, 2, 3][seed % 5], 1 + seed % 4
        problem = lower_limited_problem(seed, 4 if bits in (None, 3) else 6, users, bits)
        if bits:
            points = all_settings(problem)
        else:
            grid = np.exp(2j * np.pi * np.arange(12) / 12)
            choices = [[0, *(grid if np.isnan(t) else [np.exp(1j * np.radians(t))])] for t in problem.fixed_phases]
            points = problem.modulus * np.array(list(itertools.product(*choices)))
        at_most = min(1 + seed // 3 % 6, problem.antennas)
        yield problem, at_most, levels(problem, points[np.count_nonzero(points, axis=1) <= at_most]).max()


class Looks(Budget):
    """A budget that is spent after it has been asked so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def spent(self):
        self.looks -= 1
        return self.looks < 0


def test_the_bounds_keep_the_best_setting_whenever_they_are_stopped():
    swept_tighter = relaxed_tighter = 0
    for problem, at_most, best in small_cases(80):
        in_line = level_in_line(problem, at_most)
        assert in_line >= best * (1 - 1e-12)
        limits = lower_limits(problem, in_line or 1.0)
        for looks in (0, 2, 25):
            swept = sweep_phases(limits, at_most, Looks(looks), 1e-3)
            relaxed = semidefinite_bound(limits, at_most, Looks(looks))
            assert min(swept.bound, relaxed) * in_line >= best * (1 - 1e-12)
            x = swept.x * problem.modulus
            assert (pb.violation(problem, x, level=0.0), np.count_nonzero(x) <= at_most) == (None, True)
        swept_tighter += swept.bound < 0.99
        relaxed_tighter += relaxed < 0.99
    assert (swept_tighter > 40, relaxed_tighter > 6) == (True, True)


def test_branching_on_antennas_closes_the_gap_for_switches():
    for seed in range(6):
        problem = pb.Problem(gaussian(np.random.default_rng(seed), 12, 3), seed % 2, user_min=1, fixed_phases=40)
        points = np.exp(1j * np.radians(40)) * np.array(list(itertools.product([0, 1], repeat=12)))
        best = levels(problem, points[np.count_nonzero(points, axis=1) <= 2 + 2 * seed]).max()
        swept = sweep_phases(lower_limits(problem, 1.0), 2 + 2 * seed, Budget(), 1e-3)
        assert best <= swept.bound <= 1.002 * best


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_a_large_surface_matches_the_walk_through_its_breakpoints(bits):
    """An antenna's best step changes only at `steps` directions, so one direction between each two finds the best."""
    h, steps = gaussian(np.random.default_rng(bits), 100), 2**bits
    breaks = np.sort((np.angle(h)[:, None] + (np.arange(steps) + 0.5) * 2 * np.pi / steps).ravel() % (2 * np.pi))
    between = (breaks + np.append(breaks[1:], breaks[0] + 2 * np.pi)) / 2
    phases = np.round((between[:, None] - np.angle(h)) * steps / (2 * np.pi)) * 2 * np.pi / steps
    best = abs(2 + np.exp(1j * phases) @ h).max()
    swept = sweep_phases(
        lower_limits(pb.Problem(h[:, None], -2, user_min=1, phase_bits=bits), 1.0), 100, Budget(), 1e-3
    )
    assert [abs(2 + swept.x @ h), swept.bound] == pytest.approx([best, best], rel=1e-10)


@pytest.mark.parametrize("is_real", [False, True])
def test_any_weights_and_multipliers_certify_a_bound(is_real):
    rng = np.random.default_rng(0)
    values = [0, 1, -1] if is_real else [0, 1, 1j, -1, -1j]
    points = np.array([(*x, 1) for x in itertools.product(values, repeat=4) if np.count_nonzero(x) <= 3])
    for _ in range(100):
        rows, weights = gaussian(rng, 5, 2), rng.dirichlet([1, 1])
        bound = certified_bound(rows, weights, np.linalg.norm(rows, axis=1) * rng.uniform(0.5, 2, 5), 3, is_real)
        assert bound >= np.sqrt(abs(points @ rows) ** 2 @ weights).max()
