"""Sets of directions: where a limit of a mask applies, and samples that cover them."""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.model.antenna.lines import turned

# A direction that misses a region by less than this many radians is on its edge.
EDGE = 1e-12
VISIBLE = np.array([[-90.0, -90.0], [90.0, 90.0]])


def unit_vectors(directions: np.ndarray) -> np.ndarray:
    """(..., 3) u, v and the broadside part, for (..., 2) azimuths and elevations in degrees."""
    azimuth, elevation = np.radians(np.moveaxis(directions, -1, 0))
    return np.stack([np.sin(azimuth) * np.cos(elevation), np.sin(elevation), np.cos(azimuth) * np.cos(elevation)], -1)


def directions_of(uv: np.ndarray) -> np.ndarray:
    """(..., 2) azimuths and elevations in degrees, for u and v within the unit disc."""
    u, v = np.moveaxis(uv[..., :2], -1, 0)
    broadside = np.sqrt(np.maximum(1 - u * u - v * v, 0))
    return np.degrees(np.stack([np.arctan2(u, broadside), np.arcsin(v.clip(-1, 1))], -1))


def turned_directions(directions: np.ndarray, radians: float) -> np.ndarray:
    """(..., 2) azimuths and elevations in degrees, turned about broadside from x towards y."""
    if radians == 0:
        return directions
    return directions_of(turned(unit_vectors(directions)[..., :2], radians))


def seen_by_a_line(corners: np.ndarray, line_angle: float) -> np.ndarray:
    """The corners of the azimuths, in a line's own frame, in which its field is that of a box of directions."""
    # The line sees w = u cos(line_angle) + v sin(line_angle). At any elevation, w is monotone in the azimuth.
    # So its extremes lie on the left and right sides of the box, where w = a cos(elevation) + b sin(elevation).
    bottom, top = np.radians(corners[:, 1])
    seen = []
    for azimuth in np.radians(corners[:, 0]):
        a, b = math.sin(azimuth) * math.cos(line_angle), math.sin(line_angle)
        stationary = math.atan2(b, a) + np.array([-math.pi, 0, math.pi])
        elevations = np.append([bottom, top], stationary.clip(bottom, top))
        seen.extend(a * np.cos(elevations) + b * np.sin(elevations))
    return directions_of(np.array([[min(seen), 0], [max(seen), 0]]))


