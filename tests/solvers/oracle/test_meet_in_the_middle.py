"""Meeting in the middle finds a solution exactly when there is one, in whatever memory it is given."""

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.model.scaling import Scaled, rescale
from phasebeam.solvers.oracle import meet_in_the_middle as meeting
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED
from phasebeam.solvers.oracle.meet_in_the_middle import meet_in_the_middle

from support import (
    CHANNEL_KINDS,
    assert_proves,
    assert_solution,
    awkward_problem,
    case,
    case_names,
    channel_of_kind,
    gaussian,
    solve,
    stepped_solutions,
)


@pytest.mark.parametrize("max_bytes", [1e9, 2000])
@pytest.mark.parametrize(("bits", "antennas"), [(1, 9), (2, 6), (3, 5)])
def test_every_size_agrees_with_brute_force(bits, antennas, max_bytes):
    verdicts = []
    for seed in range(24):
        problem = awkward_problem(seed, antennas).replace(phase_bits=bits)
        counts = set(np.count_nonzero(stepped_solutions(problem), axis=1))
        for size in range(2, problem.antennas + 1):
            outcome = meet_in_the_middle(rescale(problem), size, Budget(), max_bytes)
            assert outcome.verdict == (FEASIBLE if size in counts else INFEASIBLE)
            verdicts.append(outcome.verdict)
            if size in counts:
                assert np.count_nonzero(outcome.x) == size
                assert_solution(problem, outcome.x)
    assert min(verdicts.count(FEASIBLE), verdicts.count(INFEASIBLE)) >= 5


@pytest.mark.parametrize("kind", CHANNEL_KINDS)
def test_a_point_on_the_limit_is_found(kind, monkeypatch):
    # The smallest cells put the most solutions across their borders.
    monkeypatch.setattr(meeting, "SUMS_PER_CELL", 1e-12)
    rng = np.random.default_rng(0)
    for _ in range(150):
        users, size, steps = int(rng.choice([1, 2, 4, 6, 40])), int(rng.integers(2, 7)), int(rng.choice([2, 4, 8]))
        H = channel_of_kind(kind, rng, size + int(rng.integers(4)), users) * 10 ** rng.uniform(-20, 20)
        signal = np.exp(2j * np.pi * rng.integers(steps, size=size) / steps) @ rng.permutation(H)[:size]
        noise, limit = gaussian(rng, users), (abs(H).max() or 1) * 10 ** rng.uniform(-7, -0.5)
        scaled = Scaled(H, signal + noise * (limit / np.linalg.norm(noise)), limit, steps)
        assert meet_in_the_middle(scaled, size, Budget(), 1e9).verdict == FEASIBLE


def test_an_error_within_rounding_of_the_limit_is_not_refuted():
    scaled = Scaled(np.array([[1e9], [-1e9]], complex), np.array([1e-5 + 0j]), 0.9e-5, 2)
    assert meet_in_the_middle(scaled, 2, Budget(), 1e9).verdict == UNDECIDED


def test_the_table_keeps_to_its_memory_and_few_sums_match():
    scaled = rescale(case("steps/n32-k3-e0.1-1bit")[0])
    assert sum(part.nbytes for part in meeting._Plan(scaled, 5, 5e4).new_table()) <= 5e4
    whole, pieces = (meet_in_the_middle(scaled, 5, Budget(), max_bytes) for max_bytes in (1e9, 5e4))
    assert whole.verdict == pieces.verdict == INFEASIBLE
    assert pieces.visited > 3 * whole.visited > 100 * whole.counters["halves_matched"]
    assert meet_in_the_middle(scaled, 5, Budget(0), 1e9).verdict == UNDECIDED


def test_the_thread_count_does_not_change_the_point():
    scaled = rescale(pb.generate(40, 3, 0.2, phase_bits=2))
    first, *others = (meet_in_the_middle(scaled, 6, Budget(), 1e9, threads).x for threads in (1, 2, 5))
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("name", case_names("steps"))
def test_auto_proves_the_known_optima_by_search(name):
    problem, optimum = case(name)
    result = solve(problem)
    assert_proves(result, optimum)
    assert result.proved_by == "search"
    assert "halves_matched" in result.counters


def test_the_memory_option_acts_or_is_set_aside():
    problem, optimum = case("steps/n32-k4-e0.2-2bit")
    whole, pieces = (solve(problem, warm_start="none", table_megabytes=size) for size in (1000, 4))
    assert_proves(pieces, optimum)
    assert pieces.nodes > whole.nodes
    assert not pieces.notes
    assert "table_megabytes" in solve(pb.generate(8, 2), table_megabytes=4).notes[0]
