"""Which beam of a scan has the highest sidelobes, relative to its own peak.

scans.py compares sidelobes with the field in the direction that a beam is steered to. An element pattern pulls the
peak a little towards broadside, where it is higher. For a small array at a wide angle, that can change which beam is
the worst. So every lobe that could still be the highest is tried with a fine grid of beams.
"""

from typing import NamedTuple

import numpy as np

from phasebeam.model.antenna.peaks import FarField
from phasebeam.model.antenna.scans import Scan, in_front, scan_peaks

# A peak that is at most so many times the field in the steered direction changes the answer by under 0.03 dB.
NEGLIGIBLE_PULL = 1.003
MOST_LOBES, MAIN_LOBE_POINTS = 60, 41


class WorstBeam(NamedTuple):
    """The unit vector that the beam is steered to, and the field in its highest sidelobe."""

    beam: np.ndarray
    sidelobe: float


def worst_beam(field: FarField, scan: Scan) -> WorstBeam:
    """`field` has the weights' magnitudes, and a line must lie along x."""
    found = scan_peaks(field, scan)
    beam, pull = found.beams[0], _pulls(field, scan, found.beams)[0]
    if pull <= NEGLIGIBLE_PULL:
        return WorstBeam(beam, float(found.fields[0] * field.element.field(beam[2])))

    found = scan_peaks(field, scan, limit=found.fields[0] / pull)
    lobes = np.argsort(-found.fields / _pulls(field, scan, found.beams))[:MOST_LOBES]
    beams = np.vstack([found.beams[lobes], in_front(scan.beams())])
    sidelobes = np.zeros(len(beams))
    for offset in (found.directions - found.beams)[lobes, :2]:
        uv = beams[:, :2] + offset
        directions = in_front(uv)
        fields = abs(field.array_factor(directions - beams, quick=True)) * field.element.field(directions[:, 2])
        sidelobes = np.maximum(sidelobes, fields * ((uv**2).sum(axis=1) <= 1))
    worst = np.argmax(sidelobes / (field.element.field(beams[:, 2]) * _pulls(field, scan, beams)))
    return WorstBeam(beams[worst], float(sidelobes[worst]))


def _pulls(field: FarField, scan: Scan, beams: np.ndarray) -> np.ndarray:
    """(beams,) the peak of each beam, over its field in the direction that it is steered to."""
    steps = scan.radius * np.linspace(-1, 1, MAIN_LOBE_POINTS) ** 3
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    offsets = offsets[scan.in_main_lobe(offsets)]
    shares = abs(field.array_factor(np.pad(offsets, ((0, 0), (0, 1))))) / field.x.sum().real
    peaks = [(shares * field.element.field(in_front(beam[:2] + offsets)[:, 2])).max() for beam in beams]
    return np.array(peaks) / field.element.field(beams[:, 2])
