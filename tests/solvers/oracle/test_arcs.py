"""Orthant branching loses no phase, and the bound over a segment holds on all of its arc."""

import math

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.solvers.cuts.circle import ORTHANTS
from phasebeam.solvers.oracle import arcs
from phasebeam.solvers.oracle.phases import solve_phases
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases


def leaves(steps, depth, x):
    """The centre and half-width of each arc of one antenna after `depth` branchings, in the order of the search."""
    tree, level, found = arcs.new_tree(1), 0, []
    arcs.open_arc(tree, 0, steps)
    while True:
        if level < depth and tree.half_width[0] > arcs.NARROWEST:
            arcs.branch(tree, level, 0, x, steps)
            level += 1
            continue
        assert tree.arcs.edge[0] == pytest.approx(np.exp(1j * tree.half_width[0]))
        found.append((tree.arcs.centre[0], tree.half_width[0]))
        level = arcs.backtrack(tree, level)
        if level == 0:
            return found


def test_the_first_branching_gives_the_papers_orthants_and_chords_with_the_nearest_first():
    children = leaves(0, 1, -0.5 + 0.1j)
    chords = [(centre.real, centre.imag, math.cos(half_width)) for centre, half_width in children]
    assert np.array(chords) == pytest.approx(np.array([ORTHANTS[quarter].chord() for quarter in (1, 2, 0, 3)]))


@pytest.mark.parametrize("depth", [1, 2, 3, 5])
@pytest.mark.parametrize("steps", [0, 2, 4, 8, 32])
def test_every_allowed_phase_is_in_exactly_one_arc(steps, depth):
    rng = np.random.default_rng(depth)
    phases = np.exp(2j * np.pi * (np.arange(steps) / steps if steps else rng.random(500)))
    for x in (0j, *(rng.normal(size=(5, 2)) @ [1, 1j])):
        centres, half_widths = map(np.array, zip(*leaves(steps, depth, x), strict=True))
        inside = abs(np.angle(phases[:, None] / centres)) <= half_widths + 1e-12
        assert (inside.sum(axis=1) == 1).all()


def test_the_most_on_a_segment_is_the_maximum_over_its_arc():
    rng, segment = np.random.default_rng(0), arcs.new_segments(1)
    for half_width in (0, math.pi / 2, math.pi, *rng.uniform(0, math.pi, 100)):
        segment.centre[0], segment.edge[0] = np.exp(7j * rng.random()), np.exp(1j * half_width)
        points = segment.centre[0] * np.exp(1j * np.linspace(-half_width, half_width, 2001))
        for pull in rng.normal(size=(5, 2)) @ [1, 1j]:
            sampled = (pull.conjugate() * points).real.max()
            assert sampled - 1e-12 <= arcs.most_on_segment(segment, 0, pull) <= sampled + 1e-5


def test_both_phase_subproblems_branch_only_after_the_cheap_tests_fail():
    # The disc of one strong antenna holds the target, so only its four chords show that its circle does not.
    strong, weak = pb.Problem([[5.0]], 1, 1), pb.Problem([[0.1]], 5, 1)
    under_the_norm = [solve_phases(pb.rescale(problem), np.arange(1), Budget()) for problem in (strong, weak)]
    assert [answer.infeasible for answer in under_the_norm] == [True, True]
    assert [answer.counters.get("orthant_branchings") for answer in under_the_norm] == [1, None]
    per_receiver = solve_receiver_phases(
        receiver_limits(pb.Problem([[5.0]], 1, user_max=1)), np.arange(1), Budget(), 99
    )
    assert (per_receiver.infeasible, per_receiver.counters["orthant_branchings"]) == (True, 1)
