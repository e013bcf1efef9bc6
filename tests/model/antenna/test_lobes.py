"""The highest lobe inside a mask's main lobe, against the local maxima of dense grids."""

import math

import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scipy.optimize import minimize
from scipy.special import j0

import phasebeam as pb

from support import dense_field, gaussian, outside_the_lobes


def dense_lobes(places, x, mask, planar):
    """The fields of the local maxima inside the cone, highest first, and whether each is on the horizon."""
    azimuth = np.linspace(-90, 90, 361 if planar else 40_001)
    elevation = azimuth if planar else np.zeros(1)
    grid = dense_field(places, x, azimuth, elevation)
    lobes = {}
    for row, column in np.argwhere(grid == maximum_filter(grid, 3, mode="nearest")):
        angles = np.array([azimuth[row], elevation[column]])
        if abs(angles[1]) == 90:
            continue
        if planar:
            # Past 90 degrees the angles lead back into view, so the horizon needs no constraint.
            simplex = angles + np.array([[0, 0], [0.1, 0], [0, 0.1]])
            settings = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-10}
            angles = minimize(
                lambda a: -dense_field(places, x, a[:1], a[1:]).item(), angles, method="Nelder-Mead", options=settings
            ).x
            angles[0] = math.degrees(math.asin(math.sin(math.radians(angles[0]))))
        if not outside_the_lobes(mask, angles[:1], angles[1:]).item():
            lobes[round(dense_field(places, x, angles[:1], angles[1:]).item(), 6)] = abs(angles[0]) > 89.99
    return sorted(lobes.items(), reverse=True)


@pytest.mark.parametrize(("planar", "cases"), [(False, 40), (True, 12)], ids=["line", "plane"])
def test_the_inner_lobe_is_the_highest_other_maximum_of_a_dense_grid(planar, cases):
    on_the_horizon = 0
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        places, x = rng.uniform(-1.2, 1.2, (5, 2)) * [1, planar], gaussian(rng, 5)
        beam = rng.choice([-1, 1]) * rng.uniform(50, 85), planar * rng.uniform(-40, 40)
        mask = pb.Mask([beam], -10, rng.uniform(60, 130))
        pattern = pb.measure_pattern(places, x, mask)
        others = [lobe for lobe in dense_lobes(places, x, mask, planar) if lobe[0] < pattern.peak - 1e-5]
        if others:
            field, is_on_the_horizon = others[0]
            assert pattern.inner_lobe_db == pytest.approx(20 * math.log10(field / pattern.peak), abs=2e-3), seed
            on_the_horizon += is_on_the_horizon
        else:
            assert pattern.inner_lobe_db is None, seed
    assert on_the_horizon >= 3


@pytest.mark.parametrize("null", [0.81, 0.99, 0.9999])
def test_a_lobe_between_a_null_and_the_horizon_counts_however_narrow_it_is(null):
    places = np.array([[0.0, 0], [1, 0]])
    x = np.exp(-2j * np.pi * places[:, 0] * (null - 0.5))
    pattern = pb.measure_pattern(places, x, pb.Mask([55], -10, 90))
    assert pattern.inner_lobe_db == pytest.approx(20 * math.log10(math.sin(math.pi * (1 - null))))


def test_the_ridge_of_one_row_of_a_plane_is_one_lobe():
    diagonal = np.eye(4).ravel()
    assert pb.measure_pattern(pb.planar_array(4, 4), diagonal, pb.Mask([0], -10, 30)).inner_lobe_db is None


def test_a_grating_lobe_as_high_as_the_beam_is_another_lobe():
    pattern = pb.measure_pattern(pb.line_array(4, 2), np.ones(4), pb.Mask([0], -10, 70))
    assert (*pattern.direction, pattern.inner_lobe_db) == pytest.approx((0, 0, 0), abs=1e-6)


def test_a_ring_has_a_lobe_all_round_the_horizon():
    turns = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    places = 0.5 * np.column_stack([np.cos(turns), np.sin(turns)])
    pattern = pb.measure_pattern(places, np.ones(40), pb.Mask([(40, 10)], -10, 120))
    assert pattern.inner_lobe_db == pytest.approx(20 * math.log10(-j0(np.pi)))
