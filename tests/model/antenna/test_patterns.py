"""The peak search and a pattern's figures, against closed forms and dense grids."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.signal.windows import chebwin

import phasebeam as pb
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.regions import VISIBLE, Region

from support import dense_field, gaussian, outside_the_lobes


def test_a_uniform_line_has_its_textbook_figures():
    def uniform(u):
        return abs(np.sin(25 * np.pi * u) / np.sin(np.pi * u / 2) / 50)

    first_null = math.degrees(math.asin(2 / 50))
    pattern = pb.measure_pattern(pb.line_array(50), np.ones(50), pb.Mask([0], -13, 2 * first_null))
    assert pattern.sidelobe_db == pytest.approx(20 * np.log10(uniform(np.linspace(0.04, 0.08, 10**5)).max()), abs=1e-3)
    half_power = brentq(lambda u: uniform(u) - 0.5**0.5, 1e-6, 0.04)
    assert pattern.beamwidths == pytest.approx([2 * math.degrees(math.asin(half_power))])
    assert (pattern.peak, pattern.directivity_dbi) == pytest.approx((50, 10 * math.log10(50)))
    assert (pattern.holds, pattern.inner_lobe_db, pattern.null_db) == (True, None, None)


def test_a_steered_chebyshev_line_is_measured_from_its_real_peak():
    places = pb.line_array(21)
    taper = chebwin(21, 46)
    x = taper * np.exp(-2j * np.pi * places[:, 0] * math.sin(math.radians(21)))
    pattern = pb.measure_pattern(places, x, pb.Mask([20], -47, 30))
    assert (pattern.sidelobe_db, pattern.margin_db) == pytest.approx((-46, -1), abs=1e-3)
    assert (*pattern.direction, pattern.peak) == pytest.approx((21, 0, taper.sum()), abs=1e-4)
    assert (pattern.directivity_dbi, pattern.holds) == (
        pytest.approx(10 * np.log10(taper.sum() ** 2 / (taper @ taper))),
        False,
    )


@pytest.mark.parametrize("places", [pb.line_array(24), pb.planar_array(9, 12)], ids=["line", "plane"])
def test_a_sidelobe_within_too_wide_a_main_lobe_is_reported(places):
    pattern = pb.measure_pattern(places, np.ones(len(places)), pb.Mask([0], -15, 50))
    assert pattern.sidelobe_db < -15
    assert pattern.inner_lobe_db == pytest.approx(-13.1, abs=0.25)


def test_a_plane_has_the_beamwidths_of_its_sides_and_the_directivity_of_an_integral():
    places, mask = pb.planar_array(4, 7, 0.6), pb.Mask([0], -10, 50)
    pattern = pb.measure_pattern(places, np.ones(28), mask)
    sides = [pb.measure_pattern(pb.line_array(n, 0.6), np.ones(n), mask).beamwidths[0] for n in (7, 4)]
    assert pattern.beamwidths == pytest.approx(sides)
    angles = np.arange(-89.75, 90, 0.5)
    power = dense_field(places, np.ones(28), angles, angles) ** 2 * np.cos(np.radians(angles))
    mean = power.sum() * math.radians(0.5) ** 2 / (2 * np.pi)
    assert pattern.directivity_dbi == pytest.approx(10 * math.log10(28**2 / mean), abs=1e-3)


def test_one_element_is_isotropic():
    pattern = pb.measure_pattern(pb.planar_array(2, 2), [0, 1j, 0, 0], pb.Mask([(10, 5)], -3, 20))
    assert (pattern.sidelobe_db, pattern.directivity_dbi, *pattern.beamwidths) == pytest.approx((0, 0, 360, 360))
    assert not pattern.holds


@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_dense_grid_is_above_the_peak_that_was_found(seed):
    rng, planar = np.random.default_rng(seed), seed % 2
    places, x = rng.uniform(-2, 2, (9, 2)) * [1 + 3 * (not planar), planar] + [40, 0], gaussian(rng, 9)
    beam, corner = rng.uniform(20, 80, 2) * [1, planar], rng.uniform(-90, -30, 2) * [1, planar]
    far = corner + np.array([25, 25 * planar])
    mask = pb.Mask([beam], -10, rng.uniform(5, 90), [(corner, far)], -20)
    for number, (region, _) in enumerate(mask.limits(places)):
        low, high = (corner, far) if number else ((-90, -90 * planar), (90, 90 * planar))
        azimuth, elevation = (
            np.linspace(low[0], high[0], 400 if planar else 10**5),
            np.linspace(low[1], high[1], 1 + 399 * planar),
        )
        grid = dense_field(places, x, azimuth, elevation)
        dense = grid.max() if number else grid[outside_the_lobes(mask, azimuth, elevation)].max()
        peaks = FarField(places, x).peaks(region)
        assert dense <= peaks.fields[0] * (1 + 1e-4) <= dense * 1.02
        assert dense_field(places, x, *peaks.directions.T).item() == pytest.approx(peaks.fields[0])
        # A limit that is broken by less than the search's tolerance is still seen to be.
        limit = dense * (1 - 5e-6)
        assert FarField(places, x).peaks(region, limit).fields[0] > limit * (1 + 1e-6)


@pytest.mark.parametrize("half", [8.0, 1.0, 0.05])
def test_the_bound_of_a_cell_covers_every_direction_in_it(half):
    rng = np.random.default_rng(0)
    places, x = rng.uniform(-3, 3, (7, 2)), gaussian(rng, 7)
    middles, steps = rng.uniform(-1, 1, (300, 2)) * (90 - half), np.linspace(-half, half, 9)
    bounds = FarField(places, x)._fields_and_bounds(middles, np.array([half, half]), Region(VISIBLE))[1]
    assert all(bounds >= [dense_field(places, x, az + steps, el + steps).max() for az, el in middles])
