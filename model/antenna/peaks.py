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

An element that lies c_n / 2 pi above the plane adds c_n w to its phase, with w = cos(az) cos(el). That is a third
term in each of the sums above, and changes nothing else.

An element pattern multiplies F. Over a cell, the product is at most the bound on |F| times the element's highest
field there. That is known exactly, since it depends on w alone. So no peak is missed with an element pattern either.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phasebeam.model.antenna.arrays import aperture
from phasebeam.model.antenna.elements import ISOTROPIC, Element
from phasebeam.model.antenna.lattices import MOST_SITES_PER_ELEMENT
from phasebeam.model.antenna.lines import in_space, lies_along_x, turned
from phasebeam.model.antenna.regions import EDGE, VISIBLE, Region, directions_of, turned_directions, unit_vectors
from phasebeam.model.check import ERROR_TOLERANCE

# The highest peak is found to within 0.001 dB, and others above the limit to within 0.03 dB.
TOLERANCE, LESSER_TOLERANCE = 1e-4, 3e-3
ENTRIES_AT_ONCE = 2**16
# Sines in single precision are many times as fast. With them, a sum is off by at most this share of sum |x_n|.
# They serve where the last term of the bound is so many times larger than that.
QUICK_ERROR, QUICK_MARGIN = 1e-6, 10
# The first cells span so many radians around a line, where its field changes slowly.
AROUND_A_LINE = 0.25
# A batch holds about this many cells times elements, but a number of cells within this range.
ENTRIES_PER_BATCH, CELLS_PER_BATCH = 2**22, (16, 4096)
CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


class Peaks(NamedTuple):
    """Directions in degrees and the field's magnitude in each, highest first.

    Unless the search `finished`, higher peaks may exist, so the fields never show that a limit is kept.
    """

    directions: np.ndarray
    fields: np.ndarray
    finished: bool


class Expansion(NamedTuple):
    """F and its derivatives by u, v and w at some points. A flat array has none by w."""

    field: np.ndarray  # (points,)
    slopes: np.ndarray  # (2 or 3, points)
    curvatures: np.ndarray  # (2 or 3, 2 or 3, points) magnitudes


