"""The highest field within a region, by branch and bound over cells of directions.

The field is F = sum_n x_n exp(i (a_n u + b_n v)), with (a_n, b_n) = 2 pi times the position. Since
|exp(i t) - 1 - i t + t^2 / 2| <= |t|^3 / 6, within du and dv of a cell's middle

    |F|  <=  |F + F_u du + F_v dv|  +  (|F_uu| du^2 + 2 |F_uv| du dv + |F_vv| dv^2) / 2
                                    +  sum_n |x_n| (|a_n| du + |b_n| dv)^3 / 6.

A cell is halved until that bound is below a level already seen, so no peak between samples is missed.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.model.antenna.arrays import aperture
from phasebeam.model.antenna.lines import turned
from phasebeam.model.antenna.regions import EDGE, Region, turned_directions, unit_vectors
from phasebeam.model.check import ERROR_TOLERANCE

# The highest peak is found to within 0.001 dB, and others above the limit to within 0.03 dB.
TOLERANCE, LESSER_TOLERANCE = 1e-4, 3e-3
MOST_HALVINGS = 32
ENTRIES_AT_ONCE = 2**16


class Peaks(NamedTuple):
    """Directions in degrees and the field's magnitude in each, highest first."""

    directions: np.ndarray
    fields: np.ndarray


class FarField:
    """The pattern of isotropic elements with the weights x, of which some must be on."""

    def __init__(self, positions: np.ndarray, x: np.ndarray) -> None:
        self.positions, self.x = positions[x != 0], x[x != 0]
        # Moving the origin changes no magnitude, and the middle gives the tightest bound.
        self._waves = 2 * np.pi * (self.positions - self.positions.mean(axis=0))
        # The elements of a grid share few a and b, and so few exponentials.
        self._distinct_waves = [np.unique(waves, return_inverse=True) for waves in self._waves.T]
        self.lobe = 1 / max(aperture(self.positions), 2.0)

    def at(self, uv: np.ndarray) -> np.ndarray:
        """(points,) |F| for (points, 2 or more) u and v."""
        return abs(self._sums(uv, self.x[None])[0])

    def peaks(self, region: Region, limit: float = math.inf) -> Peaks:
        """The highest point of the region, and the highest in each part of it where the field exceeds `limit`.

        If the first is within the limit, then so is the whole region, up to twice the check's tolerance.
        """
        if region.turn:
            found = FarField(turned(self.positions, -region.turn), self.x).peaks(region._replace(turn=0.0), limit)
            return found._replace(directions=turned_directions(found.directions, region.turn))
        middles, half = _cells(region.corners, self.lobe / 2)
        rim, parts = region.rim(self.lobe / 2), np.arange(len(middles))
        best = Peaks(np.vstack([middles, rim]), np.append(np.zeros(len(middles)), self.at(unit_vectors(rim))))
        limit, noise = limit * (1 + ERROR_TOLERANCE), 1e-12 * abs(self.x).sum()
        for _ in range(MOST_HALVINGS):
            # No direction of a cell is further from its middle than half the diagonal.
            depth = region.depth(middles)
            touching = depth >= -math.hypot(*np.radians(half))
            middles, parts, depth = middles[touching], parts[touching], depth[touching]
            fields, bounds = self._fields_and_bounds(middles, half)
            fields[depth < -EDGE] = 0
            np.maximum.at(best.fields, parts, fields)
            record = fields == best.fields[parts]
            best.directions[parts[record]] = middles[record]
            highest = best.fields.max()
            enough = min(highest * (1 + TOLERANCE), limit * (1 + ERROR_TOLERANCE) if highest <= limit else math.inf)
            unsure = bounds > np.minimum(enough, np.maximum(best.fields[parts] * (1 + LESSER_TOLERANCE), limit)) + noise
            if not unsure.any() or not half.any():
                break
            offsets = np.unique(half / 2 * [[-1, -1], [-1, 1], [1, -1], [1, 1]], axis=0)
            middles, half = (middles[unsure, None] + offsets).reshape(-1, 2), half / 2
            parts = np.repeat(parts[unsure], len(offsets))
        order = np.argsort(-best.fields, kind="stable")[: max(1, np.count_nonzero(best.fields > limit))]
        return Peaks(best.directions[order], best.fields[order])

    def _fields_and_bounds(self, middles: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """|F| in the middle of each cell, and a bound on it over the cell."""
        a, b = self._waves.T
        sums = self._sums(
            unit_vectors(middles), self.x * np.array([1 + 0 * a, 1j * a, 1j * b, a * a, 2 * a * b, b * b])
        )
        field, slopes, bends = sums[0], sums[1:3], abs(sums[3:])
        # u = sin(az) cos(el) and v = sin(el). Within the cell, no sine or cosine grows by more than the angle.
        across, up = half = np.radians(half)
        sin, cos = ((abs(part(np.radians(middles))) + half).clip(max=1).T for part in (np.sin, np.cos))
        du, dv = moves = np.array([cos[0] * cos[1] * across + sin[0] * sin[1] * up, cos[1] * up])
        radial = (abs((field.conj() * slopes).real) * moves).sum(axis=0)
        linear = np.sqrt(abs(field) ** 2 + 2 * radial + (abs(slopes) * moves).sum(axis=0) ** 2)
        square = bends[0] * du * du + bends[1] * du * dv + bends[2] * dv * dv
        cube = sum(math.comb(3, j) * abs(self.x * a**j * b ** (3 - j)).sum() * du**j * dv ** (3 - j) for j in range(4))
        return abs(field), linear + square / 2 + cube / 6

    def _sums(self, uv: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(rows of weights, points) sum_n weights_n exp(i (a_n u + b_n v))."""
        (a, column), (b, row) = self._distinct_waves
        sums = []
        for block in np.array_split(uv, len(uv) * len(self.x) // ENTRIES_AT_ONCE + 1):
            terms = np.exp(1j * np.outer(a, block[:, 0]))[column] * np.exp(1j * np.outer(b, block[:, 1]))[row]
            sums.append(np.einsum("jn,nk", weights, terms))
        return np.hstack(sums)


def _cells(corners: np.ndarray, radians: float) -> tuple[np.ndarray, np.ndarray]:
    """(cells, 2) middles of equal cells that tile the box and are at most `radians` wide, and their half widths."""
    sides = corners[1] - corners[0]
    counts = np.maximum(np.ceil(np.radians(sides) / radians), 1).astype(int)
    return corners[0] + (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) * sides / counts, sides / counts / 2
