"""What an antenna engineer reads off a pattern: the beam, its width, the sidelobes and the directivity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasebeam.model.antenna.arrays import as_directions, as_positions
from phasebeam.model.antenna.lines import is_line, line_angle, turned
from phasebeam.model.antenna.masks import Mask
from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.regions import Region, directions_of, tangents, unit_vectors
from phasebeam.model.errors import InputError
from phasebeam.model.problem import finite_array

POINTS_PER_LOBE = 8
# How far above its mask a level may be measured, since peaks are found to within 0.001 dB.
SLACK_DB = 1e-3


@dataclass(frozen=True)
class Pattern:
    """Figures of the continuous pattern. Of several beams they describe the weakest, and dB are relative to it.

    Attributes:
        peak, direction: the main beam's highest field, and its azimuth and elevation in degrees.
        sidelobe_db: the highest level outside the mask's main lobes.
        inner_lobe_db: the highest other lobe inside them, which the mask leaves free; None if there is none.
        null_db: the highest level in the null sectors, if any.
        margin_db: by how much the pattern stays under the mask; negative if it breaks it.
        beamwidths: degrees between the half-power points, across a line's fan, or in azimuth and elevation.
        directivity_dbi: over the whole sphere, for isotropic elements.
    """

    peak: float
    direction: tuple[float, float]
    sidelobe_db: float
    inner_lobe_db: float | None
    null_db: float | None
    margin_db: float
    beamwidths: tuple[float, ...]
    directivity_dbi: float

    @property
    def holds(self) -> bool:
        """Whether the pattern is under the mask in every direction."""
        return self.margin_db >= -SLACK_DB


def measure_pattern(positions: ArrayLike, x: ArrayLike, mask: Mask) -> Pattern:
    """The figures of any (elements,) weights x at (elements, 2) positions in wavelengths, against a mask."""
    places, weights = as_positions(positions), finite_array("x", x)
    if weights.shape != (len(places),) or not weights.any() or not isinstance(mask, Mask):
        raise InputError(f"measure_pattern needs {len(places)} weights, not all 0, and a Mask.")
    # A line is measured in its own frame, where it lies along x.
    turn = line_angle(places)
    field = FarField(turned(places, -turn), weights)
    lobes = [lobe._replace(turn=0.0) for lobe in mask.main_lobes(places)]
    limits = [(region._replace(turn=0.0), share) for region, share in mask.limits(places)]
    tops = [_top(field, lobe) for lobe in lobes]
    heights = field.at(unit_vectors(np.array(tops)))
    direction, peak = tops[heights.argmin()], float(heights.min())

    def db(value: float) -> float:
        return 20 * math.log10(max(value / peak, 1e-15))

    highest = [(db(field.peaks(region).fields[0]), 20 * math.log10(share)) for region, share in limits]
    inner = max(_other_lobes(field, lobe, np.array(tops)) for lobe in lobes)
    azimuth, elevation = _beside_its_beam(direction, as_directions(mask.beams)[heights.argmin()], turn)
    return Pattern(
        peak=peak,
        direction=(float(azimuth), float(elevation)),
        sidelobe_db=highest[0][0],
        inner_lobe_db=db(inner) if inner else None,
        null_db=max((level for level, _ in highest[1:]), default=None),
        margin_db=min(limit - level for level, limit in highest),
        beamwidths=tuple(_beamwidth(field, direction, t) for t in tangents(direction)[: 1 if is_line(places) else 2]),
        directivity_dbi=10 * math.log10(peak**2 / _mean_power(field)),
    )


def _beside_its_beam(top: np.ndarray, beam: np.ndarray, turn: float) -> np.ndarray:
    """A turned line peaks all along a fan, which `top` gives in its own frame. This is its point nearest `beam`."""
    if not turn:
        return top
    along, _, away = unit_vectors(top)
    _, across = turned(unit_vectors(beam)[:2], -turn)
    around_the_axis = math.atan2(across, unit_vectors(beam)[2])
    return directions_of(turned(np.array([along, away * math.sin(around_the_axis)]), turn))


def _mean_power(field: FarField) -> float:
    """The mean of |F|^2 over the sphere. Two elements d wavelengths apart add sin(2 pi d) / (2 pi d)."""
    couplings = (np.sinc(2 * np.linalg.norm(field.positions - place, axis=1)) for place in field.positions)
    return float(sum(np.conj(x) * (field.x * row).sum() for x, row in zip(field.x, couplings, strict=True)).real)


def _beamwidth(field: FarField, direction: np.ndarray, tangent: np.ndarray) -> float:
    """Degrees above half power on the great circle through `direction`; 360 if it never falls that far."""
    axis, width = unit_vectors(direction), 0.0
    half_power = field.at(axis[None])[0] / math.sqrt(2)
    for side in (tangent, -tangent):
        angles = np.linspace(0, np.pi, math.ceil(np.pi * POINTS_PER_LOBE / field.lobe))
        for _ in range(6):
            below = field.at(np.outer(np.cos(angles), axis) + np.outer(np.sin(angles), side)) < half_power
            if not below.any():
                break
            angles = np.linspace(angles[max(below.argmax() - 1, 0)], angles[below.argmax()], 33)
        width += math.degrees(angles[-1])
    return width


def _top(field: FarField, lobe: Region) -> np.ndarray:
    """The direction of the main beam: the mask's own, unless the field is higher beside it."""
    found, beam = field.peaks(lobe), lobe.beams[0]
    if field.at(unit_vectors(beam)[None])[0] >= found.fields[0]:
        return beam
    summit = directions_of(_climb(field, unit_vectors(found.directions[0])[:2], lobe))
    return summit if lobe.depth(summit[None])[0] >= 0 else found.directions[0]


def _other_lobes(field: FarField, lobe: Region, tops: np.ndarray) -> float:
    """The highest local maximum within the main lobe's cone that is none of the `tops`; 0 if there is none."""
    step, main = field.lobe / POINTS_PER_LOBE, unit_vectors(tops)[:, :2]
    points = unit_vectors(lobe.samples(step))[:, :2]
    around = np.array([field.at(points + step * offset) for offset in _offsets(lobe)])
    starts = np.flatnonzero(around.argmax(axis=0) == 0)
    for start in starts[np.argsort(-around[0, starts])]:
        summit = _climb(field, points[start], lobe)
        if np.linalg.norm(main - summit, axis=1).min() > step and lobe.depth(directions_of(summit)[None])[0] > 0:
            return float(field.at(summit[None])[0])
    return 0.0


def _offsets(region: Region) -> np.ndarray:
    """A step of 0 in u and v, and then a unit step to each neighbour."""
    rises = (0, -1, 1) if region.corners[:, 1].any() else (0,)
    return np.array([(across, up) for across in (0, -1, 1) for up in rises], float)


def _climb(field: FarField, uv: np.ndarray, region: Region) -> np.ndarray:
    """The nearest visible local maximum, by steps that halve whenever none of them leads up."""
    step = field.lobe / POINTS_PER_LOBE
    while step > 1e-6 * field.lobe:
        around = uv + step * _offsets(region)
        around /= np.maximum(np.linalg.norm(around, axis=1, keepdims=True), 1)
        fields = field.at(around)
        uv, step = (around[fields.argmax()], step) if fields.max() > fields[0] * (1 + 1e-13) else (uv, step / 2)
    return uv