def angles_between(directions: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """(directions,) radians to the nearest of the beams."""
    vectors = unit_vectors(directions)
    chords = np.linalg.norm(vectors - _nearest(vectors, beams), axis=1)
    return 2 * np.arcsin(np.minimum(chords / 2, 1))


def _nearest(vectors: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """(vectors, 3) the unit vector of the nearest beam. One beam at a time keeps the memory small."""
    nearest, least = np.empty_like(vectors), np.full(len(vectors), math.inf)
    for beam in unit_vectors(beams):
        chords = np.linalg.norm(vectors - beam, axis=1)
        nearest[chords < least] = beam
        least = np.minimum(least, chords)
    return nearest


def tangents(direction: np.ndarray) -> np.ndarray:
    """(2, 3) unit vectors along which azimuth and elevation grow."""
    azimuth, elevation = direction
    return unit_vectors(np.array([[azimuth + 90, 0], [azimuth, elevation + 90]]))


class Region(NamedTuple):
    """A box of azimuths and elevations, less the cones around `beams`; or, with `within`, only the cone of one beam.

    A line's regions lie in its own frame, as do the directions that their methods take and give.
    """

    corners: np.ndarray  # (lowest/highest, azimuth/elevation) in degrees
    beams: np.ndarray = np.empty((0, 2))
    cone: float = 0.0  # half its angle, in radians
    within: bool = False
    turn: float = 0.0  # radians about broadside, from the frame of the positions to that of the region
    of_a_line: bool = False  # each azimuth then stands for the whole fan of directions at its angle to the line

    @property
    def is_azimuth_cut(self) -> bool:
        """Whether the region lies at elevation 0, as all regions of a line do."""
        return not self.corners[:, 1].any()

    def azimuth_ranges(self) -> list[tuple[float, float]]:
        """The first and last azimuth of each piece of a line's region."""
        left, right = self.corners[:, 0]
        half = math.degrees(self.cone)
        if self.within:
            return [(max(left, self.beams[0, 0] - half), min(right, self.beams[0, 0] + half))]
        beams = np.sort(self.beams[:, 0])
        pieces = zip([left, *(beams + half)], [*(beams - half), right], strict=True)
        return [(first, last) for first, last in pieces if first <= last]

    def depth(self, directions: np.ndarray) -> np.ndarray:
        """(directions,) radians from the cones' edges; negative on the side that is no part of the region."""
        if not len(self.beams):
            return np.full(len(directions), math.inf)
        return (angles_between(directions, self.beams) - self.cone) * (-1 if self.within else 1)

    def cone_constraint(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the cone nearest to each direction, a function g that is at least 0 all over the region.

        It is cos(cone) - cos(angle to the beam), or the negative of that `within` the cone. Returns its
        (directions,) values, and its (2, directions) slopes for each radian of azimuth and elevation.
        """
        vectors, sign = unit_vectors(directions), -1 if self.within else 1
        beams = _nearest(vectors, self.beams)
        by_azimuth = vectors[:, ::-1] * [1, 0, -1]
        by_elevation = unit_vectors(directions + np.array([0, 90]))
        cosines = (np.array([vectors, by_azimuth, by_elevation]) * beams).sum(axis=2)
        return sign * (math.cos(self.cone) - cosines[0]), -sign * cosines[1:]

    def samples(self, step: float) -> np.ndarray:
        """(samples, 2) directions about `step` apart in u and v, and closer on the edges."""
        low, high = self.corners
        found = np.vstack([self._lattice(step), self.rim(step / 2)])
        found = found[((low <= found) & (found <= high)).all(axis=1) & (self.depth(found) >= -EDGE)]
        # Along a horizon's pole, many azimuths are one direction.
        return found[np.sort(np.unique(unit_vectors(found).round(12), axis=0, return_index=True)[1])]

    def rim(self, step: float) -> np.ndarray:
        """(samples, 2) directions on the edges of the box and the cones, `step` radians apart at most."""
        (left, bottom), (right, top) = self.corners
        if self.is_azimuth_cut:
            sides = np.degrees(self.cone) * np.array([[-1], [1]]) + self.beams[:, 0]
            azimuths = np.append([left, right], sides[(left <= sides) & (sides <= right)])
            found = np.column_stack([azimuths, 0 * azimuths])
        else:
            path = np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]])
            lengths = np.radians(abs(np.diff(path, axis=0)).sum(axis=1))
            lines = [np.linspace(path[i], path[i + 1], math.ceil(lengths[i] / step) + 1) for i in range(4)]
            found = np.vstack([*lines, *(self._circle(beam, step) for beam in self.beams)])
        return found[self.depth(found) >= -EDGE]

    def _circle(self, beam: np.ndarray, step: float) -> np.ndarray:
        turns = np.linspace(0, 2 * np.pi, max(math.ceil(2 * np.pi * math.sin(self.cone) / step), 16), endpoint=False)
        around = np.column_stack([np.cos(turns), np.sin(turns)]) @ tangents(beam)
        vectors = math.cos(self.cone) * unit_vectors(beam) + math.sin(self.cone) * around
        return directions_of(vectors[vectors[:, 2] >= 0])

    def _lattice(self, step: float) -> np.ndarray:
        """Rows of a hexagonal lattice, which covers the plane with the fewest points."""
        u = step * np.arange(-math.ceil(1 / step), math.ceil(1 / step) + 1)
        rows = np.zeros(1) if self.is_azimuth_cut else np.arange(-math.ceil(1.2 / step), math.ceil(1.2 / step) + 1)
        uv = np.stack(np.broadcast_arrays(u + step / 2 * (rows[:, None] % 2), step * 0.75**0.5 * rows[:, None]), -1)
        return directions_of(uv[(uv**2).sum(axis=-1) < 1])
