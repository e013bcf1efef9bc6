"""The geometry of the paper's modulus handling, free of any solver.

An antenna is the point (w, z): the origin if b = 0, on the unit circle if b = 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

# The paper's epsilon: a smaller violation is left to the solver's own rules.
EPSILON = 1e-5


class HalfPlane(NamedTuple):
    """a_w w + a_z z >= level * b, with (a_w, a_z) of length 1. The origin with b = 0 always meets it."""

    a_w: float
    a_z: float
    level: float

    def slack(self, w: Any, z: Any, b: Any, elsewhere: Any = 0) -> Any:
        """Non-negative where the inequality holds. The arguments may be numbers or solver variables.

        `elsewhere` is 0 inside the arc that the inequality belongs to, and at least b outside it.
        There it lowers the level to -1, which the whole circle meets: that makes a local cut global.
        """
        return self.a_w * w + self.a_z * z - self.level * b + (1 + self.level) * elsewhere


class Arc(NamedTuple):
    """The phases from `start` to `end`, anticlockwise, in radians."""

    start: float
    end: float

    def halves(self) -> tuple["Arc", "Arc"]:
        middle = (self.start + self.end) / 2
        return Arc(self.start, middle), Arc(middle, self.end)

    def chord(self) -> HalfPlane:
        """A phase within h of the midpoint m has cos(phase - m) >= cos(h). For an orthant: w + z >= b."""
        middle, half_width = (self.start + self.end) / 2, (self.end - self.start) / 2
        return HalfPlane(_tidy(math.cos(middle)), _tidy(math.sin(middle)), _tidy(math.cos(half_width)))

    def box(self) -> "Box":
        """The bounds on w and z of an arc within one orthant, where both are monotone."""
        w = sorted(_tidy(math.cos(angle)) for angle in self)
        z = sorted(_tidy(math.sin(angle)) for angle in self)
        return Box(w[0], w[1], z[0], z[1])


ORTHANTS = tuple(Arc(quarter * math.pi / 2, (quarter + 1) * math.pi / 2) for quarter in range(4))


class Box(NamedTuple):
    """Bounds on w and z."""

    w_low: float
    w_high: float
    z_low: float
    z_high: float

    def signs(self) -> tuple[int, int] | None:
        """The signs of w and z if the box lies in one orthant."""
        sign_w = 1 if self.w_low >= 0 else -1 if self.w_high <= 0 else 0
        sign_z = 1 if self.z_low >= 0 else -1 if self.z_high <= 0 else 0
        return (sign_w, sign_z) if sign_w and sign_z else None

    def mirrored(self, sign_w: int, sign_z: int) -> "Box":
        w = sorted((sign_w * self.w_low, sign_w * self.w_high))
        z = sorted((sign_z * self.z_low, sign_z * self.z_high))
        return Box(w[0], w[1], z[0], z[1])

    def with_origin(self) -> "Box":
        """Widened to hold the origin, for an antenna that may still be off."""
        return Box(min(self.w_low, 0), max(self.w_high, 0), min(self.z_low, 0), max(self.z_high, 0))

    def sides(self) -> list[HalfPlane]:
        """The four bounds, each scaled by b."""
        return [
            HalfPlane(1, 0, self.w_low),
            HalfPlane(-1, 0, -self.w_high),
            HalfPlane(0, 1, self.z_low),
            HalfPlane(0, -1, -self.z_high),
        ]


def propagate(box: Box, fixed_on: bool) -> Box:
    """The paper's propagation, for a box in one orthant. A low bound above its high one means "empty".

    In the first orthant w <= f(z) with f(t) = sqrt(1 - t^2), so a lower bound on one coordinate caps
    the other. Equality holds only on the circle, so lower bounds need b to be fixed to 1.
    """
    sign_w, sign_z = box.signs() or _not_in_an_orthant(box)
    l1, u1, l2, u2 = box.mirrored(sign_w, sign_z)
    w = max(l1, _f(u2)) if fixed_on else l1, min(u1, _f(l2))
    z = max(l2, _f(u1)) if fixed_on else l2, min(u2, _f(l1))
    w = w if sign_w > 0 else (-w[1], -w[0])
    z = z if sign_z > 0 else (-z[1], -z[0])
    return Box(*w, *z)


def arc_in(box: Box) -> Arc:
    """The part of the circle inside a box in one orthant. Its end precedes its start if there is none."""
    sign_w, sign_z = box.signs() or _not_in_an_orthant(box)
    l1, u1, l2, u2 = (min(bound, 1.0) for bound in box.mirrored(sign_w, sign_z))
    start, end = max(math.acos(u1), math.asin(l2)), min(math.acos(l1), math.asin(u2))
    if sign_w < 0:
        start, end = math.pi - end, math.pi - start
    return Arc(start, end) if sign_z > 0 else Arc(-end, -start)


def violations(w: np.ndarray, z: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The paper's rho(n) = b_n - (w_n^2 + z_n^2): positive inside the circle, negative outside."""
    return b - w * w - z * z


def _f(t: float) -> float:
    return math.sqrt(max(0.0, 1 - t * t))


def _tidy(value: float) -> float:
    """cos(pi / 2) as 0, so that an orthant's bounds have exact signs."""
    return 0.0 if abs(value) < 1e-15 else value


def _not_in_an_orthant(box: Box) -> tuple[int, int]:
    raise ValueError(f"{box} does not lie in one orthant.")