class FarField:
    """The pattern of equal elements with the weights x, of which some must be on.

    The (elements, 2 or 3) positions are in the array's own frame.
    """

    def __init__(self, positions: np.ndarray, x: np.ndarray, element: Element = ISOTROPIC) -> None:
        self.positions, self.x, self.element = in_space(positions)[x != 0], x[x != 0], element
        # Moving the origin changes no magnitude, and the middle gives the tightest bound.
        offsets = self.positions - self.positions.mean(axis=0)
        self.is_flat = not self.positions[:, 2].any()
        self._offsets = offsets[:, :2] if self.is_flat else offsets
        self.lobe = 1 / max(aperture(self.positions), 2.0)
        (xs, self._column), (ys, self._row) = (np.unique(offsets[:, axis], return_inverse=True) for axis in (0, 1))
        has_rows = min(len(xs), len(ys)) > 1 and len(xs) * len(ys) <= MOST_SITES_PER_ELEMENT * len(self.x)
        self._columns_and_rows = (xs, ys) if has_rows and self.is_flat else None
        self.noise = 1e-12 * abs(self.x).sum()

    def at(self, uv: np.ndarray, quick: bool = False) -> np.ndarray:
        """(points,) the field's magnitude, for (points, 3) unit vectors, or (points, 2) u and v in front."""
        if uv.shape[1] == 2:
            uv = np.column_stack([uv, np.sqrt(np.maximum(1 - (uv**2).sum(axis=1), 0))])
        return abs(self.array_factor(uv, quick)) * self.element.field(uv[:, 2])

    def array_factor(self, points: np.ndarray, quick: bool = False) -> np.ndarray:
        """(points,) F, which leaves the element pattern out, for (points, 3) values of u, v and w."""
        return self._sums(points, self.x[None], quick)[0]

    def expansion(self, points: np.ndarray, quick: bool = False) -> Expansion:
        """The first terms of Taylor's series for F at (points, 3) values of u, v and w."""
        waves = 2 * np.pi * self._offsets.T
        first, second = np.triu_indices(len(waves))
        factors = np.vstack([np.ones(len(self.x)), 1j * waves, waves[first] * waves[second]])
        sums = self._sums(points, self.x * factors, quick)
        curvatures = np.empty((len(waves), len(waves), len(points)))
        curvatures[first, second] = curvatures[second, first] = abs(sums[1 + len(waves) :])
        return Expansion(sums[0], sums[1 : 1 + len(waves)], curvatures)

    def cubic_term(self, moves: np.ndarray) -> np.ndarray:
        """(points,) the last term of the bound, for (3, points) largest changes in u, v and w."""
        moves = moves[: self._offsets.shape[1]]
        return np.einsum("ijk,ip,jp,kp->p", self._third_moments, moves, moves, moves) / 6

    def higher_terms(self, expansion: Expansion, moves: np.ndarray) -> np.ndarray:
        """(points,) how far F can be from its linear part, for such changes."""
        used = moves[: len(expansion.slopes)]
        return np.einsum("ijp,ip,jp->p", expansion.curvatures, used, used) / 2 + self.cubic_term(moves)

    def quick_error(self, moves: np.ndarray) -> float:
        """What to allow for quick sums in cells of this size, or 0 if the cells are so small as to need exact ones."""
        total, widest = abs(self.x).sum(), 2 * np.pi * abs(self._offsets).max(axis=0)
        if not moves.size or np.median(self.cubic_term(moves)) < QUICK_MARGIN * QUICK_ERROR * total:
            return 0.0
        # The derivatives are off too. With phases that move by t at most, they add the shares t and t^2 / 2.
        t = (widest @ moves[: len(widest)]).max()
        return float(QUICK_ERROR * total * (1 + t + t * t / 2))

    @cached_property
    def _third_moments(self) -> np.ndarray:
        waves = 2 * np.pi * abs(self._offsets)
        return np.einsum("n,ni,nj,nk->ijk", abs(self.x), waves, waves, waves)

    def peaks(self, region: Region, limit: float = math.inf, out_of_time: Callable[[], bool] | None = None) -> Peaks:
        """The highest point of the region, and the highest in each part of it where the field exceeds `limit`.

        If the search finished and the first is within the limit, then so is the whole region, up to twice the
        check's tolerance. It ends unfinished once `out_of_time()` is true, which it asks before each batch of cells.
        """
        if region.turn:
            in_its_frame = FarField(turned(self.positions, -region.turn), self.x, self.element)
            found = in_its_frame.peaks(region._replace(turn=0.0), limit, out_of_time)
            return found._replace(directions=turned_directions(found.directions, region.turn))
        # Of each fan of a straight line, the azimuth cut holds the direction that is nearest to broadside.
        if region.of_a_line and not (lies_along_x(self.positions) and self.element.never_rises):
            return self._peaks_of_fans(region, limit, out_of_time)
        if self._is_symmetric_in(region):
            region = region._replace(corners=np.array([[-90.0, 0.0], [90.0, 90.0]]))
        return self._search(region, np.full(2, self.lobe / 2), limit, out_of_time)

    def _is_symmetric_in(self, region: Region) -> bool:
        """Whether the upper half of the region shows all. Real weights give F(-u, -v) the size of F(u, v)."""
        is_centred = np.array_equal(region.corners, VISIBLE) and not region.beams.any()
        return is_centred and self.is_flat and not self.x.imag.any()

    def _peaks_of_fans(self, region: Region, limit: float, out_of_time: Callable[[], bool] | None) -> Peaks:
        """With x and y exchanged, a line's fans are the lines of equal elevation, so a range of them is a box."""
        exchanged = FarField(self.positions[:, [1, 0, 2]], self.x, self.element)
        boxes = [Region(np.array([[-90, first], [90, last]])) for first, last in region.azimuth_ranges()]
        found = [exchanged._search(box, np.array([AROUND_A_LINE, self.lobe / 2]), limit, out_of_time) for box in boxes]
        if not found:
            return Peaks(region.corners[:1], np.zeros(1), True)
        fields = np.concatenate([peaks.fields for peaks in found])
        order = highest_first(fields, limit)
        vectors = unit_vectors(np.vstack([peaks.directions for peaks in found])[order])
        return Peaks(directions_of(vectors[:, [1, 0]]), fields[order], all(peaks.finished for peaks in found))

    def _search(
        self, region: Region, cell_size: np.ndarray, limit: float, out_of_time: Callable[[], bool] | None
    ) -> Peaks:
        first, rim = _tiling(region.corners, cell_size), region.rim(self.lobe / 2)
        # The parts of the region are the cells of the first tiling, and the samples of its rim.
        first_fields = np.append(np.zeros(len(first.parts)), self.at(unit_vectors(rim)))
        best, size = Incumbents(np.vstack([first.middles, rim]), first_fields, limit), batch_size(len(self.x))
        # The search goes depth first, so at most four batches wait for each halving.
        waiting = first.batches(size)
        while waiting:
            if out_of_time is not None and out_of_time():
                return Peaks(*best.highest(), finished=False)
            cells = waiting.pop()
            # No direction of a cell is further from its middle than half the diagonal.
            radius, depth = math.hypot(*np.radians(cells.half)), region.depth(cells.middles)
            touching = depth >= -max(radius, EDGE)
            cells, depth = cells.where(touching), depth[touching]
            fields, bounds = self._fields_and_bounds(cells.middles, cells.half, region)
            best.update(cells.parts, cells.middles, np.where(depth >= -EDGE, fields, 0))
            # A cell as small as EDGE is one direction, and its field has just been counted.
            if radius > EDGE:
                unsure = bounds > best.level_to_beat(cells.parts) + self.noise
                waiting += cells.where(unsure).halved().batches(size)
        return Peaks(*best.highest(), finished=True)

    def _fields_and_bounds(
        self, middles: np.ndarray, half: np.ndarray, region: Region
    ) -> tuple[np.ndarray, np.ndarray]:
        """The field in the middle of each cell, and a bound on it over the cell's share of the region."""
        vectors, (moves, remainders) = unit_vectors(middles), _moves_and_remainders(middles, half)
        error = self.quick_error(moves)
        expansion = self.expansion(vectors, quick=error > 0)
        used = len(expansion.slopes)
        by_angle = np.array([vectors[:, ::-1] * [1, 0, -1], unit_vectors(middles + np.array([0, 90]))])
        slopes = np.einsum("api,ip->ap", by_angle[..., :used], expansion.slopes)
        bounds = _linear_bound(expansion.field, slopes, middles, half, region) + error
        bounds += (abs(expansion.slopes) * remainders[:used]).sum(axis=0) + self.higher_terms(expansion, moves)
        # A cosine falls with the size of its angle, so these are the least and the most w within each cell.
        least_w = np.cos(np.radians(np.minimum(abs(middles) + half, 90))).prod(axis=1)
        most_w = np.cos(np.radians(np.maximum(abs(middles) - half, 0))).prod(axis=1)
        fields = np.maximum(abs(expansion.field) - error, 0) * self.element.field(vectors[:, 2])
        return fields, bounds * self.element.highest(least_w, most_w)

    def _sums(self, points: np.ndarray, weights: np.ndarray, quick: bool) -> np.ndarray:
        """(rows of weights, points) sum_n weights_n exp(i (a_n u + b_n v + c_n w))."""
        if self._columns_and_rows is not None:
            return self._sums_by_rows(points, weights, *self._columns_and_rows)
        sums, parts = [], np.vstack([weights.real, weights.imag])
        for block in np.array_split(points, len(points) * len(self.x) // ENTRIES_AT_ONCE + 1):
            turns = self._offsets @ block[:, : self._offsets.shape[1]].T
            # Whole turns are dropped first, so that single precision loses nothing to them.
            turns -= np.rint(turns)
            phases = np.multiply(turns, 2 * np.pi, dtype=np.float32 if quick else float)
            both = parts @ np.cos(phases) + 1j * (parts @ np.sin(phases))
            sums.append(both[: len(weights)] + 1j * both[len(weights) :])
        return np.hstack(sums)

    def _sums_by_rows(self, points: np.ndarray, weights: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        """The same where elements share few x and y. Each term is then a factor for x times a factor for y."""
        by_site = np.zeros((len(xs) * len(ys), len(weights)), complex)
        np.add.at(by_site, self._column * len(ys) + self._row, weights.T)
        table = by_site.T.reshape(len(weights), len(xs), len(ys)).copy()
        sums = []
        for block in np.array_split(points, len(points) * (len(weights) * len(xs) + len(ys)) // ENTRIES_AT_ONCE + 1):
            by_x, by_y = np.exp(2j * np.pi * np.outer(xs, block[:, 0])), np.exp(2j * np.pi * np.outer(ys, block[:, 1]))
            sums.append(((table @ by_y) * by_x).sum(axis=1))
        return np.hstack(sums)


def batch_size(elements: int) -> int:
    return int(np.clip(ENTRIES_PER_BATCH // elements, *CELLS_PER_BATCH))


def highest_first(fields: np.ndarray, limit: float) -> np.ndarray:
    """The places of the highest field, and of all others above the limit."""
    return np.argsort(-fields, kind="stable")[: max(1, np.count_nonzero(fields > limit))]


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


def _moves_and_remainders(middles: np.ndarray, half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(3, cells) bounds on |du|, |dv| and |dw| over each cell, and on their remainders, by Taylor's theorem."""
    across, up = widths = np.radians(half)
    # Within the cell, no sine or cosine grows by more than the angle.
    sin_az, sin_el = (abs(np.sin(np.radians(middles))) + widths).clip(max=1).T
    cos_az, cos_el = (abs(np.cos(np.radians(middles))) + widths).clip(max=1).T
    du, dv = cos_az * cos_el * across + sin_az * sin_el * up, cos_el * up
    r_u = sin_az * cos_el * (across**2 + up**2) / 2 + cos_az * sin_el * across * up
    r_v = sin_el * up**2 / 2
    dw = sin_az * cos_el * across + cos_az * sin_el * up
    r_w = cos_az * cos_el * (across**2 + up**2) / 2 + sin_az * sin_el * across * up
    return np.array([du, dv, dw]), np.array([r_u, r_v, r_w])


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


def _tiling(corners: np.ndarray, radians: np.ndarray) -> _Cells:
    """Equal cells that tile the box, and are at most `radians` wide and high."""
    sides = corners[1] - corners[0]
    counts = np.maximum(np.ceil(np.radians(sides) / radians), 1).astype(int)
    middles = corners[0] + (np.indices(tuple(counts)).reshape(2, -1).T + 0.5) * sides / counts
    return _Cells(middles, sides / counts / 2, np.arange(len(middles)))


class Incumbents:
    """The highest point seen so far in each part of a search. It starts from one point for each part."""

    def __init__(self, points: np.ndarray, fields: np.ndarray, limit: float) -> None:
        self._points, self._fields = points, fields
        self._highest = self._fields.max()
        self._limit = limit * (1 + ERROR_TOLERANCE)

    def update(self, parts: np.ndarray, points: np.ndarray, fields: np.ndarray) -> None:
        np.maximum.at(self._fields, parts, fields)
        is_record = fields == self._fields[parts]
        self._points[parts[is_record]] = points[is_record]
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

    def highest(self) -> tuple[np.ndarray, np.ndarray]:
        """The highest point and all others above the limit, and their fields."""
        order = highest_first(self._fields, self._limit)
        return self._points[order], self._fields[order]
