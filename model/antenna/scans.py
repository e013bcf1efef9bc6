"""The highest sidelobe of one layout over every beam within a cone around broadside.

Steered to the unit vector b, the array gives g(d) |F(d - b)| in the direction d. Here g is the element's field, and
F is the pattern of the weights' magnitudes. So F matters only at the offset k = d - b, and the main lobe is where
the u and v of k are small. Fields are divided by g(b), so that the beam keeps its level as it moves.

The search is branch and bound over boxes of a few coordinates, which give both k and b. Over a box, |F| has the
bound of peaks.py, and g(d) / g(b) is at most the highest g(d) over the lowest g(b). A box is halved along the
coordinate that adds most to its bound. For a flat array of isotropic elements, that is never one of the beam's.
"""

import itertools
import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phasebeam.model.antenna.elements import Element
from phasebeam.model.antenna.peaks import Expansion, FarField, Incumbents, batch_size
from phasebeam.model.antenna.regions import EDGE
from phasebeam.model.errors import InputError

# So many beams are compared to find the worst for a given offset.
BEAMS_COMPARED = 33
GRID_RINGS, GRID_SPOKES = 17, 72
# A box whose sides have all shrunk to this share of the first ones is a single point.
SMALLEST_SHARE = 1e-10
# The relatively longest side is credited with this share of the bound's excess, so that every box shrinks in the end.
LONGEST_SIDE_SHARE = 0.05
# At the horizon any step takes w to 0, so a side can seem to matter however short it is. Hence a side is not halved
# while a side of the offset is relatively so many times as long.
MOST_ASPECT = 8


class Extent(NamedTuple):
    """What each of some boxes can hold. Every array starts with an axis of (least, most), and ends with the boxes."""

    offset: np.ndarray  # (2, 3, boxes) k, along the axes that the box's own point gives
    direction_w: np.ndarray  # the cosine of the direction's angle from broadside; negative beyond the horizon
    beam_w: np.ndarray


