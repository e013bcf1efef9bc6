"""How many bits a receiver gets wrong, on average over the noise.

The receiver sees a point plus complex Gaussian noise, and decides for the nearest symbol. The chance that the noise
carries the point across each decision boundary has a closed form, so no noise is drawn. Crossing a boundary changes
one bit of the label, for better or worse, and the sum over the boundaries gives the expected number of wrong bits.
No chance is found by subtracting from 1, so a rate of 1e-20 is as accurate as one of 0.1.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from phasebeam.model.constellations import Constellation, gray_code

# Without noise, a point that lies exactly on a boundary still falls to either side half of the time.
LEAST_DEVIATION = 1e-100


def expected_bit_errors(constellation: Constellation, sent: np.ndarray, seen: np.ndarray, noise: np.ndarray) -> float:
    """The expected number of wrong bits in all the symbols.

    Args:
        sent: the symbols, as indices into `constellation.points`.
        seen: of the same shape, what the receiver would see without noise.
        noise: the power of the noise that is added to `seen`, which broadcasts against it.
    """
    deviation = np.maximum(np.sqrt(noise / 2), LEAST_DEVIATION)
    levels = constellation.levels
    if levels is None:
        return _errors_round_the_circle(constellation.labels, sent, seen, deviation)
    # On a square grid I and Q carry their own bits, and their noise is independent.
    in_phase = _errors_along_a_line(levels, constellation.points.real, sent, seen.real, deviation)
    quadrature = _errors_along_a_line(levels, constellation.points.imag, sent, seen.imag, deviation)
    return in_phase + quadrature


def _differing_bits(labels: np.ndarray) -> np.ndarray:
    """Entry (i, j) counts the bits that are wrong if i was sent and j is decided."""
    return np.bitwise_count(labels[:, None] ^ labels).astype(float)


def _errors_along_a_line(
    levels: np.ndarray, coordinates: np.ndarray, sent: np.ndarray, seen: np.ndarray, deviation: np.ndarray
) -> float:
    """The boundaries lie halfway between the levels. Each is crossed in the direction away from the sent level."""
    boundaries = (levels[:-1] + levels[1:]) / 2
    sent_level = np.searchsorted(boundaries, coordinates)[sent]
    wrong_bits = _differing_bits(gray_code(len(levels)))
    total = 0.0
    for below, boundary in enumerate(boundaries):
        direction = np.where(np.arange(len(levels)) <= below, 1.0, -1.0)
        added_bits = direction * (wrong_bits[:, below + 1] - wrong_bits[:, below])
        chance = ndtr(direction[sent_level] * (seen - boundary) / deviation)
        total += (chance * added_bits[sent_level]).sum()
    return total


def _errors_round_the_circle(labels: np.ndarray, sent: np.ndarray, seen: np.ndarray, deviation: np.ndarray) -> float:
    """Symbol m lies in the middle of sector m. From the sector of `seen`, go half way round in each direction.

    Take a line through the origin, at the angle a anticlockwise from `seen` and at the distance h from it, in units of
    the deviation. The noise turns `seen` anticlockwise past the line with the chance Q(h) / 2 + T(h, cot a), and
    clockwise past the line's other half with the chance Q(h) / 2 - T(h, cot a). Q is the Gaussian tail, and T is
    Owen's function.
    """
    order, wrong_bits = len(labels), _differing_bits(labels)
    # Entry (i, j) is what an anticlockwise step from sector j adds to the wrong bits of symbol i.
    added_bits = np.roll(wrong_bits, -1, axis=1) - wrong_bits
    sector_angle, radius = 2 * np.pi / order, abs(seen) / deviation
    position = np.angle(seen) / sector_angle
    sector = np.rint(position).astype(int)
    total = wrong_bits[sent, sector % order].sum()
    for line in range(order // 2):
        angle = (sector + line + 0.5 - position) * sector_angle
        distance = radius * np.sin(angle)
        anticlockwise = added_bits[sent, (sector + line) % order]
        clockwise = -added_bits[sent, (sector + line + order // 2) % order]
        total += (ndtr(-distance) / 2 * (anticlockwise + clockwise)).sum()
        # Owen's function is slow, and it cancels where both halves of the line add the same.
        differ = anticlockwise != clockwise
        wedge = owens_t(distance[differ], np.tan(np.pi / 2 - angle[differ]))
        total += (wedge * (anticlockwise - clockwise)[differ]).sum()
    # Near 1e-308, Q and T do not underflow at quite the same distance.
    return max(total, 0.0)
