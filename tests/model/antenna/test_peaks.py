"""The peak search where an edge cuts off a rising field: it misses nothing, and its work and memory stay small."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.model.antenna import peaks
from phasebeam.model.antenna.arrays import steering
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.regions import VISIBLE, Region

from support import dense_field, gaussian, outside_the_lobes

TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
RING = np.column_stack([np.cos(TURNS), np.sin(TURNS)])


def steered_field(places, beam, main_lobe):
    """The field of equal elements that are steered to the beam, and the region of its sidelobes."""
    x = steering(places, np.array([beam], float))[:, 0].conj()
    return FarField(places, x), pb.Mask([beam], -10, main_lobe).limits(places)[0][0]


def after(batches):
    """A clock that runs out after so many batches of cells."""
    asked = itertools.count()
    return lambda: next(asked) >= batches


@pytest.mark.parametrize("half", [10.0, 1.0, 0.02])
@pytest.mark.parametrize("size", [0.05, 2])
def test_the_bound_covers_cells_on_the_horizon_and_at_its_poles(half, size):
    rng = np.random.default_rng(1)
    places, x = rng.uniform(-size, size, (6, 2)), gaussian(rng, 6)
    middles, steps = rng.uniform(-1, 1, (200, 2)) * (90 - half), np.linspace(-half, half, 9)
    middles[np.arange(200), rng.integers(2, size=200)] = rng.choice([-1, 1], 200) * (90 - half)
    bounds = FarField(places, x)._fields_and_bounds(middles, np.array([half, half]), Region(VISIBLE))[1]
    assert all(bounds >= [dense_field(places, x, az + steps, el + steps).max() for az, el in middles])


@pytest.mark.parametrize("half", [10.0, 1.0, 0.02])
@pytest.mark.parametrize("size", [0.05, 2])
@pytest.mark.parametrize("within", [False, True])
def test_the_bound_covers_the_regions_side_of_cells_on_the_edge_of_a_cone(half, size, within):
    rng, mask = np.random.default_rng(2), pb.Mask([(20, -35)], -10, 40)
    places, x = rng.uniform(-size, size, (6, 2)), gaussian(rng, 6)
    region = mask.main_lobes(places)[0]._replace(within=within)
    edge, steps = region._circle(region.beams[0], 0.01), np.linspace(-half, half, 21)
    middles = edge + rng.uniform(-0.8, 0.8, edge.shape) * half
    bounds = FarField(places, x)._fields_and_bounds(middles, np.array([half, half]), region)[1]
    for (az, el), bound in zip(middles, bounds, strict=True):
        in_the_region = outside_the_lobes(mask, az + steps, el + steps) != within
        assert dense_field(places, x, az + steps, el + steps)[in_the_region].max() <= bound


@pytest.mark.parametrize("seed", range(10))
def test_a_peak_on_the_horizon_is_found_in_batches_of_any_size(seed, monkeypatch):
    monkeypatch.setattr(peaks, "CELLS_PER_BATCH", (1, 16 if seed % 2 else 4096))
    rng = np.random.default_rng(seed)
    places, turn = rng.uniform(-0.5, 0.5, (8, 2)), rng.uniform(0, 2 * np.pi)
    # The beam is steered just past the horizon.
    x = np.exp(-2j * np.pi * places @ [1.15 * math.cos(turn), 1.15 * math.sin(turn)])
    dense = dense_field(places, x, [-90, 90], np.linspace(-90, 90, 100_001)).max()
    field = FarField(places, x)
    assert field.peaks(Region(VISIBLE)).fields[0] == pytest.approx(dense, rel=1e-4)
    limit = dense * (1 - 5e-6)
    assert field.peaks(Region(VISIBLE), limit).fields[0] > limit * (1 + 1e-6)


@pytest.mark.parametrize(
    ("places", "beam", "main_lobe", "batches"),
    [(pb.planar_array(4, 4, 0.6), (30, 30), 50, 15), (pb.planar_array(8, 8), (0, 0), 10, 15), (RING, (0, 0), 20, 40)],
    ids=["horizon", "edge of the cone", "all round the cone"],
)
def test_a_limit_right_on_a_peak_that_an_edge_cuts_off_takes_few_batches(places, beam, main_lobe, batches):
    field, region = steered_field(places, beam, main_lobe)
    assert field.peaks(region, field.peaks(region).fields[0], after(batches)).finished


def test_a_search_that_runs_out_of_time_says_so():
    field, region = steered_field(pb.planar_array(4, 4, 0.6), (30, 30), 50)
    whole, cut_short = field.peaks(region), field.peaks(region, out_of_time=after(1))
    assert (whole.finished, cut_short.finished) == (True, False)
    assert cut_short.fields[0] < whole.fields[0]
    field, region = steered_field(pb.planar_array(8, 1), (0, 0), 30)
    assert not field.peaks(region, out_of_time=after(0)).finished


def test_memory_stays_small_where_a_whole_ridge_is_on_the_limit():
    field = FarField(pb.planar_array(4, 4, 3), np.eye(4).ravel())
    tracemalloc.start()
    try:
        found = field.peaks(Region(VISIBLE), 4.0, after(60))
        most_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (found.finished, most_bytes < 10e6) == (False, True)
