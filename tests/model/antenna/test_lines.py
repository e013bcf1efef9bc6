"""A line is the same line wherever it lies, however it is turned, and whatever rounding that leaves."""

import math

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.model.antenna.lines import is_line, lies_along_x

from support import dense_field, gaussian


def line_at(degrees, elements=10):
    return pb.line_array(elements)[:, :1] * [math.cos(math.radians(degrees)), math.sin(math.radians(degrees))]


LINES = {
    "turned round": line_at(180),
    "turned round in single precision": pb.line_array(10)[:, :1] * [-1, np.sin(np.float32(np.pi))],
    "shifted and rounded": pb.line_array(10) + np.array([[0, 0.1 + 0.2], [0, 0.3]] * 5),
    "along y": pb.planar_array(10, 1),
    "along y with rounding": line_at(270),
    "slanted and far away": line_at(37) + np.array([1e6, -3e5]),
}


@pytest.mark.parametrize("name", LINES)
def test_a_moved_line_keeps_its_optimum_and_its_picture(name):
    design = pb.thin(LINES[name], pb.Mask([0], -11, 36), level=7, on_off=True)
    assert (design.result.status, design.result.count, design.pattern.holds) == ("optimal", 7, True)
    drawn = {line.get_label(): line.get_ydata() for line in pb.plot_design(design).axes[1].lines}
    assert (drawn["pattern"] <= drawn["mask"]).all()


def test_a_plane_is_no_line_even_if_it_is_thin_or_far_away():
    assert not is_line(pb.planar_array(2, 100) * [1, 0.5])
    assert not is_line(pb.planar_array(2, 100) * [1, 0.01])
    assert not is_line(pb.planar_array(2, 2) + 1e9)
    assert (is_line(line_at(0.01)), lies_along_x(line_at(0.01))) == (True, False)


@pytest.mark.parametrize("degrees", [20, 90, 135, 250])
def test_a_turned_line_is_measured_in_the_directions_that_the_mask_names(degrees):
    rng, places = np.random.default_rng(degrees), line_at(degrees)
    beam = np.array([math.sin(math.radians(10)) * math.cos(math.radians(25)), math.sin(math.radians(25))])
    taper = 1 + abs(gaussian(rng, 10))
    x = taper * np.exp(-2j * np.pi * places @ beam)
    pattern = pb.measure_pattern(places, x, pb.Mask([(10, 25)], -10, 40, [((-70, -60), (-45, -20))], -20))
    assert (*pattern.direction, pattern.peak) == pytest.approx((10, 25, taper.sum()))
    in_the_sector = dense_field(places, x, np.linspace(-70, -45, 300), np.linspace(-60, -20, 300)).max()
    assert pattern.null_db == pytest.approx(20 * math.log10(in_the_sector / taper.sum()), abs=2e-3)


def test_a_column_is_steered_in_elevation_as_a_row_is_in_azimuth(cli):
    mask = ["--on-off", "--sidelobe-db", -12, "--main-lobe", 26, "--at-most", 9]
    row, column = cli("thin", 12, "--beam", 10, *mask)[1], cli("thin", "12x1", "--beam", "0:10", *mask)[1]
    for figure in ("sidelobe ", "beamwidth", "directivity"):
        found = [[line for line in out.splitlines() if line.strip().startswith(figure)] for out in (row, column)]
        assert found[0] == found[1] != []
    assert "at 0.00:10.00 degrees" in column


def test_rounding_in_a_direction_is_no_elevation_and_not_beyond_the_horizon():
    rounded = pb.Mask([(10, 1e-15)], -10, 30, [(60, 90 + 1e-13)], -20)
    exact = pb.Mask([10], -10, 30, [(60, 90)], -20)
    first, second = (pb.mask_problem(pb.line_array(8), mask, level=5) for mask in (rounded, exact))
    assert np.array_equal(first.directions, second.directions)