class Scan(ABC):
    """Every beam with sin(angle from broadside) <= `sine`, and for each, all directions outside its main lobe.

    The main lobe has the `radius` in u and v. Boxes are (2, coordinates, boxes) arrays of their least and most.
    """

    # So many of the coordinates, the first ones, belong to the offset.
    offset_coordinates: int

    def __init__(self, sine: float, radius: float) -> None:
        self.sine, self.radius = sine, radius

    @abstractmethod
    def tiling(self, step: float, is_flat: bool) -> np.ndarray:
        """Boxes that cover all pairs of a beam and a direction, and are about `step` wide in k.

        A flat array has the same field for a pair and for its mirror image through broadside, so half will do.
        """

    @abstractmethod
    def beams(self) -> np.ndarray:
        """(beams, 2) u and v of a fine grid of beams."""

    @abstractmethod
    def in_main_lobe(self, offsets: np.ndarray) -> np.ndarray:
        """(points,) booleans for (points, 2) offsets in u and v."""

    @abstractmethod
    def point_in(self, boxes: np.ndarray) -> np.ndarray:
        """(coordinates, boxes) a point of each box, whose direction is as near to broadside as its offset allows."""

    @abstractmethod
    def to_the_horizon(self, points: np.ndarray) -> np.ndarray:
        """The points with their offsets stretched until the direction is on the horizon, or else on the main lobe."""

    @abstractmethod
    def pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(points, 2) u and v of the directions, and of the beams."""

    @abstractmethod
    def extent(self, boxes: np.ndarray, points: np.ndarray) -> Extent:
        """Ranges that hold for every pair in each box."""

    @abstractmethod
    def turn(self, points: np.ndarray) -> np.ndarray:
        """(points,) radians from the u axis to the first axis of `Extent.offset`."""

    def worst_pairs(self, offsets: np.ndarray, element: Element) -> tuple[np.ndarray, np.ndarray]:
        """For (points, 2) offsets, the unit vectors of a direction and a beam with a high g(d) / g(b).

        Only beams in line with the offset are compared, so this serves to choose samples and proves nothing.
        """
        length = np.linalg.norm(offsets, axis=1)
        # The beam lies so far along the offset, and the direction must stay within the horizon.
        most = np.clip(1 - length, -self.sine, self.sine)
        best, best_gain = np.full(len(length), -self.sine), np.zeros(len(length))
        for share in np.linspace(0, 1, BEAMS_COMPARED):
            along = share * (most + self.sine) - self.sine
            gain = element.field(_cosine(along + length)) / element.field(_cosine(along))
            best, best_gain = np.where(gain > best_gain, along, best), np.maximum(gain, best_gain)
        beams = offsets * (best / length)[:, None]
        return in_front(beams + offsets), in_front(beams)


class PlaneScan(Scan):
    """The coordinates are the offset's length and bearing, the beam's sine, and the beam's bearing less the offset's.

    The last runs from 0 to 2 pi, and at pi the direction is nearest to broadside.
    """

    offset_coordinates = 2

    def tiling(self, step: float, is_flat: bool) -> np.ndarray:
        rings = np.linspace(self.radius, 1 + self.sine, math.ceil((1 + self.sine - self.radius) / step) + 1)
        boxes, sweep = [], np.pi if is_flat else 2 * np.pi
        for inner, outer in itertools.pairwise(rings):
            bearings = np.linspace(0, sweep, math.ceil(sweep * (outer / step + 1)) + 1)
            boxes.append(_boxes((inner, outer), (bearings[:-1], bearings[1:]), (0, self.sine), (0, 2 * np.pi)))
        return np.concatenate(boxes, axis=2)

    def beams(self) -> np.ndarray:
        sines, bearings = np.linspace(0, self.sine, GRID_RINGS), np.linspace(0, 2 * np.pi, GRID_SPOKES, endpoint=False)
        return np.column_stack([np.outer(sines, np.cos(bearings)).ravel(), np.outer(sines, np.sin(bearings)).ravel()])

    def in_main_lobe(self, offsets: np.ndarray) -> np.ndarray:
        return np.linalg.norm(offsets, axis=1) < self.radius

    def point_in(self, boxes: np.ndarray) -> np.ndarray:
        length, bearing, _, _ = boxes.mean(axis=0)
        apart = np.clip(np.pi, *boxes[:, 3])
        return np.array([length, bearing, np.clip(-length * np.cos(apart), *boxes[:, 2]), apart])

    def to_the_horizon(self, points: np.ndarray) -> np.ndarray:
        _, bearing, sine, apart = points
        length = _cosine(sine * np.sin(apart)) - sine * np.cos(apart)
        return np.array([np.maximum(length, self.radius), bearing, sine, apart])

    def pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length, bearing, sine, apart = points
        beams = sine * np.array([np.cos(bearing + apart), np.sin(bearing + apart)])
        return (beams + length * np.array([np.cos(bearing), np.sin(bearing)])).T, beams.T

    def turn(self, points: np.ndarray) -> np.ndarray:
        return points[1]

    def extent(self, boxes: np.ndarray, points: np.ndarray) -> Extent:
        length, bearing, sine, apart = boxes.swapaxes(0, 1)
        least_cos, most_cos = np.cos(np.clip(np.pi, *apart)), np.cos(apart).max(axis=0)

        def squared_sine(length: np.ndarray, sine: np.ndarray, cos: np.ndarray) -> np.ndarray:
            return length**2 + sine**2 + 2 * length * sine * cos

        # That of the direction is convex in the length and the sine, so it is highest in a corner. It is also
        # homogeneous, so it is lowest on a side.
        most = np.max([squared_sine(a, b, most_cos) for a in length for b in sine], axis=0)
        on_the_sides = [(a, np.clip(-a * least_cos, *sine)) for a in length]
        on_the_sides += [(np.clip(-b * least_cos, *length), b) for b in sine]
        least = np.min([squared_sine(a, b, least_cos) for a, b in on_the_sides], axis=0)
        direction_w, beam_w = _w_between(least, most), _cosine(sine[::-1])
        swing = abs(bearing - points[1]).max(axis=0)
        along, across = np.array([length[0] * np.cos(swing), length[1]]), np.outer([-1, 1], length[1] * swing)
        return Extent(np.stack([along, across, direction_w - beam_w[::-1]], axis=1), direction_w, beam_w)


class LineScan(Scan):
    """A line along x, whose beam moves in azimuth.

    The coordinates are the offset's u, the beam's u, and the direction's angle around the line from broadside.
    """

    offset_coordinates = 1

    def tiling(self, step: float, is_flat: bool) -> np.ndarray:
        edges = np.linspace(self.radius, 1 + self.sine, math.ceil((1 + self.sine - self.radius) / step) + 1)
        ends = edges[:-1], edges[1:]
        if not is_flat:
            ends = np.append(edges[:-1], -edges[1:]), np.append(edges[1:], -edges[:-1])
        return _boxes(ends, (-self.sine, self.sine), (-np.pi / 2, np.pi / 2))

    def beams(self) -> np.ndarray:
        return np.outer(np.linspace(-self.sine, self.sine, GRID_SPOKES + 1), [1, 0])

    def in_main_lobe(self, offsets: np.ndarray) -> np.ndarray:
        return abs(offsets[:, 0]) < self.radius

    def point_in(self, boxes: np.ndarray) -> np.ndarray:
        offset = boxes[:, 0].mean(axis=0)
        return np.array([offset, np.clip(-offset, *boxes[:, 1]), np.clip(0, *boxes[:, 2])])

    def to_the_horizon(self, points: np.ndarray) -> np.ndarray:
        offset, beam, around = points
        side = np.sign(offset)
        return np.array([side * np.maximum(1 - side * beam, self.radius), beam, around])

    def pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offset, beam, around = points
        u = offset + beam
        return np.column_stack([u, _cosine(u) * np.sin(around)]), np.column_stack([beam, 0 * beam])

    def turn(self, points: np.ndarray) -> np.ndarray:
        return np.zeros(points.shape[1])

    def extent(self, boxes: np.ndarray, points: np.ndarray) -> Extent:
        offset, beam, around = boxes.swapaxes(0, 1)
        from_the_line = _w_between(*_sizes(offset + beam) ** 2)
        v = from_the_line[:, None] * np.sin(around)
        direction_w, beam_w = from_the_line * np.cos(_sizes(around)[::-1]), _cosine(_sizes(beam)[::-1])
        across = np.array([v.min(axis=(0, 1)), v.max(axis=(0, 1))])
        return Extent(np.stack([offset, across, direction_w - beam_w[::-1]], axis=1), direction_w, beam_w)


def as_scan(degrees: float | None, main_lobe: float, of_a_line: bool) -> Scan | None:
    """The scan to so many degrees from broadside, for a main lobe of this full width at broadside."""
    if degrees is None:
        return None
    if isinstance(degrees, bool) or not isinstance(degrees, numbers.Real) or not 0 <= float(degrees) < 90:
        raise InputError(f"scan is the beam's widest angle from broadside. Give 0 up to below 90, not {degrees!r}.")
    # Even a scan of 0 gets a little room, so that no side of a box is empty.
    sine = max(math.sin(math.radians(degrees)), SMALLEST_SHARE)
    return (LineScan if of_a_line else PlaneScan)(sine, math.sin(math.radians(main_lobe / 2)))


def in_front(uv: np.ndarray) -> np.ndarray:
    """(points, 3) the unit vectors with these u and v."""
    return np.column_stack([uv, _cosine(np.linalg.norm(uv, axis=1))])


def _cosine(sine: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(1 - sine * sine, 0))


def _w_between(least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The least and the most w for a range of squared sines. Both are -1 if all of it is beyond the horizon."""
    return np.where(least > 1, -1.0, np.sqrt(np.clip(1 - np.array([most, least]), 0, 1)))


