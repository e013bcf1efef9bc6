"""Measured positions, element patterns and scans, against a dense evaluation that starts from the definitions."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import phasebeam as pb
from phasebeam.model.antenna.elements import as_element
from phasebeam.model.antenna.geometry import array_geometry
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.regions import VISIBLE, Region, unit_vectors
from phasebeam.model.antenna.scans import LineScan, PlaneScan, _Batch, in_front, scan_peaks

from support import gaussian

BUMPY = np.array([(0, 3), (20, 5), (50, 1), (70, 2), (90, -15), (180, -30)])
ELEMENTS = {"isotropic": None, "cosine": 1.3, "table": BUMPY}


def element_field(element, w):
    if element is None:
        return np.ones_like(w)
    if np.ndim(element) == 0:
        return np.maximum(w, 0) ** element
    return 10 ** (np.interp(np.degrees(np.arccos(w.clip(-1, 1))), *element.T) / 20 - element[:, 1].max() / 20)


def hemisphere(steps):
    """Unit vectors on an even grid of the angle to the x axis and the angle around it."""
    along, around = np.meshgrid(*(np.linspace(-np.pi / 2, np.pi / 2, count) for count in steps))
    return np.stack([np.sin(along), np.cos(along) * np.sin(around), np.cos(along) * np.cos(around)], -1).reshape(-1, 3)


def layout(shape, rng, error):
    """(elements, 3) places in their own frame, and the same places turned and moved in space."""
    flat = {"line": pb.line_array(12, 0.55), "grid": pb.planar_array(4, 5, 0.55)}.get(shape)
    flat = rng.uniform(-1.2, 1.2, (20, 2)) if flat is None else flat
    places = np.column_stack([flat, np.zeros(len(flat))]) + rng.uniform(-error, error, (len(flat), 3))
    return places, Rotation.random(rng=rng).apply(places) + rng.uniform(-50, 50, 3)


class Dense:
    """The pattern of the positions as they were given. Only the axes come from the code under test."""

    def __init__(self, positions, element, is_line):
        self.axes, self.positions, self.is_line = array_geometry(positions).axes, positions, is_line
        self.vectors = hemisphere((401, 181) if is_line else (181, 181))
        if is_line and np.ptp(positions @ self.axes[1]) > 1e-9:
            # A line's own frame is turned about broadside, until the line that fits best lies along its first axis.
            along = np.linalg.svd((positions - positions.mean(axis=0)) @ self.axes[:2].T)[2][0] @ self.axes[:2]
            self.axes = np.array([along, np.cross(self.axes[2], along), self.axes[2]])
        self.terms = self.steering(self.vectors) * element_field(element, self.vectors[:, 2])

    def steering(self, vectors):
        return np.exp(2j * np.pi * self.positions @ (vectors @ self.axes).T)

    def scanned_db(self, on, beams, radius):
        """For each of (beams, 2) u and v, its highest sidelobe."""
        fields = abs((self.steering(in_front(beams)).conj().T * on) @ self.terms)
        offsets = (self.vectors[None, :, :2] - beams[:, None])[..., : 1 if self.is_line else 2]
        inside = (offsets**2).sum(axis=2) < radius**2
        return 20 * np.log10((fields * ~inside).max(axis=1) / (fields * inside).max(axis=1))


CASES = [(shape, error, name) for shape in ("line", "grid", "scattered") for error in (0, 0.03) for name in ELEMENTS]


@pytest.mark.parametrize(("shape", "error", "name"), CASES)
def test_the_figures_of_a_fixed_beam_are_those_of_a_dense_grid(shape, error, name):
    rng, element = np.random.default_rng(CASES.index((shape, error, name))), ELEMENTS[name]
    _, positions = layout(shape, rng, error)
    dense, azimuth = Dense(positions, element, shape == "line"), 0 if shape == "line" else rng.uniform(-25, 25)
    beam = unit_vectors(np.array([azimuth, 0]))
    x = dense.steering(beam).conj() * (1 + 0.15 * gaussian(rng, len(positions)))
    pattern = pb.measure_pattern(positions, x, pb.Mask([azimuth], -10, 60), element=element)

    field = abs(x @ dense.terms)
    inside = abs(dense.vectors[:, 0]) < 0.5 if shape == "line" else dense.vectors @ beam > math.cos(math.radians(30))
    assert pattern.peak == pytest.approx(field[inside].max(), rel=2e-3)
    assert -0.002 < pattern.sidelobe_db - 20 * math.log10(field[~inside].max() / pattern.peak) < 0.06
    behind = dense.vectors * [1, 1, -1]
    power = field**2 + abs(x @ dense.steering(behind) * element_field(element, behind[:, 2])) ** 2
    # The horizon is on both grids, so it gets half the weight.
    weights = np.sqrt(1 - dense.vectors[:, 0] ** 2) * np.where(dense.vectors[:, 2] < 1e-9, 0.5, 1)
    mean = power @ weights / (2 * weights.sum())
    assert pattern.directivity_dbi == pytest.approx(10 * math.log10(pattern.peak**2 / mean), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "error", "name"), CASES)
def test_no_beam_of_a_scan_is_worse_than_the_one_that_is_reported(shape, error, name):
    rng, element = np.random.default_rng(100 + CASES.index((shape, error, name))), ELEMENTS[name]
    _, positions = layout(shape, rng, error)
    on, degrees = 1.0 * (rng.random(len(positions)) < 0.85), rng.uniform(10, 55)
    pattern = pb.measure_pattern(positions, on, pb.Mask([0], -10, 60), element=element, scan=degrees)

    dense, sine = Dense(positions, element, shape == "line"), math.sin(math.radians(degrees))
    beams = sine * np.append(np.exp(2j * np.pi * np.arange(20) / 20), rng.random(10) * np.exp(7j * rng.random(10)))
    beams = np.column_stack([beams.real, beams.imag * (shape != "line")])
    worst = unit_vectors(np.array(pattern.worst_beam)) @ array_geometry(positions).axes @ dense.axes.T
    assert math.hypot(*worst[:2]) <= sine + 1e-9
    levels = dense.scanned_db(on, np.vstack([worst[:2], beams]), 0.5)
    assert levels.max() <= pattern.sidelobe_db + 0.03
    assert levels[0] == pytest.approx(pattern.sidelobe_db, abs=0.1)


@pytest.mark.parametrize("half", [8.0, 1.0, 0.05])
@pytest.mark.parametrize("name", ELEMENTS)
def test_the_bound_of_a_cell_covers_heights_and_the_element_pattern(half, name):
    rng = np.random.default_rng(0)
    places, x = rng.uniform(-1, 1, (7, 3)) * [3, 3, 0.5], gaussian(rng, 7)
    middles = rng.uniform(-1, 1, (300, 2)) * (90 - half)
    field = FarField(places, x, as_element(ELEMENTS[name]))
    bounds = field._fields_and_bounds(middles, np.array([half, half]), Region(VISIBLE))[1]
    vectors = unit_vectors(middles + half * rng.choice([-1, -0.4, 0, 0.5, 1], (60, 300, 2)))
    assert (
        abs(np.exp(2j * np.pi * vectors @ places.T) @ x) * element_field(ELEMENTS[name], vectors[..., 2]) <= bounds
    ).all()


@pytest.mark.parametrize("share", [1, 0.1, 0.003])
@pytest.mark.parametrize("name", ELEMENTS)
@pytest.mark.parametrize("scan", [PlaneScan(0.7, 0.2), LineScan(0.7, 0.2)], ids=["plane", "line"])
def test_the_bound_of_a_box_covers_every_beam_and_direction_in_it(scan, name, share):
    rng, element = np.random.default_rng(1), ELEMENTS[name]
    places = rng.uniform(-1, 1, (7, 3)) * [2, 2, 0.2]
    least, most = scan.tiling(0.15, is_flat=False)
    sides = (most - least) * share
    least = least + rng.random(least.shape) * (most - least - sides)
    boxes = np.array([least, least + sides])
    bounds = _Batch(FarField(places, np.ones(7), as_element(element)), scan, boxes).bound(boxes)
    for _ in range(40):
        uv, beam_uv = scan.pairs(least + sides * rng.choice([0, 0.3, 0.6, 1], least.shape))
        directions, beams = in_front(uv), in_front(beam_uv)
        fields = abs(np.exp(2j * np.pi * (directions - beams) @ places.T).sum(axis=1))
        fields *= element_field(element, directions[:, 2]) / element_field(element, beams[:, 2])
        assert (fields <= bounds * (1 + 1e-7))[(uv**2).sum(axis=1) < 1].all()


@pytest.mark.parametrize("seed", range(3))
def test_a_scan_whose_heights_put_the_peak_on_the_horizon_takes_few_batches(seed):
    rng, batches = np.random.default_rng(seed), itertools.count()
    places = np.pad(pb.planar_array(8, 8), ((0, 0), (0, 1))) + rng.normal(0, 0.02, (64, 3))
    field = FarField(places, 1.0 * (rng.random(64) < 0.6))
    assert scan_peaks(field, PlaneScan(0.4, 0.45), out_of_time=lambda: next(batches) > 120).finished


@pytest.mark.parametrize("shape", ["line", "grid"])
@pytest.mark.parametrize("seed", range(6))
def test_the_own_frame_keeps_every_distance_and_faces_the_true_broadside(shape, seed):
    rng = np.random.default_rng(seed)
    _, positions = layout(shape, rng, 0.01 * (seed % 2))
    geometry = array_geometry(positions)
    distances = [np.linalg.norm(points[:, None] - points, axis=2) for points in (positions, geometry.places)]
    assert distances[0] == pytest.approx(distances[1], abs=1e-9)
    assert (geometry.is_line, geometry.stray < 0.03 * (seed % 2) + 1e-9) == (shape == "line", True)
    assert np.ptp(positions @ geometry.broadside) < 0.06
    assert shape != "line" or geometry.aperture == pytest.approx((6.05,), abs=0.03)


@pytest.mark.parametrize(
    ("order", "broadside"), [([0, 1, 2], [0, 0, 1]), ([0, 2, 1], [0, 1, 0]), ([2, 0, 1], [1, 0, 0])]
)
def test_a_plane_of_the_coordinates_keeps_its_axes_despite_measuring_error(order, broadside):
    flat = pb.planar_array(4, 6)
    heights = 7 + np.random.default_rng(0).normal(0, 0.005, 24)
    geometry = array_geometry(np.column_stack([flat, heights])[:, order])
    assert geometry.broadside.tolist() == broadside
    assert geometry.places == pytest.approx(np.column_stack([flat, heights - heights.mean()]))


@pytest.mark.parametrize("radius", [0.05, 3, 10])
def test_a_curved_array_is_refused_by_name(radius):
    angle, height = (pb.planar_array(4, 9) * [min(1 / radius, 0.7), min(radius, 1)]).T
    with pytest.raises(pb.InputError, match="curved array"):
        array_geometry(np.column_stack([radius * np.sin(angle), height, radius * np.cos(angle)]))


def test_one_cosine_element_has_its_textbook_figures():
    pattern = pb.measure_pattern(pb.planar_array(2, 2), [1, 0, 0, 0], pb.Mask([0], -3, 120), element=1.5)
    assert (pattern.directivity_dbi, pattern.sidelobe_db) == pytest.approx(
        (10 * np.log10(8), 30 * np.log10(0.5)), abs=1e-3
    )
    assert pattern.beamwidths == pytest.approx([2 * math.degrees(math.acos(0.5 ** (1 / 3)))] * 2)
