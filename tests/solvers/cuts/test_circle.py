"""Every cut and bound of the orthant handling keeps the points of the circle that it should."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import phasebeam as pb
from phasebeam.solvers.cuts.arc_binaries import add_arc_binaries, arc_of, code_of, mismatches
from phasebeam.solvers.cuts.circle import ORTHANTS, Arc, Box, arc_in, propagate
from phasebeam.solvers.cuts.modulus import Point, inside_the_circle, modulus_cuts

POINTS = [
    *np.exp(2j * np.pi * np.arange(64) / 64),
    *np.exp(1j * np.random.default_rng(0).normal(0, 3, 64)),
    1,
    1j,
    -1,
    -1j,
]


def contains(box, w, z):
    return box.w_low - 1e-12 <= w <= box.w_high + 1e-12 and box.z_low - 1e-12 <= z <= box.z_high + 1e-12


def test_the_first_orthants_chord_is_the_papers_cut():
    chord = ORTHANTS[0].chord()
    assert np.array(chord) / chord.level == pytest.approx([1, 1, 1])


def test_a_chord_keeps_its_arc_and_cuts_the_rest():
    rng = np.random.default_rng(1)
    for start, width in zip(rng.uniform(-7, 7, 200), rng.uniform(0.01, math.pi, 200), strict=True):
        chord = Arc(start, start + width).chord()
        inside, outside = start + width * np.linspace(0, 1, 9), start + np.linspace(width + 0.01, 6.27, 9)
        assert chord.slack(np.cos(inside), np.sin(inside), 1).min() > -1e-12
        assert chord.slack(np.cos(outside), np.sin(outside), 1).max() < 0
        assert chord.slack(0, 0, 0) == 0


def test_propagation_matches_a_worked_example():
    box = Box(0.1, 0.8, 0.28, 0.96)
    assert propagate(box, fixed_on=True) == pytest.approx((0.28, 0.8, 0.6, 0.96))
    assert propagate(Box(0, 1, 0.6, 1), fixed_on=False) == pytest.approx((0, 0.8, 0.6, 1))
    assert propagate(Box(0, 0.6, 0, 1), fixed_on=False) == (0, 0.6, 0, 1)


@pytest.mark.parametrize("signs", list(itertools.product([1, -1], repeat=2)))
def test_propagation_and_arcs_keep_every_point_of_the_circle_in_the_box(signs):
    rng, kept = np.random.default_rng(2), 0
    for _ in range(200):
        box = Box(*np.sort(rng.random((2, 2))).ravel()).mirrored(*signs)
        arc = arc_in(box)
        for x in (x for x in POINTS if contains(box, x.real, x.imag)):
            kept += 1
            assert contains(propagate(box, True), x.real, x.imag)
            assert arc.chord().slack(x.real, x.imag, 1) > -1e-9
            assert any(contains(half.box(), x.real, x.imag) for half in arc.halves())
        assert contains(propagate(box.with_origin(), fixed_on=False), 0, 0)
    assert kept > 100


def test_lifted_chords_hold_everywhere_and_bite_in_their_own_arc():
    for x, depth in itertools.product([0, *POINTS], (2, 3, 4)):
        b, bits = int(x != 0), code_of(complex(x), 4)
        for code in itertools.product((0, 1), repeat=depth):
            assert arc_of(code).chord().slack(x.real, x.imag, b, mismatches(code, bits, b)) > -1e-12
        if b:
            own = bits[:depth]
            assert arc_of(own).chord().slack(x.real / 2, x.imag / 2, b, mismatches(own, bits, b)) < 0


def test_arc_rows_admit_a_point_in_its_own_orthant_only():
    model = pb.build_model(pb.Problem([[1]], 1, 1))
    model.arcs = pyo.Block()
    add_arc_binaries(model, model.arcs, 4)

    def admitted(x, code):
        values = [x.real, x.imag, int(x != 0), *code]
        for var, value in zip([model.w[0], model.z[0], model.b[0], *model.arcs.bit.values()], values, strict=True):
            var.set_value(value, skip_validation=True)
        return all(row.slack() > -1e-12 for row in model.arcs.arc_rows.values())

    assert all(admitted(x, code_of(complex(x), 4)) for x in [0, *POINTS])
    for x in POINTS[64:84]:
        assert sum(admitted(x, code) for code in itertools.product((0, 1), repeat=4)) == 4


def test_a_modulus_cut_removes_its_point_and_keeps_the_origin_and_the_whole_circle():
    rng, found = np.random.default_rng(0), 0
    kept = np.array([[x != 0, x.real, x.imag] for x in [0j, *POINTS]], float)
    for _ in range(100):
        b, w, z = point = np.array([rng.random(1), rng.uniform(-0.7, 0.7, 1), rng.uniform(-0.7, 0.7, 1)])
        for cut in modulus_cuts(b, w, z):
            found += 1
            assert cut.violation(point.ravel()) > 0
            assert max(map(cut.violation, kept)) < 1e-12
    assert found > 20


@pytest.mark.parametrize(("radius", "depth"), [(0.5, 2), (0.9, 3), (0.99, None), (1, None)])
def test_a_point_inside_the_circle_gets_the_widest_chord_that_it_violates(radius, depth):
    for phase in np.pi / 8 + np.arange(8) * np.pi / 4:
        x = complex(radius * np.exp(1j * phase))
        point, code = Point(np.ones(1), np.array([x.real]), np.array([x.imag])), code_of(x, 3)
        assert inside_the_circle(point, np.array([code], float)) == ([(0, code[:depth])] if depth else [])