def _sizes(ends: np.ndarray) -> np.ndarray:
    """The least and the most magnitude between two ends."""
    return np.array([abs(np.clip(0, *ends)), abs(ends).max(axis=0)])


def _boxes(*ranges: tuple) -> np.ndarray:
    ends = np.broadcast_arrays(*(end for pair in ranges for end in pair))
    return np.array([ends[0::2], ends[1::2]], float)


class ScanPeaks(NamedTuple):
    """As `Peaks`, with the (peaks, 3) unit vectors of each direction and of the beam that it belongs to."""

    directions: np.ndarray
    beams: np.ndarray
    fields: np.ndarray
    finished: bool


def scan_peaks(
    field: FarField, scan: Scan, limit: float = math.inf, out_of_time: Callable[[], bool] | None = None
) -> ScanPeaks:
    """As `FarField.peaks`, over all beams. `field` has the weights' magnitudes, and a line must lie along x."""
    first = scan.tiling(field.lobe / 2, field.is_flat)
    first_sides, size = first[1] - first[0], batch_size(len(field.x))
    best = Incumbents(scan.point_in(first).T, np.zeros(first.shape[2]), limit)
    waiting = _batches(first, np.arange(first.shape[2]), size)
    while waiting and not (out_of_time is not None and out_of_time()):
        boxes, parts = waiting.pop()
        batch = _Batch(field, scan, boxes)
        best.update(parts, batch.points.T, batch.fields)
        best.update(*batch.on_the_horizon(parts))
        bounds, shares = batch.bound(boxes), (boxes[1] - boxes[0]) / first_sides[:, parts]
        unsure = (bounds > best.level_to_beat(parts) + field.noise) & (shares.max(axis=0) > SMALLEST_SHARE)
        if unsure.any():
            tie_breaks = LONGEST_SIDE_SHARE * (bounds - best.level_to_beat(parts)) * shares / shares.max(axis=0)
            is_long_enough = MOST_ASPECT * shares >= shares[: scan.offset_coordinates].max(axis=0)
            sides = np.where(is_long_enough, batch.excess_by_side(boxes) + tie_breaks, -np.inf).argmax(axis=0)
            waiting += _batches(_halved(boxes[..., unsure], sides[unsure]), np.tile(parts[unsure], 2), size)
    points, fields = best.highest()
    directions, beams = scan.pairs(points.T)
    return ScanPeaks(in_front(directions), in_front(beams), fields, finished=not waiting)


