"""Thinning with element patterns, failed elements and scans, against brute force; and large planes on a lattice."""

import itertools
import math
import signal

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.heuristics.lattice_search import LatticeSearch
from phasebeam.kernels.budget import Budget
from phasebeam.model.antenna import masks
from phasebeam.model.antenna.geometry import array_geometry
from phasebeam.model.antenna.lattices import find_lattice
from phasebeam.model.antenna.lines import turned

from support import dense_field, outside_the_lobes

# These make a search's path independent of the clock.
FIXED_EFFORT = {"on_off": True, "solver": "local-search", "time_limit": 1000, "threads": 1}
SQUARE = pb.planar_array(12, 12)
TRIANGULAR = SQUARE * [1.1, 0.95] + np.outer(np.arange(144) // 12 % 2, [0.275, 0])
LATTICES = {
    "square": SQUARE,
    "triangular": TRIANGULAR,
    "turned and round": turned(pb.planar_array(14, 14)[np.linalg.norm(pb.planar_array(14, 14), axis=1) < 3.4], 0.4),
}


def levels_of_all_layouts(count, exponent, scan, failed):
    """The highest sidelobe of each layout of a line of 10, over all beams, as a share of the field in the beam."""
    working = sorted(set(range(10)) - set(failed))
    layouts = np.array([np.isin(range(10), on) for on in itertools.combinations(working, count)])
    highest, radius = np.zeros(len(layouts)), math.sin(math.radians(14))
    for beam in math.sin(math.radians(scan or 0)) * np.linspace(0, 1, 11):
        u = np.append(np.linspace(-1, beam - radius, 700), np.linspace(beam + radius, 1, 700))
        gains = ((1 - u**2) / (1 - beam**2)) ** (exponent / 2)
        fields = abs(layouts @ np.exp(2j * np.pi * 0.6 * np.outer(range(10), u - beam))) * gains
        highest = np.maximum(highest, fields.max(axis=1))
    return highest / count


@pytest.mark.parametrize(
    ("element", "scan", "failed"), [(2, None, []), (None, None, [4]), (None, 25, []), (1, 35, [1, 6])]
)
def test_the_lowest_sidelobes_match_brute_force(monkeypatch, element, scan, failed):
    monkeypatch.setattr(masks, "LINE_DENSITIES", (0.8,))
    hardware = {"element": element, "scan": scan, "failed": failed}
    result = pb.thin(pb.line_array(10, 0.6), pb.Mask([0], -20, 28), antennas=7, on_off=True, **hardware).result
    assert (result.status, len(result.x), result.x[failed].any()) == ("optimal", 10, False)
    assert 0.1 * result.factor == pytest.approx(levels_of_all_layouts(7, element or 0, scan, failed).min(), rel=2e-3)


@pytest.mark.parametrize("sidelobe_db", [-7, -10, -14])
def test_the_fewest_elements_under_a_scan_match_brute_force(sidelobe_db):
    limit = 5 * 10 ** (sidelobe_db / 20)
    counts = [count for count in range(5, 10) if count * levels_of_all_layouts(count, 1, 20, [3]).min() <= limit]
    mask = pb.Mask([0], sidelobe_db, 28)
    design = pb.thin(pb.line_array(10, 0.6), mask, level=5, on_off=True, element=1, scan=20, failed=[3])
    assert (design.result.status, design.result.count) == (("optimal", counts[0]) if counts else ("infeasible", None))
    assert design.pattern is None or design.pattern.holds


def test_free_phases_keep_the_mask_with_real_elements_on_a_measured_line():
    positions = np.pad(pb.line_array(14), ((0, 0), (0, 1))) + np.random.default_rng(0).normal(0, 0.01, (14, 3))
    options = {"element": 1.5, "failed": [2], "solver": "local-search", "iterations": 1000}
    design = pb.thin(positions, pb.Mask([20], -11, 28), level=9, **options)
    assert (design.pattern.holds, design.pattern.inner_lobe_db, design.result.x[2]) == (True, None, 0)
    assert design.pattern.peak >= 9 * math.cos(math.radians(20)) ** 1.5 * (1 - 1e-6)


@pytest.mark.parametrize("name", LATTICES)
@pytest.mark.parametrize("error", [0, 0.005])
def test_a_lattice_is_recognised(name, error):
    positions = LATTICES[name] + np.random.default_rng(0).normal(0, error, LATTICES[name].shape)
    lattice = find_lattice(array_geometry(positions).places)
    assert np.ptp(positions - lattice.sites @ lattice.steps, axis=0).max() < 8 * error + 1e-9


def test_scattered_or_repeated_elements_are_no_lattice():
    for positions in (np.random.default_rng(0).uniform(0, 6, (144, 2)), np.vstack([SQUARE, SQUARE[:1]])):
        assert find_lattice(array_geometry(positions).places) is None


@pytest.mark.parametrize("name", LATTICES)
@pytest.mark.parametrize(
    ("mask", "element", "scan"),
    [
        (pb.Mask([(25, -10)], -20, 26, [((-50, 0), (-40, 10))], -30), 1, None),
        (pb.Mask([0], -20, 24), 1.5, 40),
    ],
    ids=["steered, with a null", "scanned"],
)
def test_the_samples_of_the_lattice_search_show_the_whole_pattern(name, mask, element, scan):
    array = masks.MaskedArray(LATTICES[name], mask, 80, element, [70, 71], scan)
    layout = LatticeSearch(array, 0).run(80, 300, Budget())
    problem = array.problem(True, None)
    x = layout.on * np.exp(1j * np.radians(problem.fixed_phases))
    factor = array.with_samples(problem, array.peaks_above(x, math.inf, lambda: False)).factor(x)
    assert (layout.on.sum(), layout.on[[70, 71]].any(), layout.swaps) == (80, False, 300)
    assert layout.factor <= factor * 1.001 <= layout.factor * 1.04


@pytest.mark.slow
def test_a_plane_too_large_for_samples_gets_low_sidelobes():
    positions, mask = pb.planar_array(48, 48), pb.Mask([0], -28, 2 * math.degrees(math.asin(0.07)))
    design = pb.thin(positions, mask, antennas=1300, failed=[1127], iterations=2000, **FIXED_EFFORT)
    result = design.result
    assert (result.count, result.x[1127], result.counters["lattice_swaps"]) == (1300, 0, 2000)
    u = 2 * np.fft.fftfreq(1024)
    radius, field = np.hypot(u[:, None], u), abs(np.fft.fft2(result.x.reshape(48, 48), (1024, 1024)))
    dense_db = 20 * math.log10(field[(radius >= 0.07) & (radius <= 1)].max() / 1300)
    assert dense_db - 0.001 <= design.pattern.sidelobe_db <= min(dense_db + 0.1, -28)
    assert design.pattern.margin_db == pytest.approx(-20 * math.log10(result.factor), abs=0.002)


def test_the_fewest_elements_of_a_lattice_keep_the_mask():
    mask, angles = pb.Mask([0], -19, 24), np.linspace(-90, 90, 181)
    result = pb.thin(SQUARE, mask, level=70, on_off=True, time_limit=1000, threads=2).result
    assert (result.status, result.count, result.counters["lattice_swaps"] > 0) == ("optimal", 70, True)
    assert dense_field(SQUARE, result.x, angles, angles)[outside_the_lobes(mask, angles, angles)].max() < 70 * 10**-0.95


def test_the_bound_on_a_lattice_is_exact_where_no_choice_is_left():
    result = pb.thin(SQUARE, pb.Mask([0], -20, 24), antennas=144, on_off=True, time_limit=1000).result
    assert (result.status, result.proved_by) == ("optimal", "relaxation")


def test_ctrl_c_keeps_the_design_of_a_lattice():
    def interrupt(event):
        if event.objective is not None and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    sent = []
    result = pb.thin(SQUARE, pb.Mask([0], -20, 24), antennas=70, progress=interrupt, **FIXED_EFFORT).result
    assert (result.stopped_by, result.count) == ("interrupted", 70)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"element": -1}, "0 or more"),
        ({"element": "cos"}, "q of cos"),
        ({"element": [(0, 0), (30, -1), (60, -6)]}, "end between 90 and 180"),
        ({"element": [(-90, -9), (0, 0), (90, -20)]}, "two gains at 90"),
        ({"element": 40, "scan": 60}, "next to no field"),
        ({"failed": [144]}, "from 0 to 143"),
        ({"failed": [1.5]}, "1.5 is none"),
        ({"failed": range(144)}, "Every element"),
        ({"failed": range(100)}, "at least 70"),
        ({"scan": 90}, "below 90"),
        ({"scan": 20, "on_off": False}, "Give on_off"),
        ({"scan": 20, "mask": pb.Mask([10], -20, 24)}, "around broadside"),
        ({"scan": 20, "mask": pb.Mask([0], -20, 24, [(40, 50)], -30)}, "null sector"),
        ({"positions": pb.planar_array(65, 65)}, "up to 4,096 elements"),
        ({"positions": pb.planar_array(48, 48), "on_off": False}, "Only an on-off plane"),
        ({"positions": pb.planar_array(48, 48), "solver": "highs"}, "Leave the solver out"),
    ],
)
def test_what_cannot_be_thinned_is_refused_with_its_cause(changes, message):
    with pytest.raises(pb.InputError, match=message):
        pb.thin(**{"positions": SQUARE, "mask": pb.Mask([0], -20, 24), "level": 70, "on_off": True} | changes)
