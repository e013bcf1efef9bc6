"""The highest field within a region, by branch and bound over cells of directions.

The field is F = sum_n x_n exp(i (a_n u + b_n v)), with (a_n, b_n) = 2 pi times the position. Since
|exp(i t) - 1 - i t + t^2 / 2| <= |t|^3 / 6, within du and dv of a cell's middle

    |F|  <=  |F + F_u du + F_v dv|  +  (|F_uu| du^2 + 2 |F_uv| du dv + |F_vv| dv^2) / 2
                                    +  sum_n |x_n| (|a_n| du + |b_n| dv)^3 / 6.

A cell is halved until that bound is below a level already seen, so no peak between samples is missed.

The first term needs care. At a peak on the horizon the field is still rising outwards, so F_u and F_v do not
vanish. If du and dv could each take their worst value, the bound would step over the horizon, and exceed the peak
in proportion to the cell's width. But a cell is a box of angles, with u = sin(az) cos(el) and v = sin(el), and as
a function of those angles the field is level at such a peak. So we write du = u_az daz + u_el del + r_u and
dv = v_el del + r_v, where the remainders r are of second order, and get

    |F + F_u du + F_v dv|  <=  |F + F_az daz + F_el del|  +  |F_u| |r_u|  +  |F_v| |r_v|.

This exceeds a peak only by the square of the cell's width, on the horizon as anywhere else.

The edge of a main lobe's cone can cut off a rising field too. The region lies where a smooth function g is at
least 0, so |F| <= |F| + m g there for any Lagrange multiplier m >= 0. We choose the m that makes this sum level
across the edge, and bound the sum in the same way.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phasebeam.model.antenna.arrays import aperture
from phasebeam.model.antenna.lines import turned
from phasebeam.model.antenna.regions import EDGE, Region, turned_directions, unit_vectors
from phasebeam.model.check import ERROR_TOLERANCE

# The highest peak is found to within 0.001 dB, and others above the limit to within 0.03 dB.
TOLERANCE, LESSER_TOLERANCE = 1e-4, 3e-3
ENTRIES_AT_ONCE = 2**16
# A batch holds about this many cells times elements, but a number of cells within this range.
ENTRIES_PER_BATCH, CELLS_PER_BATCH = 2**20, (16, 4096)
CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


class Peaks(NamedTuple):
    """Directions in degrees and the field's magnitude in each, highest first.

    Unless the search `finished`, higher peaks may exist, so the fields never show that a limit is kept.
    """

    directions: np.ndarray
    fields: np.ndarray
    finished: bool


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

    def peaks(self, region: Region, limit: float = math.inf, out_of_time: Callable[[], bool] | None = None) -> Peaks:
        """The highest point of the region, and the highest in each part of it where the field exceeds `limit`.

        If the search finished and the first is within the limit, then so is the whole region, up to twice the
        check's tolerance. It ends unfinished once `out_of_time()` is true, which it asks before each batch of cells.
        """
        if region.turn:
            in_its_frame = FarField(turned(self.positions, -region.turn), self.x)
            found = in_its_frame.peaks(region._replace(turn=0.0), limit, out_of_time)
            return found._replace(directions=turned_directions(found.directions, region.turn))
        first, rim = _tiling(region.corners, self.lobe / 2), region.rim(self.lobe / 2)
        best = _Incumbents(first.middles, rim, self.at(unit_vectors(rim)), limit)
        noise = 1e-12 * abs(self.x).sum()
        batch_size = int(np.clip(ENTRIES_PER_BATCH // len(self.x), *CELLS_PER_BATCH))
        # The search goes depth first, so at most four batches wait for each halving.
        waiting = first.batches(batch_size)
        while waiting:
            if out_of_time is not None and out_of_time():
                return best.peaks(finished=False)
            cells = waiting.pop()
            # No direction of a cell is further from its middle than half the diagonal.
            radius, depth = math.hypot(*np.radians(cells.half)), region.depth(cells.middles)
            touching = depth >= -max(radius, EDGE)
            cells, depth = cells.where(touching), depth[touching]
            fields, bounds = self._fields_and_bounds(cells.middles, cells.half, region)
            best.update(cells, np.where(depth >= -EDGE, fields, 0))
            # A cell as small as EDGE is one direction, and its field has just been counted.
            if radius > EDGE:
                unsure = bounds > best.level_to_beat(cells.parts) + noise
                waiting += cells.where(unsure).halved().batches(batch_size)
        return best.peaks(finished=True)

    def _fields_and_bounds(
        self, middles: np.ndarray, half: np.ndarray, region: Region
    ) -> tuple[np.ndarray, np.ndarray]:
        """|F| in the middle of each cell, and a bound on it over the cell's share of the region."""
        a, b = self._waves.T
        weights = self.x * np.array([1 + 0 * a, 1j * a, 1j * b, a * a, a * b, b * b])
        field, f_u, f_v, f_uu, f_uv, f_vv = self._sums(unit_vectors(middles), weights)
        (sin_az, sin_el), (cos_az, cos_el) = np.sin(np.radians(middles.T)), np.cos(np.radians(middles.T))
        slopes = np.array([f_u * cos_az * cos_el, f_v * cos_el - f_u * sin_az * sin_el])
        du, dv, r_u, r_v = _moves_and_remainders(middles, half)
        linear = _linear_bound(field, slopes, middles, half, region) + abs(f_u) * r_u + abs(f_v) * r_v
        square = abs(f_uu) * du * du + 2 * abs(f_uv) * du * dv + abs(f_vv) * dv * dv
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


