"""Orthant branching on phases: the geometry and the tree that both kinds of phase subproblem share.

A node of the tree confines each antenna's phase to an arc. The arc's convex hull is a circular segment: the disc, cut
off at the arc's chord. At the root an arc is the whole circle, unless a phase shifter has a narrower range. Branching
splits a whole circle into the paper's four orthants, and halves any other arc. With phase steps an arc runs from one
step to another, and halving ends at single steps.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import abs2, rotation, times

# An arc is not halved below this half-width, which it reaches after MAX_DEPTH branchings at the most.
MAX_DEPTH = 40
NARROWEST = math.pi / 2**MAX_DEPTH
# An arc with a larger half-width than this is split as if it were the whole circle.
WHOLE_CIRCLE = 0.99 * math.pi
ORTHANT_BRANCHINGS, ARC_BRANCHINGS = range(2)


class Segments(NamedTuple):
    """Segment i holds the points p with |p| <= radius and Re(conj(centre) p) >= radius * Re(edge).

    The second inequality is the chord. For the first orthant it is the paper's w + z >= 1.
    """

    centre: np.ndarray  # the arc's midpoint on the unit circle
    edge: np.ndarray  # exp(i * half-width)
    radius: np.ndarray


class ArcTree(NamedTuple):
    """The current node of a depth-first search, and the path from the root to it."""

    arcs: Segments  # (antenna,)
    half_width: np.ndarray  # (antenna,)
    branched: np.ndarray  # (level,): the antenna whose arc was split
    parent: np.ndarray  # (level, 3): that arc's centre, edge and half-width before the split
    siblings: np.ndarray  # (level, 3): the centres of the children that are still to be visited, or 0
    branchings: np.ndarray  # how many there have been of each kind, over all uses of this tree


def new_segments(count: int) -> Segments:
    return Segments(np.empty(count, complex), np.empty(count, complex), np.ones(count))


def new_tree(antennas: int) -> ArcTree:
    levels = antennas * (MAX_DEPTH + 1)
    return ArcTree(
        new_segments(antennas),
        np.empty(antennas),
        np.empty(levels, np.int64),
        np.empty((levels, 3), complex),
        np.empty((levels, 3), complex),
        np.zeros(2, np.int64),
    )


def branching_counters(tree: ArcTree) -> dict[str, int]:
    """The branchings that took place, under the names that a result gives them."""
    counts = zip(("orthant_branchings", "arc_branchings"), tree.branchings.tolist(), strict=True)
    return {name: count for name, count in counts if count}


@inlined
def nearest_in_segment(segments: Segments, i: int, point: complex) -> complex:
    """The point itself if it is inside, or else the nearest point of the arc or of the chord."""
    centre, edge, radius = segments.centre[i], segments.edge[i], segments.radius[i]
    local, size2 = point * centre.conjugate(), abs2(point)
    if size2 <= radius * radius:
        if local.real >= edge.real * radius:
            return point
    elif local.real >= edge.real * math.sqrt(size2):
        return times(point, radius / math.sqrt(size2))
    return complex(edge.real * radius, min(max(local.imag, -edge.imag * radius), edge.imag * radius)) * centre


@inlined
def most_on_segment(segments: Segments, i: int, pull: complex) -> float:
    """max Re(conj(pull) p) over a segment: on the circle if the pull points into its arc, else at the nearer end."""
    local, edge = pull * segments.centre[i].conjugate(), segments.edge[i]
    within = abs(local.imag) * edge.real <= local.real * edge.imag
    if edge.real <= -1 or (within and (local.real > 0 or edge.real <= 0)):
        return segments.radius[i] * math.sqrt(abs2(pull))
    return segments.radius[i] * (local.real * edge.real + abs(local.imag) * edge.imag)


@inlined
def set_arc(tree: ArcTree, n: int, centre: complex, edge: complex, half_width: float) -> None:
    tree.arcs.centre[n], tree.arcs.edge[n], tree.half_width[n] = centre, edge, half_width


@inlined
def open_arc(tree: ArcTree, n: int, steps: int) -> None:
    """Give antenna n its arc at the root: the whole circle, or from its first step to its last."""
    if steps:
        half_width = math.pi * (1 - 1 / steps)
        set_arc(tree, n, rotation(half_width), rotation(half_width), half_width)
    else:
        set_arc(tree, n, 1 + 0j, -1 + 0j, math.pi)


@inlined
def nearest_on_arc(x: complex, middle: float, half_width: float) -> complex:
    """The unit phase x itself if it lies on the arc, or else the arc's nearer end."""
    local = x * rotation(-middle)
    if local.real >= math.cos(half_width):
        return x
    return rotation(middle + math.copysign(half_width, local.imag))


@kernel
def branch(tree: ArcTree, level: int, n: int, x: complex, steps: int) -> None:
    """Split antenna n's arc, and enter the child that holds its relaxed value x. The nearer siblings come next."""
    centre, width, siblings = tree.arcs.centre[n], tree.half_width[n], tree.siblings[level]
    tree.branched[level] = n
    tree.parent[level, 0], tree.parent[level, 1], tree.parent[level, 2] = centre, tree.arcs.edge[n], width
    # Neighbouring children are one step apart, so each ends half a step inside its share of the circle.
    half_step = math.pi / steps if steps else 0.0
    is_whole_circle = width + half_step > WHOLE_CIRCLE
    if is_whole_circle and steps != 2:
        tree.branchings[ORTHANT_BRANCHINGS] += 1
        child_width = math.pi / 4 - half_step
        child = rotation(child_width)
        for _ in range(3):
            local = x * child.conjugate()
            if local.real < abs(local.imag):
                child *= 1j
        quarter_turn = 1j if (x * child.conjugate()).imag >= 0 else -1j
        siblings[0], siblings[1], siblings[2] = child * quarter_turn, -child * quarter_turn, -child
    else:
        tree.branchings[ARC_BRANCHINGS] += 1
        child_width = (width - half_step) / 2 if width > 1.5 * half_step else 0.0
        turn = rotation((width + half_step) / 2)
        if (x * centre.conjugate()).imag < 0:
            turn = turn.conjugate()
        child = centre * turn
        siblings[0], siblings[1], siblings[2] = centre * turn.conjugate(), 0j, 0j
    set_arc(tree, n, child, rotation(child_width), child_width)


@kernel
def backtrack(tree: ArcTree, level: int) -> int:
    """Enter the deepest child that has not been visited. Returns its level, or 0 if none is left."""
    while level > 0:
        n, parent, siblings = tree.branched[level - 1], tree.parent[level - 1], tree.siblings[level - 1]
        if siblings[0] != 0:
            tree.arcs.centre[n] = siblings[0]
            siblings[0], siblings[1], siblings[2] = siblings[1], siblings[2], 0j
            break
        set_arc(tree, n, parent[0], parent[1], parent[2].real)
        level -= 1
    return level
