"""The best level of one user or a few, by a sweep over the phases of their residuals r = s - H^T x.

Scale each user_min to 1, and suppose that r_k lies within an angle a_k of the direction c_k. Then the part of r_k
along c_k is at least  level * cos(a_k).  So for any weights w >= 0 that sum to 1,

    level  <=  sum_k w_k Re(conj(c_k) r_k) / cos(a_k).

The right side has one term for each antenna. So it is largest when each antenna takes its best phase on its own, and
the L largest positive terms are on. That gives a setting, and a bound for this box of directions. The sweep is a
branch and bound that keeps halving the boxes with the highest bounds.

For one user the bound meets the best setting, so the sweep is exact. For several it tends to the bound of a convex
relaxation, in which a few antennas are partly on, or between two steps. The first of those gaps is closed by also
branching on an antenna. The second remains, and is small for many antennas. Upper limits are left out, which only
allows more.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.model.receiver_limits import ReceiverLimits
from phasebeam.model.scaling import ROUNDING

# For one user the sweep ends within this share of the optimum. With many antennas and fine steps, all directions
# are so nearly equal that this would take very many. So once it has summed MANY_TERMS, the caller's gap will do.
EXACT, MANY_TERMS = 1e-11, 2e6
# Boxes are halved in batches of about this many terms, which bounds the time between two looks at the clock.
BATCH_TERMS, LARGEST_BATCH, MOST_BYTES = 2**16, 512, 1e8
# Each new box improves its parent's weights by this many steps. A step that made the bound worse shortens the next.
WEIGHT_STEPS, SHORTER_STEP, LONGER_STEP = 4, 0.4, 1.25
SHORTEST_STEP, FIRST_STEP, LONGEST_STEP = 0.01, 0.5, 20.0
# A weight near 0 would grow back too slowly, so each stays above this share of its first value.
LEAST_WEIGHT = 1e-4
# Where the arcs explain less than the first share of a box's gap, it branches on an antenna. If there is none to
# branch on, the sweep ends once the arcs of the highest box explain less than the second.
SMALL_LOSS, NO_LOSS = 0.6, 0.01
# In that account, a user that falls short has at least this weight.
SHORT_WEIGHT = 0.1
# With more antennas, the few that are partly on leave no gap worth a state for each antenna in each box.
MOST_ANTENNAS_TO_BRANCH = 1024
OFF, UNDECIDED, ON = -1, 0, 1
NO_ANTENNA = -1


class Swept(NamedTuple):
    """The best (antennas,) point that was met, in unit phases, and a bound that the level of no setting exceeds."""

    x: np.ndarray
    bound: float
    boxes: int


def box_type(antennas: int, users: int) -> np.dtype:
    """A node of the branch and bound, as a row of a table."""
    return np.dtype(
        [
            ("direction", float, (users,)),  # the middle of each user's arc
            ("half_width", float, (users,)),
            ("state", np.int8, (antennas,)),  # OFF, UNDECIDED or ON; a single entry stands for all
            ("weights", float, (users,)),
            ("is_short", bool, (users,)),  # the last setting left this user below the best level
            ("step", float),  # the length of the weights' next step
            ("bound", float),
            ("marginal", int),  # the undecided antenna that came nearest to changing sides, or NO_ANTENNA
        ]
    )


def sweep_phases(limits: ReceiverLimits, at_most: int, budget: Budget, gap: float, known: float = 0.0) -> Swept:
    """Sweep until the bound is within a share `gap` of the best setting, or of a level that is `known` to be met."""
    sweep, (antennas, users) = _Sweep(limits, at_most), limits.channel.shape
    boxes, highest_dropped, visited = sweep.first_boxes(), 0.0, 0
    batch = min(max(BATCH_TERMS // antennas, 1), LARGEST_BATCH)
    while True:
        level = max(sweep.level, known)
        precision = EXACT if users == 1 and visited * antennas < MANY_TERMS else gap
        is_open = boxes["bound"] > level * (1 + precision)
        boxes, highest_dropped = boxes[is_open], boxes["bound"][~is_open].max(initial=highest_dropped)
        if not len(boxes) or boxes.nbytes > MOST_BYTES or budget.spent:
            break
        top = boxes[boxes["bound"].argmax()]
        if visited and top["marginal"] == NO_ANTENNA and _gap_due_to_arcs(top, level) < NO_LOSS:
            break
        highest = np.argpartition(-boxes["bound"], min(batch, len(boxes)) - 1)[:batch]
        parents = boxes[highest]
        at_antenna = (parents["marginal"] != NO_ANTENNA) & (_gap_due_to_arcs(parents, level) < SMALL_LOSS)
        halves = np.concatenate([*_on_and_off(parents[at_antenna]), *_halves_of_an_arc(parents[~at_antenna])])
        sweep.tighten(halves, level)
        boxes, visited = np.concatenate([np.delete(boxes, highest), halves]), visited + len(halves)
    return Swept(sweep.x * limits.turns, float(boxes["bound"].max(initial=highest_dropped)), visited)


def _losses(boxes: np.ndarray) -> np.ndarray:
    """(..., users) the share of the bound that is due to the width of each arc, as 1 / cos(a) is about 1 + a^2 / 2.

    A wide arc can also hide a user that falls short, whose weight is then near 0. So such a user counts for more.
    """
    return np.maximum(boxes["weights"], SHORT_WEIGHT * boxes["is_short"]) * boxes["half_width"] ** 2 / 2


def _gap_due_to_arcs(boxes: np.ndarray, level: float) -> np.ndarray:
    """Roughly the share of the gap between an open box's bound and `level` that narrower arcs could close."""
    return _losses(boxes).sum(axis=-1) / (1 - level / boxes["bound"])