class _Batch:
    """The field at one point of each of some boxes, and bounds on it in boxes that hold those points."""

    def __init__(self, field: FarField, scan: Scan, boxes: np.ndarray) -> None:
        self._field, self._scan, self.points = field, scan, scan.point_in(boxes)
        directions, beams = map(in_front, scan.pairs(self.points))
        turn = scan.turn(self.points)
        cos, sin, zero = np.cos(turn), np.sin(turn), np.zeros(len(turn))
        self._axes = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
        self._offset = np.einsum("aip,pi->ap", self._axes, directions - beams)
        extent = scan.extent(boxes, self.points)
        self._touches_the_horizon = extent.direction_w[0] == 0
        self._error = field.quick_error(self._moves(extent.offset - self._offset))
        self._expansion: Expansion = field.expansion(directions - beams, quick=self._error > 0)
        self._slopes = np.einsum("aip,ip->ap", self._axes[:, : len(self._expansion.slopes)], self._expansion.slopes)
        self.fields = self._fields(self._expansion.field, directions, beams)

    def on_the_horizon(self, parts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the boxes that touch the horizon: their parts, a (boxes, coordinates) point on it, and its field.

        Towards the horizon w falls ever more steeply, so halving alone would be slow to reach a peak there.
        """
        points = self._scan.to_the_horizon(self.points[:, self._touches_the_horizon])
        directions, beams = map(in_front, self._scan.pairs(points))
        factors = self._field.array_factor(directions - beams, quick=self._error > 0)
        return parts[self._touches_the_horizon], points.T, self._fields(factors, directions, beams)

    def _fields(self, factors: np.ndarray, directions: np.ndarray, beams: np.ndarray) -> np.ndarray:
        gains = self._field.element.field(directions[:, 2]) / self._field.element.field(beams[:, 2])
        is_visible = np.linalg.norm(directions, axis=1) <= 1 + EDGE
        return np.maximum(abs(factors) - self._error, 0) * gains * is_visible

    def bound(self, boxes: np.ndarray) -> np.ndarray:
        extent = self._scan.extent(boxes, self.points)
        return self._bound(extent) * (extent.direction_w[1] >= 0)

    def excess_by_side(self, boxes: np.ndarray) -> np.ndarray:
        """(coordinates, boxes) how far the bound rises over the point's own, if only one coordinate may vary."""
        point = np.array([self.points, self.points])
        is_free = np.eye(len(self.points), dtype=bool)[..., None]
        segments = [point, *(np.where(free, boxes, point) for free in is_free)]
        bounds = np.array([self._bound(self._scan.extent(segment, self.points)) for segment in segments])
        # A point beyond the horizon says nothing about the rest of its box. Only a change of offset can bring it in.
        bounds[1] = np.where(self.fields > 0, bounds[1], np.maximum(bounds[1], bounds[0] + self.bound(boxes)))
        return bounds[1:] - bounds[0]

    def _bound(self, extent: Extent) -> np.ndarray:
        changes, element = extent.offset - self._offset, self._field.element
        # The magnitude of a linear function is convex, so it is highest in a corner.
        along, across, up = (changes * self._slopes).swapaxes(0, 1)
        corners = self._expansion.field + along[:, None, None] + across[:, None] + up
        highest = abs(corners).max(axis=(0, 1, 2)) + self._field.higher_terms(self._expansion, self._moves(changes))
        return (highest + self._error) * element.highest(*extent.direction_w.clip(0)) / element.lowest(*extent.beam_w)

    def _moves(self, changes: np.ndarray) -> np.ndarray:
        """(3, boxes) the largest changes in u, v and w."""
        return np.einsum("aip,ap->ip", abs(self._axes), abs(changes).max(axis=0))


def _halved(boxes: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """All the lower halves, and then all the upper ones."""
    lower, upper, each = boxes.copy(), boxes.copy(), np.arange(len(sides))
    lower[1, sides, each] = upper[0, sides, each] = boxes[:, sides, each].mean(axis=0)
    return np.concatenate([lower, upper], axis=2)


def _batches(boxes: np.ndarray, parts: np.ndarray, size: int) -> list[tuple[np.ndarray, np.ndarray]]:
    return [(boxes[..., start : start + size], parts[start : start + size]) for start in range(0, len(parts), size)]
