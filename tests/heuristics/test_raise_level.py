"""The heuristic for the best level."""

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.heuristics.gerchberg_saxton import gerchberg_saxton
from phasebeam.heuristics.interface import Incumbent
from phasebeam.heuristics.raise_level import SearchForLevel, with_best_level
from phasebeam.kernels.budget import Budget
from phasebeam.model.level import level_in_line, lower_limits

from limited_problems import levels, lower_limited_problem
from support import gaussian


def test_gerchberg_saxton_keeps_to_the_hardware_and_the_count():
    for seed in range(60):
        problem, at_most = lower_limited_problem(seed, 12, 3, [None, 1, 3][seed % 3]), 1 + seed % 12
        x = gerchberg_saxton(lower_limits(problem, 1.0), at_most, np.ones(3), Budget())
        assert (pb.violation(problem, x * problem.modulus, level=0.0), np.count_nonzero(x) <= at_most) == (None, True)


def test_equal_antennas_fill_the_count():
    x = gerchberg_saxton(lower_limits(pb.Problem(np.ones((9, 2)), 0, user_min=1), 1.0), 4, np.ones(2), Budget())
    assert abs(x.sum()) == pytest.approx(4)


def test_the_weights_give_each_user_its_share():
    problem = pb.Problem(gaussian(np.random.default_rng(0), 200, 4), 0, user_min=[1, 1.5, 2, 2.5])
    x = gerchberg_saxton(lower_limits(problem, 1.0), 200, np.ones(4), Budget())
    shares = abs(x @ problem.channel) / problem.user_min
    assert shares.max() < 1.01 * shares.min()


@pytest.mark.parametrize("hardware", [{}, {"phase_bits": 2}, {"fixed_phases": 25}], ids=str)
def test_the_search_yields_ever_better_points_within_the_upper_limits(hardware):
    channel = gaussian(np.random.default_rng(0), 40, 5)
    problem = pb.Problem(channel, 0, user_min=[1, 1, 1, 1, 0], user_max=[np.inf] * 4 + [0.7], **hardware)
    in_line = level_in_line(problem, 20)
    search = SearchForLevel(problem, lower_limits(problem, in_line), 20, seed=0)
    points = np.array(list(search.improve(Incumbent(lower_bound=-in_line), Budget(), 5000)))
    reached = levels(problem, points)
    assert ((np.diff(reached) > 0).all(), np.count_nonzero(points, axis=1).max() <= 20) == (True, True)
    assert (reached[0] >= 0, reached[-1] > 0.15 * in_line) == (True, True)


def test_two_nulls_cost_a_large_array_with_phase_steps_little():
    channel = gaussian(np.random.default_rng(1), 256, 5)
    problem = pb.Problem(channel, 0, user_min=[1, 1, 1, 0, 0], user_max=[np.inf] * 3 + [2, 2], phase_bits=2)
    in_line = level_in_line(problem, 256)
    limits = lower_limits(problem, in_line)
    without_nulls = abs(gerchberg_saxton(limits, 256, np.ones(3), Budget()) @ channel)[:3].min()
    *_, x = SearchForLevel(problem, limits, 256, seed=0).improve(Incumbent(lower_bound=-in_line), Budget(), 20_000)
    assert levels(problem, x[None])[0] > 0.85 * without_nulls


def test_turning_the_phases_reaches_the_sum_of_the_amplitudes():
    problem = pb.Problem([[1], [2j], [-3], [4]], 0, user_min=2)
    x = with_best_level(problem, np.array([1, 1, 1j, 0]), -np.inf, Budget())
    assert levels(problem, x[None])[0] == pytest.approx(3, rel=2e-4)