def _halves_of_an_arc(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each box is cut across the arc that costs it most."""
    arcs = np.arange(len(boxes)), _losses(boxes).argmax(axis=1)
    half_widths, halves = boxes["half_width"][arcs] / 2, (boxes.copy(), boxes.copy())
    for half, side in zip(halves, (-1, 1), strict=True):
        half["half_width"][arcs] = half_widths
        half["direction"][arcs] += side * half_widths
    return halves


def _on_and_off(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each box with its marginal antenna on, and with it off."""
    halves = boxes.copy(), boxes.copy()
    for half, state in zip(halves, (ON, OFF), strict=True):
        half["state"][np.arange(len(boxes)), boxes["marginal"]] = state
    return halves


class _Sweep:
    """Bounds boxes, and keeps the best setting that it meets on the way, with its level."""

    def __init__(self, limits: ReceiverLimits, at_most: int) -> None:
        self._limits, self._at_most = limits, at_most
        self._signals = abs(limits.target) + np.sort(abs(limits.channel), axis=0)[::-1][:at_most].sum(axis=0)
        self._rounding = ROUNDING * (1 + at_most / 100) * self._signals
        # A strong user binds little, and so starts with a small weight.
        weights = 1 / np.maximum(self._signals, 1e-100)
        self._first_weights = weights / weights.sum()
        # One user leaves no antenna partly on, and with phase steps a gap would remain anyway.
        antennas, users = limits.channel.shape
        self._branches_on_antennas = users > 1 and antennas <= MOST_ANTENNAS_TO_BRANCH and limits.steps.max() <= 1
        self.x, self.level = np.zeros(antennas, complex), float(abs(limits.target).min())

    def first_boxes(self) -> np.ndarray:
        """Boxes that cover all directions, with the quarters of each user's circle as their arcs."""
        target, steps, users = self._limits.target, self._limits.steps, len(self._limits.target)
        arcs = [np.angle(s) + np.arange(4) * math.pi / 2 for s in target]
        half_widths = np.full(users, math.pi / 4)
        # Without a target or a fixed phase, turning all phases by a step changes no level. So the first user's
        # arcs need cover only one step, and with free phases its direction may be 0.
        if not target.any() and (steps != 1).all():
            half_widths[0] = min(math.pi / steps[0], math.pi / 4) if steps[0] else 0.0
            arcs[0] = arcs[0][: 2 if steps[0] == 2 else 1]
        directions = np.stack(np.meshgrid(*arcs), axis=-1).reshape(-1, users)
        boxes = np.zeros(len(directions), box_type(len(steps) if self._branches_on_antennas else 1, users))
        boxes["direction"], boxes["half_width"] = directions, half_widths
        boxes["state"], boxes["marginal"] = UNDECIDED, NO_ANTENNA
        boxes["weights"], boxes["step"] = self._first_weights, FIRST_STEP
        boxes["bound"] = (self._signals + self._rounding).min()
        return boxes

    def tighten(self, boxes: np.ndarray, level: float) -> None:
        """Lower each box's bound, and move its weights towards the users that are weakest along their directions."""
        aims = np.exp(-1j * boxes["direction"]) / np.cos(boxes["half_width"])
        weights, step, before = boxes["weights"], boxes["step"], np.full(len(boxes), math.inf)
        for _ in range(WEIGHT_STEPS if len(self._signals) > 1 else 1):
            phases, terms = self._best_phases(weights * aims)
            residuals = self._residuals(np.where(self._are_on(terms, boxes["state"]), phases, 0))
            parts = (aims * residuals).real
            bound = (weights * (parts + 2 * self._rounding)).sum(axis=1)
            boxes["bound"] = np.minimum(boxes["bound"], bound)
            step = np.clip(step * np.where(bound > before, SHORTER_STEP, LONGER_STEP), SHORTEST_STEP, LONGEST_STEP)
            excess = parts / np.maximum(bound, 1e-100)[:, None] - 1
            weights = weights * np.exp(np.clip(-step[:, None] * excess, -1, 1))
            weights = np.maximum(weights, LEAST_WEIGHT * self._first_weights)
            weights, before = weights / weights.sum(axis=1, keepdims=True), bound
        boxes["weights"], boxes["step"], boxes["is_short"] = weights, step, abs(residuals) < level
        if self._branches_on_antennas:
            boxes["marginal"] = self._marginal_antennas(terms, boxes["state"])
            # Switches with no choice left are a single setting, whose own level is the bound.
            is_single = (boxes["marginal"] == NO_ANTENNA) & (self._limits.steps == 1).all()
            boxes["bound"][is_single] = (abs(residuals[is_single]) + self._rounding).min(axis=1)

    def _best_phases(self, aims: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(boxes, antennas) the phases that make the most of Re(aims . r), and the term that each antenna then adds."""
        steps = self._limits.steps
        # einsum stays out of BLAS, whose threads make small products far slower on a busy machine.
        pulls = -np.einsum("bk,nk->bn", aims, self._limits.channel).conj()
        sizes = abs(pulls)
        if not steps.any():
            return np.divide(pulls, sizes, out=np.ones_like(pulls), where=sizes > 1e-280), sizes
        angles, step = np.angle(pulls), 2 * math.pi / np.maximum(steps, 1)
        phases = np.exp(1j * np.where(steps == 0, angles, step * np.round(angles / step)))
        return phases, (pulls.conj() * phases).real

    def _are_on(self, terms: np.ndarray, state: np.ndarray) -> np.ndarray:
        """(boxes, antennas) those that must be on, and the largest positive terms for which that leaves room."""
        ranks = _ranks(terms, state)
        if self._at_most < terms.shape[1]:
            left_out = np.argpartition(-ranks, self._at_most, axis=1)[:, self._at_most :]
            np.put_along_axis(ranks, left_out, 0.0, axis=1)
        return ranks > 0

    def _residuals(self, settings: np.ndarray) -> np.ndarray:
        residuals = self._limits.target - np.einsum("bn,nk->bk", settings, self._limits.channel)
        levels = abs(residuals).min(axis=1)
        if levels.max() > self.level:
            self.x, self.level = settings[levels.argmax()], float(levels.max())
        return residuals

    def _marginal_antennas(self, terms: np.ndarray, state: np.ndarray) -> np.ndarray:
        """(boxes,) the undecided antenna whose term is nearest to the least that it takes to be on."""
        entry = np.zeros((len(terms), 1))
        if self._at_most < terms.shape[1]:
            entry = np.maximum(-np.partition(-_ranks(terms, state), self._at_most, axis=1)[:, [self._at_most]], 0)
        # Where there is room for all, only a switch can be better off.
        has_choice = (state == UNDECIDED) & ((entry > 0) | (self._limits.steps == 1))
        has_choice &= (state == ON).sum(axis=1, keepdims=True) < self._at_most
        nearest = np.where(has_choice, abs(terms - entry), math.inf).argmin(axis=1)
        return np.where(has_choice.any(axis=1), nearest, NO_ANTENNA)


def _ranks(terms: np.ndarray, state: np.ndarray) -> np.ndarray:
    return np.where(state == UNDECIDED, terms, np.where(state == ON, math.inf, -math.inf))
