"""Simulated annealing at a fixed count, for limits on each user and for on-off arrays.

Each limit gives a ratio that must not exceed 1: |r_k| / high_k, low_k / |r_k|, or the error over its limit.
The energy is the sum of their 32nd powers, a smooth stand-in for the largest. A limit that keeps binding gets
a larger penalty weight, as its Lagrange multiplier would give it.

A move swaps one antenna for another or turns it. Its energy is summed in single-precision lanes, from the users
that are nearest their limits, so most moves are rejected after a few.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget, apart
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, Lanes, lane_sum, larger, load, product, spread, store, unit_lane
from phasebeam.kernels.primitives import nearest_step, random_below, random_bits, random_phase, rotation, stopped
from phasebeam.model.check import nearest_phase
from phasebeam.model.receiver_limits import ReceiverLimits

# One swap of the tabu search, which the option `iterations` counts, is worth this many moves of annealing.
MOVES_PER_ITERATION = 100
# The temperature is steered so that the share of moves that are taken falls from the first to the last of these.
TAKEN_WITH_STEPS, TAKEN_WITH_FREE_PHASES = (0.01, 0.0005), (0.3, 0.05)
STAGES, STEERING, MOVES_PER_THRESHOLD = 100, 0.03, 8
# With each move, the penalty weight grows on the squared ratios within this share of the largest, and fades on all.
BINDING, WEIGHT_GAIN, WEIGHT_KEPT = 0.9, 0.001, 0.998
# Half of all swaps are between antennas at most this far apart in number, which in an array are alike.
NEAR = 3
# This share of annealing runs for one beam starts from a steered on-off array.
STEERED_SHARE = 0.75
# Squared ratios are cut off to this range, where their powers fit single precision.
LEAST_SQUARE, LARGEST_SQUARE = 0.01, 50.0
# A squared ratio up to this meets a lower limit. Steps can land right on one, as when its level is their count, so
# they get the drift of single precision on top. Free phases would use up any such allowance.
MET_WITH_STEPS, MET_WITH_FREE_PHASES = 1.0001, 1.000001
# The channel is copied in blocks of about this many entries, which stay in the cache.
BLOCK_ENTRIES = 2**14
HIGH, LOW, BALL = range(3)
# How far a point misses the lower limits, or 0, and then its largest squared upper ratio.
Score = tuple[float, float]


class Columns(NamedTuple):
    """The limits, scaled to 1. They come in three runs, HIGH, LOW and BALL, each padded to whole lanes."""

    planes: np.ndarray  # (antenna, re/im, column); the target is one more antenna
    ends: np.ndarray  # where each run ends
    floor: np.ndarray  # added to |r|^2 in the LOW run: tiny, or huge in the padding
    steps: np.ndarray
    aims: np.ndarray  # the phases that add up at the first user with a lower limit; empty without one
    only_switches: bool
    met: float


class Chain(NamedTuple):
    """The first `len(x)` entries of `order` are on."""

    order: np.ndarray
    places: np.ndarray  # of each antenna in the order
    x: np.ndarray
    residual: np.ndarray
    weight: np.ndarray  # the penalty weight that multiplies each squared ratio
    visits: np.ndarray  # the lanes of the HIGH run, those with the most energy first
    energy_share: np.ndarray  # the energy of each of those lanes
    best: np.ndarray
    rng: np.ndarray


class Schedule(NamedTuple):
    """How long an annealing run is, and how its temperature falls."""

    moves_per_stage: int
    first_share: float  # of moves that are taken
    last_share: float
    first_temperature: float


class Annealer:
    """Makes annealing runs on one problem. Each run keeps the count of antennas fixed."""

    def __init__(self, limits: ReceiverLimits, seed: int) -> None:
        self._turns, self._rng = limits.turns, np.random.default_rng(seed)
        each, high, low = len(limits.low), np.flatnonzero(limits.high < math.inf), np.flatnonzero(limits.low > 0)
        runs = (high, limits.high[high]), (low, limits.low[low]), (np.arange(each, len(limits.target)), 1.0)
        ends = np.cumsum([len(users) + -len(users) % WIDTH for users, _ in runs])
        planes = np.zeros((len(limits.channel) + 1, 2, ends[BALL]), np.float32)
        for (users, units), start in zip(runs, (0, *ends[:BALL]), strict=True):
            if not len(users):
                continue
            # In blocks, since copies of a large channel cost more than a short annealing run.
            blocks, first = np.array_split(limits.channel, limits.channel.size // BLOCK_ENTRIES + 1), 0
            for rows in (*blocks, limits.target[None]):
                scaled = rows[:, users] / units
                parts = np.clip(np.stack([scaled.real, scaled.imag], axis=1), -1e15, 1e15)
                planes[first : first + len(rows), :, start : start + len(users)] = parts
                first += len(rows)
        floor = np.where(np.arange(ends[BALL]) < ends[HIGH] + len(low), 1e-8, 1e6).astype(np.float32)
        aims = np.exp(-1j * np.angle(limits.channel[:, low[:1]])).ravel()
        met = MET_WITH_STEPS if limits.steps.all() else MET_WITH_FREE_PHASES
        self._columns = Columns(planes, ends, floor, limits.steps, aims, bool((limits.steps == 1).all()), met)
        # With one beam, the best antennas are nearly those of an on-off array that is steered to it.
        self._steered = None
        if len(low) == 1 and len(high) and not limits.target.any() and (limits.steps != 1).all():
            aims = nearest_phase(aims, int(limits.steps[0]))
            switches = limits._replace(
                channel=limits.channel * aims[:, None], steps=np.ones(len(aims), int), turns=aims
            )
            self._steered = Annealer(switches, seed)

    def run(
        self,
        size: int,
        moves: int,
        budget: Budget,
        goal: float = 0.0,
        threads: int = 1,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """The best (antennas,) point of one annealing run on each thread. It ends early at a factor of `goal`.

        Its path depends on the seed and on `moves`, and never on the clock. A `start` must have `size` antennas on.
        """
        return self._annealed(size, moves, budget, float(goal), threads, start)[1]

    def _annealed(
        self, size: int, moves: int, budget: Budget, goal: float, threads: int, start: np.ndarray | None = None
    ) -> tuple[Score, np.ndarray]:
        outcomes = []
        if start is None and self._steered and self._rng.random() < STEERED_SHARE:
            outcomes = [self._steered._annealed(size, moves, budget, goal, threads)]
            # What is left is mostly turning. Turns are often taken, and so cost more.
            start, moves = outcomes[0][1], moves // 4
        # From a good start the temperature rises only as far as is needed.
        temperature = 1.0 if start is None else 0.01
        first, last = TAKEN_WITH_STEPS if self._columns.steps.all() else TAKEN_WITH_FREE_PHASES
        schedule = Schedule(moves // STAGES + 1, first, last, temperature)
        chains = [self._new_chain(size, start) for _ in range(threads)]

        def anneal(stop: np.ndarray) -> tuple[Score, np.ndarray]:
            chain = chains.pop()
            return _anneal(self._columns, chain, schedule, goal, stop), chain.best * self._turns

        operations = (moves + STAGES * size) * (60.0 + 6 * self._columns.ends[BALL])
        return min(outcomes + budget.run(anneal, operations, threads), key=lambda outcome: outcome[0])

    def _new_chain(self, size: int, start: np.ndarray | None) -> Chain:
        antennas, ends, steps = len(self._turns), self._columns.ends, self._columns.steps
        if start is None:
            order, turns = self._rng.permutation(antennas), self._rng.random(antennas)
            start = np.exp(2j * np.pi * np.where(steps, np.floor(turns * steps) / np.maximum(steps, 1), turns))
        else:
            # A fixed phase is already part of its antenna's row.
            order, start = np.argsort(start == 0, kind="stable"), np.where(steps == 1, 1 + 0j, start)
        lanes, rng = ends[HIGH] // WIDTH, apart(1, np.uint64)
        rng[0] = self._rng.integers(2**63)
        residual, weight = np.empty((2, ends[BALL]), np.float32), np.ones(ends[LOW], np.float32)
        x, best = start[order[:size]], np.zeros(antennas, complex)
        return Chain(order, np.argsort(order), x, residual, weight, np.arange(lanes), np.zeros(lanes), best, rng)


# The antenna that leaves and its phase, then the antenna that enters and its phase.
Move = tuple[int, complex, int, complex]


@inlined
def _moved(columns: Columns, chain: Chain, k: int, move: Move) -> tuple[Lanes, Lanes]:
    """The lanes from k of  residual + x_old h_old - x_new h_new."""
    old, x_old, new, x_new = move
    old_re, old_im = load(columns.planes, (old, 0, k)), load(columns.planes, (old, 1, k))
    new_re, new_im = load(columns.planes, (new, 0, k)), load(columns.planes, (new, 1, k))
    old_re, old_im = product(old_re, old_im, spread(x_old.real), spread(x_old.imag)) if x_old != 1 else (old_re, old_im)
    new_re, new_im = product(new_re, new_im, spread(x_new.real), spread(x_new.imag)) if x_new != 1 else (new_re, new_im)
    return load(chain.residual, (0, k)) + old_re - new_re, load(chain.residual, (1, k)) + old_im - new_im


@inlined
def _squares(chain: Chain, k: int) -> Lanes:
    re, im = load(chain.residual, (0, k)), load(chain.residual, (1, k))
    return re * re + im * im


@inlined
def _power(square: Lanes) -> Lanes:
    """square^16"""
    square = larger(spread(0.0) - larger(square, spread(LEAST_SQUARE)), spread(-LARGEST_SQUARE))
    square = square * square
    square = square * square
    square = square * square
    return square * square


@inlined
def _energy(columns: Columns, chain: Chain, move: Move, scale: float, enough: float) -> float:
    """The energy after a move, with the squares of the upper ratios times `scale`. It stops once past `enough`."""
    total = error2 = spread(0.0)
    for visit in range(len(chain.visits)):
        k = chain.visits[visit] * WIDTH
        re, im = _moved(columns, chain, k, move)
        total += _power((re * re + im * im) * (scale * load(chain.weight, (k,))))
        if visit % 4 == 3 and lane_sum(total) > enough:
            return math.inf
    for k in range(columns.ends[HIGH], columns.ends[LOW], WIDTH):
        re, im = _moved(columns, chain, k, move)
        square = load(chain.weight, (k,)) / (re * re + im * im + load(columns.floor, (k,)))
        # Past the cut-off the energy still rises, so that a weak beam has a way up.
        total += _power(square) * larger(square * (1 / LARGEST_SQUARE), spread(1.0))
    for k in range(columns.ends[LOW], columns.ends[BALL], WIDTH):
        re, im = _moved(columns, chain, k, move)
        error2 += re * re + im * im
    return lane_sum(total + _power(spread(lane_sum(error2) * scale)) * (1 / WIDTH))


@kernel
def _make_move(columns: Columns, chain: Chain, move: Move) -> None:
    for k in range(0, columns.ends[BALL], WIDTH):
        re, im = _moved(columns, chain, k, move)
        store(chain.residual, (0, k), re)
        store(chain.residual, (1, k), im)


@kernel
def _refresh(columns: Columns, chain: Chain) -> None:
    """Sum the residual anew, since single precision drifts."""
    target = len(chain.order)
    for k in range(columns.ends[BALL]):
        chain.residual[0, k], chain.residual[1, k] = columns.planes[target, 0, k], columns.planes[target, 1, k]
    for place in range(len(chain.x)):
        _make_move(columns, chain, (target, 0j, chain.order[place], chain.x[place]))


@inlined
def _largest(values: Lanes) -> float:
    most = 0.0
    for lane in range(WIDTH):
        most = max(most, lane_sum(values * unit_lane(lane)))
    return most


@kernel
def _squared_ratios(columns: Columns, chain: Chain) -> tuple[float, float]:
    """The largest squared ratio of the upper limits, and of the lower ones."""
    upper = lower = error2 = spread(0.0)
    for k in range(0, columns.ends[HIGH], WIDTH):
        upper = larger(upper, _squares(chain, k))
    for k in range(columns.ends[HIGH], columns.ends[LOW], WIDTH):
        lower = larger(lower, 1.0 / (_squares(chain, k) + load(columns.floor, (k,))))
    for k in range(columns.ends[LOW], columns.ends[BALL], WIDTH):
        error2 += _squares(chain, k)
    return max(_largest(upper), lane_sum(error2)), _largest(lower)


@kernel
def _reweigh(columns: Columns, chain: Chain, upper: float) -> None:
    """An upper limit binds if it is among the worst, and a lower one if it is missed."""
    one, edge = np.float32(1), np.float32(BINDING * upper)
    for k in range(columns.ends[HIGH]):
        binds = np.float32(chain.residual[0, k] ** 2 + chain.residual[1, k] ** 2 > edge)
        chain.weight[k] = one + (chain.weight[k] - one) * np.float32(WEIGHT_KEPT) + binds * np.float32(WEIGHT_GAIN)
    for k in range(columns.ends[HIGH], columns.ends[LOW]):
        missed = columns.met * (chain.residual[0, k] ** 2 + chain.residual[1, k] ** 2) < 1
        chain.weight[k] = min(max(chain.weight[k] + (WEIGHT_GAIN if missed else -WEIGHT_GAIN), 0.7), 4.0)


@kernel
def _survey(columns: Columns, chain: Chain, scale: float) -> float:
    """The present energy. The visits are sorted roughly, into four classes by their share of it."""
    energy = _energy(columns, chain, (0, 0j, 0, 0j), scale, math.inf)
    visits, energy_share, done = chain.visits, chain.energy_share, 0
    for lane in range(len(energy_share)):
        energy_share[lane] = lane_sum(
            _power(_squares(chain, lane * WIDTH) * (scale * load(chain.weight, (lane * WIDTH,))))
        )
    for share in (0.04, 0.01, 0.001):
        for visit in range(done, len(visits)):
            if energy_share[visits[visit]] > share * energy:
                visits[done], visits[visit], done = visits[visit], visits[done], done + 1
    return energy


@inlined
def _propose(columns: Columns, chain: Chain) -> tuple[int, int, complex]:
    """A place that is on, the place whose antenna takes over (perhaps the same), and its phase."""
    rng, size, antennas = chain.rng, len(chain.x), len(chain.order)
    place = random_below(rng, size)
    steps = columns.steps[chain.order[place]]
    if size < antennas and (steps == 1 or random_below(rng, 3) == 0):
        other = size + random_below(rng, antennas - size)
        offset = random_below(rng, 4 * NEAR + 1) - 2 * NEAR
        near = chain.order[other] + offset
        if abs(offset) <= NEAR and 0 <= near < antennas and chain.places[near] < size:
            place = chain.places[near]
        steps = columns.steps[chain.order[other]]
        if steps == 1:
            return place, other, 1 + 0j
        if len(columns.aims) and random_below(rng, 4):
            # The newcomer takes over the other's part in the beam.
            turn = columns.aims[chain.order[other]] * columns.aims[chain.order[place]].conjugate()
            return place, other, nearest_step(chain.x[place] * turn, steps)
        return place, other, random_phase(rng, steps)
    if steps:
        return place, place, random_phase(rng, steps)
    return place, place, chain.x[place] * rotation(math.pi * (random_bits(rng) / 2**31 - 1) ** 3)


@kernel
def _anneal(columns: Columns, chain: Chain, schedule: Schedule, goal: float, stop: np.ndarray) -> Score:
    """Fills chain.best."""
    order, x = chain.order, chain.x
    moves_per_stage, first, last, temperature = schedule
    threshold, best = 1.0, (math.inf, math.inf)
    for stage in range(STAGES):
        wanted = first * (last / first) ** (stage / (STAGES - 1))
        _refresh(columns, chain)
        # Upper ratios count relative to the present worst, until that is as low as is asked.
        scale = 1 / max(_squared_ratios(columns, chain)[0] / (16 if goal else 1), goal * goal, 1e-30)
        energy = _survey(columns, chain, scale)
        for count in range(moves_per_stage):
            if count % MOVES_PER_THRESHOLD == 0:
                if stopped(stop):
                    return best
                # This is Metropolis's rule on the energy's logarithm. The acceptance threshold is drawn first,
                # so that a bad move can be rejected early.
                threshold = ((random_bits(chain.rng) + 1) / 2**32) ** -temperature
            place, other, phase = _propose(columns, chain)
            move = order[place], x[place], order[other], phase
            if columns.only_switches:
                trial = _energy(columns, chain, (order[place], 1 + 0j, order[other], 1 + 0j), scale, energy * threshold)
            else:
                trial = _energy(columns, chain, move, scale, energy * threshold)
            taken = trial < energy * threshold and (other != place or phase != x[place])
            temperature = min(max(temperature * (1 + STEERING * (wanted - taken)), 1e-9), 20.0)
            if taken:
                _make_move(columns, chain, move)
                order[place], order[other], x[place] = order[other], order[place], phase
                chain.places[order[place]], chain.places[order[other]] = place, other
            elif stage or count:
                continue
            upper, lower = _squared_ratios(columns, chain)
            # A point that keeps the lower limits beats any that does not.
            score = (max(lower, upper * scale) if lower > columns.met else 0.0, upper)
            if score < best:
                best, chain.best[:] = score, 0
                for n in range(len(x)):
                    chain.best[order[n]] = x[n]
                if best <= (0.0, goal * goal):
                    return best
            _reweigh(columns, chain, upper)
            energy = _survey(columns, chain, scale)
    return best
