"""A mask on an array's pattern, and the problem that states it in sampled directions."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phasebeam.model.antenna.arrays import Direction, aperture, as_directions, as_positions, steered, steering
from phasebeam.model.antenna.lines import is_line, lies_along_x, line_angle, turned
from phasebeam.model.antenna.regions import VISIBLE, Region, seen_by_a_line, turned_directions
from phasebeam.model.errors import InputError
from phasebeam.model.problem import MAX_ENTRIES, MAX_USERS, Problem, check_size, positive_number

# Samples across a sidelobe, whose width in u is 1 / aperture. The first that leaves room for more is taken.
LINE_DENSITIES, PLANE_DENSITIES = (12, 8, 6, 4, 3), (7, 5, 4, 3, 2.5)
ROOM = 0.8
LOWEST_DB = -120


@dataclass(frozen=True)
class Mask:
    """Limits on a pattern, in dB relative to the main beam. A direction is an azimuth or (azimuth, elevation).

    Args:
        beams: the directions of the main beams, in degrees from broadside.
        sidelobe_db: the highest level outside the main lobes, such as -20.
        main_lobe: the full width in degrees of the cone around each beam that is left free. A line has a fan
            for a beam, and there it is the width of that fan.
        null_sectors: pairs of directions, each the opposite corners of a sector.
        null_db: the highest level within those sectors.
    """

    beams: Sequence[Direction]
    sidelobe_db: float
    main_lobe: float
    null_sectors: Sequence[tuple[Direction, Direction]] = ()
    null_db: float | None = None

    def __post_init__(self) -> None:
        beams = as_directions(self.beams)
        if not len(beams):
            raise InputError("A mask needs at least one beam direction.")
        _check_level("sidelobe_db", self.sidelobe_db)
        if positive_number("main_lobe", self.main_lobe) >= 180:
            raise InputError(f"main_lobe is {self.main_lobe:g} degrees. Give a full width below 180.")
        if bool(self._sectors()) != (self.null_db is not None):
            raise InputError("Null sectors and their level, null_db, go together. Give both or neither.")
        for low, high in self._sectors():
            _check_level("null_db", self.null_db)
            for azimuth, elevation in beams:
                if low[0] <= azimuth <= high[0] and low[1] <= elevation <= high[1]:
                    raise InputError(f"The beam at {azimuth:g}:{elevation:g} lies in a null sector. Move one of them.")

    def main_lobes(self, positions: np.ndarray) -> list[Region]:
        """One region for each beam."""
        sidelobes = self.limits(positions)[0][0]
        return [sidelobes._replace(beams=beam[None], within=True) for beam in sidelobes.beams]

    def limits(self, positions: np.ndarray) -> list[tuple[Region, float]]:
        """The sidelobes and then each null sector, with its limit as a share of the main beam's field."""
        beams, sectors = as_directions(self.beams), self._sectors()
        if lies_along_x(positions) and np.vstack([beams, *sectors])[:, 1].any():
            raise InputError("A line cannot tell elevations apart. Give its mask in azimuth alone.")
        visible = VISIBLE * [1, 0] if is_line(positions) else VISIBLE
        turn = line_angle(positions)
        if turn:
            beams = np.array([seen_by_a_line(np.array([beam, beam]), turn)[0] for beam in beams])
            sectors = [seen_by_a_line(corners, turn) for corners in sectors]
        sidelobes = Region(visible, beams, math.radians(self.main_lobe / 2), turn=turn)
        nulls = [(Region(corners, turn=turn), 10 ** ((self.null_db or 0) / 20)) for corners in sectors]
        return [(sidelobes, 10 ** (self.sidelobe_db / 20)), *nulls]

    def _sectors(self) -> list[np.ndarray]:
        try:
            pairs = [(first, last) for first, last in self.null_sectors]
        except (TypeError, ValueError):
            raise InputError("Give null_sectors as a list of pairs of directions, such as [(30, 40)].") from None
        return [np.sort(as_directions(pair), axis=0) for pair in pairs]


def _check_level(name: str, value: Any) -> None:
    if not isinstance(value, numbers.Real) or not LOWEST_DB <= float(value) < 0:
        raise InputError(f"{name} is relative to the main beam. Give {LOWEST_DB} up to below 0 dB, not {value!r}.")


def mask_problem(
    positions: ArrayLike, mask: Mask, *, level: float, on_off: bool = False, phase_bits: int | None = None
) -> Problem:
    """A field of at least `level` in each beam, and at most the mask's share of `level` in sampled directions.

    One element has field 1. With `on_off`, the phases are fixed to steer to the beam. The pattern between the
    samples is free: `thin` closes that gap, and `measure_pattern` shows it.
    """
    if not isinstance(mask, Mask):
        raise InputError(f"mask must be a Mask, not {type(mask).__name__}.")
    places, level, beams = as_positions(positions), positive_number("level", level), as_directions(mask.beams)
    check_size(len(places), len(beams))
    fixed = steered(places, beams, phase_bits) if on_off else None
    samples, shares = _samples(places, mask.limits(places))
    directions = np.vstack([beams, samples])
    return Problem(
        steering(places, directions),
        0,
        user_min=np.append(np.full(len(beams), level), np.zeros(len(samples))),
        user_max=np.append(np.full(len(beams), math.inf), level * shares),
        fixed_phases=fixed,
        phase_bits=phase_bits,
        positions=places,
        directions=directions,
    )


def with_samples(problem: Problem, directions: np.ndarray, limits: np.ndarray) -> Problem:
    """A problem from `mask_problem` with upper limits in more directions."""
    assert problem.positions is not None and problem.directions is not None
    low, high = problem.user_bounds
    return problem.replace(
        channel=np.hstack([problem.channel, steering(problem.positions, directions)]),
        target=0,
        user_min=np.append(low, 0 * limits),
        user_max=np.append(high, limits),
        directions=np.vstack([problem.directions, directions]),
    )


def most_samples(elements: int) -> int:
    return min(MAX_USERS, MAX_ENTRIES // elements)


def _samples(positions: np.ndarray, limits: list[tuple[Region, float]]) -> tuple[np.ndarray, np.ndarray]:
    """(samples, 2) directions, and the limit of each."""
    room, turn = ROOM * most_samples(len(positions)), line_angle(positions)
    size = max(aperture(turned(positions, -turn)), 2.0)
    for density in LINE_DENSITIES if is_line(positions) else PLANE_DENSITIES:
        if (2 * density * size if is_line(positions) else 3.6 * (density * size) ** 2) > room:
            continue
        parts, count = [], 0
        for region, _ in limits:
            parts.append(region.samples(1 / (density * size)))
            count += len(parts[-1])
            if count > room:
                break
        if not len(parts[0]):
            raise InputError("The main lobes cover every direction, so no sidelobe is left. Narrow main_lobe.")
        if count <= room:
            shares = np.repeat([share for _, share in limits], list(map(len, parts)))
            return turned_directions(np.vstack(parts), turn), shares
    raise InputError(
        f"A mask on {len(positions):,} elements across {size:g} wavelengths needs more than the "
        f"{most_samples(len(positions)):,} directions that fit. Choose a smaller array, or fewer null sectors."
    )
