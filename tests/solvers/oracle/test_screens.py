"""The walk reaches every support, and its single-precision screens keep every feasible one."""

import itertools
import math

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import Reach
from phasebeam.model.scaling import Scaled, rescale
from phasebeam.solvers import effort
from phasebeam.solvers.oracle import enumeration
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer
from phasebeam.solvers.oracle.enumeration import enumerate_selections
from phasebeam.solvers.oracle.phases import PhaseSolver, solve_phases

from support import CHANNEL_KINDS, channel_of_kind, gaussian


@pytest.fixture
def survivors(monkeypatch):
    """The supports that reach the phase subproblem, which is skipped."""

    def listed(scaled, size, reach=None, **settings):
        seen = []
        with monkeypatch.context() as patch:
            patch.setattr(PhaseSolver, "survivors", lambda self, supports, *_: seen.extend(supports.tolist()) or ())
            enumerate_selections(scaled, reach or Reach(np.ones(len(scaled.channel)), 0), size, Budget(), **settings)
        return sorted(tuple(sorted(support)) for support in seen)

    return listed


@pytest.mark.parametrize("kind", CHANNEL_KINDS)
def test_a_point_on_the_limit_survives(survivors, kind):
    rng = np.random.default_rng(0)
    for _ in range(600):
        users = int(rng.choice([1, 2, 3, 4, 6, 8, 12]))
        size = max(2, users + 1 - int(rng.integers(4)))
        H = channel_of_kind(kind, rng, size + 2, users) * 10 ** rng.uniform(-20, 20)
        support = np.sort(rng.choice(len(H), size, replace=False))
        x = np.exp(2j * np.pi * rng.random(size)) if rng.random() < 0.8 else rng.choice([-1.0, 1.0], size)
        signal = x @ H[support]
        # An error that the first screen sees in full, one along a single antenna's modulus, or any.
        span = np.linalg.qr(np.vstack([signal, H[support[2:]]]).T)[0]
        noise = gaussian(rng, users)
        noise = [noise - span @ (span.conj().T @ noise), (x[:, None] * H[support])[rng.integers(size)], noise][
            rng.integers(3)
        ]
        noise = noise if noise.any() else gaussian(rng, users)
        limit = (abs(H).max() or 1) * 10 ** rng.uniform(-9, 0)
        scaled = Scaled(H, signal + noise * (limit / np.linalg.norm(noise)), limit, 0)
        assert tuple(support) in survivors(scaled, size)


@pytest.mark.parametrize(("users", "size"), [(1, 2), (2, 2), (2, 3), (3, 3), (4, 3), (4, 5), (5, 3), (6, 6)])
def test_a_support_survives_at_its_own_least_error(survivors, users, size):
    """There the bounds are at their tightest."""
    rng = np.random.default_rng(size)
    for _ in range(100):
        H, x = gaussian(rng, size, users), np.exp(2j * np.pi * rng.random(size))
        s = x @ H + gaussian(rng, users) * 10 ** rng.uniform(-4, 0)
        x = polish(Scaled(H, s, 1.0, 0), x)
        assert survivors(Scaled(H, s, float(np.linalg.norm(s - x @ H)), 0), size) == [tuple(range(size))]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("antennas", "size"), [(5, 1), (70, 2), (8, 2), (41, 3), (17, 4), (12, 6), (4, 4), (3, 4)])
def test_the_enumeration_lists_each_support_that_meets_the_need_once(survivors, monkeypatch, antennas, size, threads):
    monkeypatch.setattr(effort, "TASK_SECONDS", 1e-7)
    monkeypatch.setattr(enumeration, "MANY_SUPPORTS", 100)
    rng = np.random.default_rng(antennas)
    loose, weights = Scaled(gaussian(rng, antennas, 3), gaussian(rng, 3), 100.0, 0), rng.random(antennas)
    for share, count in itertools.product([0, 0.5, 0.8], range(min(size, antennas) + 1)):
        forced, need = rng.choice(antennas, count, replace=False), share * size
        wanted = [
            support
            for support in itertools.combinations(range(antennas), size)
            if set(forced) <= set(support) and weights[list(support)].sum() >= need
        ]
        assert survivors(loose, size, Reach(weights, need), forced=forced, threads=threads) == wanted


@pytest.mark.parametrize(("size", "share"), [(4, 1e-4), (5, 1e-4), (6, 1e-3), (7, 0.1)])
def test_few_supports_survive(survivors, size, share):
    assert len(survivors(rescale(pb.generate(20, 6, 0.1, 1)), size)) < share * math.comb(20, size)


def test_confirm_has_the_last_word_on_every_support_within_the_limit():
    scaled, reach = rescale(pb.generate(9, 2, 0.3, 1)), Reach(np.arange(9.0), 0)
    supports = itertools.combinations(range(9), 3)
    feasible = [support for support in supports if solve_phases(scaled, np.array(support), Budget())[0] == FEASIBLE]
    seen = []

    def decide(confirm):
        return enumerate_selections(scaled, reach, 3, Budget(), confirm=confirm, threads=2)

    assert decide(lambda support: seen.append(tuple(support)) or Answer(INFEASIBLE)).verdict == INFEASIBLE
    assert sorted(seen) == feasible
    assert decide(lambda support: Answer(UNDECIDED if tuple(support) == seen[1] else INFEASIBLE)).verdict == UNDECIDED
    outcome = decide(lambda support: Answer(FEASIBLE, support) if tuple(support) == seen[-1] else Answer(UNDECIDED))
    assert (outcome.verdict, tuple(outcome.x)) == (FEASIBLE, seen[-1])