def _linear_bound(
    field: np.ndarray, slopes: np.ndarray, middles: np.ndarray, half: np.ndarray, region: Region
) -> np.ndarray:
    """A bound on |F + F_az daz + F_el del| over each cell's share of the region, for (2, cells) slopes."""
    corners = np.radians(half) * CORNERS
    # The magnitude of a linear function is convex, so it is highest in a corner. Adding a linear g keeps it so.
    magnitudes = abs(field + corners @ slopes)
    if not len(region.beams):
        return magnitudes.max(axis=0)
    g, g_slopes = region.cone_constraint(middles)
    # No second derivative of g exceeds 1, which bounds how far g lies above its tangent plane.
    g_in_corners = g + corners @ g_slopes + np.radians(half).sum() ** 2 / 2
    rise_along_g = ((field.conj() * slopes).real * g_slopes).sum(axis=0)
    scale = abs(field) * (g_slopes**2).sum(axis=0)
    multiplier = np.divide(-rise_along_g, scale, out=np.zeros(len(g)), where=(rise_along_g < 0) & (scale > 0))
    return np.minimum(magnitudes.max(axis=0), (magnitudes + multiplier * g_in_corners).max(axis=0))


def _moves_and_remainders(middles: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bounds over each cell on |du| and |dv|, and on their remainders |r_u| and |r_v|, by Taylor's theorem."""
    across, up = widths = np.radians(half)
    # Within the cell, no sine or cosine grows by more than the angle.
    sin_az, sin_el = (abs(np.sin(np.radians(middles))) + widths).clip(max=1).T
    cos_az, cos_el = (abs(np.cos(np.radians(middles))) + widths).clip(max=1).T
    du, dv = cos_az * cos_el * across + sin_az * sin_el * up, cos_el * up
    r_u = sin_az * cos_el * (across**2 + up**2) / 2 + cos_az * sin_el * across * up
    r_v = sin_el * up**2 / 2
    return du, dv, r_u, r_v


class _Cells(NamedTuple):
    """Boxes of directions, all of one size, that the search has yet to rule out."""

    middles: np.ndarray  # (cells, 2) azimuth and elevation in degrees
    half: np.ndarray  # half the width of each, in azimuth and elevation
    parts: np.ndarray  # (cells,) the cell of the first tiling that each lies in

    def where(self, chosen: np.ndarray | slice) -> "_Cells":
        return _Cells(self.middles[chosen], self.half, self.parts[chosen])

    def halved(self) -> "_Cells":
        """The quarters of each cell, or its halves if it has no height or no width."""
        offsets = np.unique(self.half / 2 * CORNERS, axis=0)
        middles = (self.middles[:, None] + offsets).reshape(-1, 2)
        return _Cells(middles, self.half / 2, np.repeat(self.parts, len(offsets)))

    def batches(self, size: int) -> list["_Cells"]:
        return [self.where(slice(start, start + size)) for start in range(0, len(self.parts), size)]


def _tiling(corners: np.ndarray, radians: float) -> _Cells:
    """Equal cells that tile the box, and are at most `radians` wide."""
    sides = corners[1] - corners[0]
    counts = np.maximum(np.ceil(np.radians(sides) / radians), 1).astype(int)
    middles = corners[0] + (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) * sides / counts
    return _Cells(middles, sides / counts / 2, np.arange(len(middles)))


class _Incumbents:
    """The highest point seen so far in each part of a region: each cell of the first tiling, and each rim sample."""

    def __init__(self, middles: np.ndarray, rim: np.ndarray, rim_fields: np.ndarray, limit: float) -> None:
        self._directions = np.vstack([middles, rim])
        self._fields = np.append(np.zeros(len(middles)), rim_fields)
        self._highest = self._fields.max()
        self._limit = limit * (1 + ERROR_TOLERANCE)

    def update(self, cells: _Cells, fields: np.ndarray) -> None:
        np.maximum.at(self._fields, cells.parts, fields)
        is_record = fields == self._fields[cells.parts]
        self._directions[cells.parts[is_record]] = cells.middles[is_record]
        self._highest = fields.max(initial=self._highest)

    def level_to_beat(self, parts: np.ndarray) -> np.ndarray:
        """For a cell in each of these parts, the bound up to which it cannot change the answer.

        These levels only rise, so a cell that was ruled out stays so, in whatever order the cells are searched.
        """
        overall = self._highest * (1 + TOLERANCE)
        if self._highest <= self._limit:
            overall = min(overall, self._limit * (1 + ERROR_TOLERANCE))
        within_its_part = np.maximum(self._fields[parts] * (1 + LESSER_TOLERANCE), self._limit)
        return np.minimum(overall, within_its_part)

    def peaks(self, finished: bool) -> Peaks:
        above_the_limit = np.count_nonzero(self._fields > self._limit)
        order = np.argsort(-self._fields, kind="stable")[: max(1, above_the_limit)]
        return Peaks(self._directions[order], self._fields[order], finished)
