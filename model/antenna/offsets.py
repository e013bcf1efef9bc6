"""A mask on an on-off plane, stated as limits on the array factor at offsets from the beam in u and v.

That factor depends on the offset alone, wherever the beam points. These limits guide a search, and prove nothing.
"""

import math

import numpy as np

from phasebeam.model.antenna.masks import MaskedArray
from phasebeam.model.antenna.regions import directions_of, unit_vectors
from phasebeam.model.antenna.scans import in_front

# Samples across a sidelobe along the edges of a mask, and the entries of the table of a scan's gains.
EDGE_DENSITY, SCAN_GAINS = 6, 2048
# An offset that was computed from a point of an edge may miss it by this much.
NEAR_AN_EDGE = 1e-6


class OffsetLimits:
    """The limits around the array's one beam, or around every beam of its scan.

    Attributes:
        reach: no longer offset has a limit.
    """

    def __init__(self, array: MaskedArray) -> None:
        self._array, self._scan, self._beam = array, array.scan, unit_vectors(array.beams[0])[:2]
        self.reach = 1 + (self._scan.sine if self._scan else math.hypot(*self._beam))
        if self._scan:
            # Under a scan, the worst gain of the element over its gain in the beam depends on an offset's length alone.
            self._lengths = np.linspace(self._scan.radius, self.reach, SCAN_GAINS)
            directions, beams = self._scan.worst_pairs(np.outer(self._lengths, [1, 0]), array.element)
            self._gains = array.element.field(directions[:, 2]) / array.element.field(beams[:, 2])

    def strictness(self, offsets: np.ndarray) -> np.ndarray:
        """For (points, 2) offsets, 1 over the limit, or 0 where there is none."""
        array = self._array
        if self._scan:
            length, (_, limit) = np.linalg.norm(offsets, axis=1), array.limits[0]
            has_limit = (self._scan.radius - NEAR_AN_EDGE <= length) & (length <= self.reach + NEAR_AN_EDGE)
            return has_limit * np.interp(length, self._lengths, self._gains) / limit
        uv = offsets + self._beam
        directions, found = directions_of(uv), np.zeros(len(uv))
        for region, limit in array.limits:
            low, high = region.corners
            in_the_box = ((low - NEAR_AN_EDGE <= directions) & (directions <= high + NEAR_AN_EDGE)).all(axis=1)
            found = np.maximum(found, (in_the_box & (region.depth(directions) >= -NEAR_AN_EDGE)) / limit)
        is_visible = (uv**2).sum(axis=1) <= 1 + NEAR_AN_EDGE
        return found * is_visible * array.element.field(in_front(uv)[:, 2]) / array.unit

    def edges(self) -> np.ndarray:
        """(points, 2) offsets along the edges of the main lobe, the null sectors and the horizon."""
        step = 1 / (EDGE_DENSITY * self._array.size)
        if self._scan:
            # The other half of each circle is a mirror image.
            arcs = [
                radius * np.exp(1j * np.arange(0, np.pi, step / radius)) for radius in (self._scan.radius, self.reach)
            ]
            return np.column_stack([np.concatenate(arcs).real, np.concatenate(arcs).imag])
        rims = np.vstack([region.rim(step) for region, _ in self._array.limits])
        return np.unique((unit_vectors(rims)[:, :2] - self._beam).round(12), axis=0)
