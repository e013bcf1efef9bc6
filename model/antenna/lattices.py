"""Recognising a plane whose elements lie on a lattice: square, rectangular or triangular, turned or with gaps."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

# Measuring error may put an element this share of the shortest step away from its site.
OFF_ITS_SITE = 0.15
# The rows and columns that hold the elements may have this many sites for each element.
MOST_SITES_PER_ELEMENT = 4
NEIGHBOURS = 12


class Lattice(NamedTuple):
    """Element n lies at sites[n] @ steps, up to one shift for all and to measuring error."""

    sites: np.ndarray  # (elements, 2) column and row, from 0
    steps: np.ndarray  # (2, 2) wavelengths in x and y, to the next column and to the next row
    error: float  # how many wavelengths an element lies from its site, as a root mean square

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and of rows."""
        columns, rows = self.sites.max(axis=0) + 1
        return int(columns), int(rows)


def find_lattice(positions: np.ndarray) -> Lattice | None:
    """The lattice of a plane's (elements, 3) positions, or None if they have none."""
    points = positions[:, :2] - positions[0, :2]
    if len(points) <= NEIGHBOURS:
        return None
    neighbours = KDTree(points).query(points, NEIGHBOURS + 1)[1][:, 1:]
    hops = (points[neighbours] - points[:, None]).reshape(-1, 2)
    first = _shortest_step(hops)
    # The second step is the shortest that leads out of the row.
    hops = hops[abs(hops @ [-first[1], first[0]]) > (first @ first) / 2]
    if not first.any() or not len(hops):
        return None
    steps = np.array([first, _shortest_step(hops)])
    sites = np.rint(points @ np.linalg.pinv(steps))
    sites -= sites.min(axis=0)
    terms = np.column_stack([sites, np.ones(len(sites))])
    fit = np.linalg.lstsq(terms, points)[0]
    errors = np.linalg.norm(terms @ fit - points, axis=1)
    fits = errors.max() <= OFF_ITS_SITE * np.linalg.norm(first)
    is_dense = (sites.max(axis=0) + 1).prod() <= MOST_SITES_PER_ELEMENT * len(sites)
    if not (fits and is_dense and len(np.unique(sites, axis=0)) == len(sites)):
        return None
    return Lattice(sites.astype(int), fit[:2], float(np.sqrt((errors**2).mean() + positions[:, 2].var())))


def _shortest_step(hops: np.ndarray) -> np.ndarray:
    """The mean of all hops that are like the shortest, in which measuring errors cancel."""
    step = hops[np.linalg.norm(hops, axis=1).argmin()]
    for _ in range(2):
        step = hops[np.linalg.norm(hops - step, axis=1) <= np.linalg.norm(step) / 2].mean(axis=0)
    return step
