"""Simulated annealing at a fixed count, for limits on each user and for on-off arrays.

Each limit gives a ratio that must not exceed 1: |r_k| / high_k, low_k / |r_k|, or the error over its limit.
The energy is the sum of their 16th powers, a smooth stand-in for the largest. A move swaps one antenna for
another or turns it, and costs one pass over the users, in single-precision lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, Lanes, lane_sum, larger, load, spread, store
from phasebeam.kernels.primitives import random_below, random_bits, random_phase, rotation, stopped
from phasebeam.model.bands import Bands

# The temperature is steered so that the share of moves that are taken falls from the first to the last of these.
TAKEN_WITH_STEPS, TAKEN_WITH_FREE_PHASES = (0.03, 0.0005), (0.4, 0.05)
STAGES = 100
# Ratios are cut off here, where their powers still fit single precision.
LARGEST_SQUARE = 1e4
HIGH, LOW, BALL = range(3)


class Chain(NamedTuple):
    """The first `len(x)` entries of `order` are on. Columns come in three runs, HIGH, LOW and BALL, padded to lanes."""

    planes: np.ndarray  # (antenna, re/im, column); the target is one more antenna
    ends: np.ndarray  # where each run ends
    padding: np.ndarray  # 1 in the columns that only fill the lanes of the LOW run
    steps: np.ndarray
    order: np.ndarray
    x: np.ndarray
    residual: np.ndarray
    best: np.ndarray
    rng: np.ndarray


class Annealer:
    def __init__(self, bands: Bands, seed: int) -> None:
        self._bands, self._rng = bands, np.random.default_rng(seed)
        each, rows = len(bands.low), np.vstack([bands.channel, bands.target])
        high, low = bands.high < math.inf, bands.low > 0
        runs = [rows[:, :each][:, high] / bands.high[high], rows[:, :each][:, low] / bands.low[low], rows[:, each:]]
        padded = [np.pad(run, ((0, 0), (0, -run.shape[1] % WIDTH))) for run in runs]
        columns = np.hstack(padded)
        self._planes = np.ascontiguousarray(
            np.stack([columns.real, columns.imag], axis=1).clip(-1e15, 1e15), np.float32
        )
        self._ends = np.cumsum([run.shape[1] for run in padded])
        self._padding = (np.arange(columns.shape[1]) >= self._ends[HIGH] + low.sum()).astype(np.float32)
        self.operations_per_move = 60.0 + 3 * columns.shape[1]

    def run(self, size: int, moves: int, goal: float, budget: Budget) -> np.ndarray:
        """The best (antennas,) point of one cooling. It ends early once the limits are met at a factor of `goal`.

        Its path depends on the seed and on `moves`, and never on the clock.
        """
        bands, antennas = self._bands, len(self._bands.channel)
        rng = self._rng.integers(2**63, size=1, dtype=np.uint64)
        order, x, best = self._rng.permutation(antennas), np.empty(size, complex), np.zeros(antennas, complex)
        residual = np.empty(self._planes.shape[1:], np.float32)
        chain = Chain(self._planes, self._ends, self._padding, bands.steps, order, x, residual, best, rng)
        first, last = TAKEN_WITH_FREE_PHASES if (bands.steps == 0).any() else TAKEN_WITH_STEPS
        operations = (moves + STAGES * size) * self.operations_per_move
        budget.run(lambda stop: _cool(chain, moves // STAGES + 1, first, last, goal, stop), operations)
        return best * bands.turns


@inlined
def _moved(chain: Chain, k: int, old: int, x_old: complex, new: int, x_new: complex) -> tuple[Lanes, Lanes]:
    """The lanes from k of  residual + x_old h_old - x_new h_new."""
    old_re, old_im = load(chain.planes, (old, 0, k)), load(chain.planes, (old, 1, k))
    new_re, new_im = load(chain.planes, (new, 0, k)), load(chain.planes, (new, 1, k))
    re = load(chain.residual, (0, k)) + x_old.real * old_re - x_old.imag * old_im
    im = load(chain.residual, (1, k)) + x_old.real * old_im + x_old.imag * old_re
    return re - x_new.real * new_re + x_new.imag * new_im, im - x_new.real * new_im - x_new.imag * new_re


@inlined
def _eighth_power(square: Lanes) -> Lanes:
    square = spread(0.0) - larger(spread(0.0) - square, spread(-LARGEST_SQUARE))
    square = square * square
    square = square * square
    return square * square


@inlined
def _energy(chain: Chain, old: int, x_old: complex, new: int, x_new: complex, scale: float, enough: float) -> float:
    """The energy after a move, with the squares of the upper ratios times `scale`. It stops once past `enough`."""
    total = error2 = spread(0.0)
    for k in range(chain.ends[HIGH], chain.ends[LOW], WIDTH):
        re, im = _moved(chain, k, old, x_old, new, x_new)
        total += _eighth_power(1.0 / (re * re + im * im + 1e6 * load(chain.padding, (k,))))
    for k in range(chain.ends[LOW], chain.ends[BALL], WIDTH):
        re, im = _moved(chain, k, old, x_old, new, x_new)
        error2 += re * re + im * im
    total += _eighth_power(spread(lane_sum(error2) * scale)) * (1 / WIDTH)
    for block in range(0, chain.ends[HIGH], 8 * WIDTH):
        for k in range(block, min(block + 8 * WIDTH, chain.ends[HIGH]), WIDTH):
            re, im = _moved(chain, k, old, x_old, new, x_new)
            total += _eighth_power((re * re + im * im) * scale)
        if lane_sum(total) > enough:
            break
    return lane_sum(total)


@kernel
def _make_move(chain: Chain, old: int, x_old: complex, new: int, x_new: complex) -> None:
    for k in range(0, chain.ends[BALL], WIDTH):
        re, im = _moved(chain, k, old, x_old, new, x_new)
        store(chain.residual, (0, k), re)
        store(chain.residual, (1, k), im)


@kernel
def _squared_ratios(chain: Chain) -> tuple[float, float]:
    """The largest squared ratio of the upper limits, and of the lower ones."""
    upper = lower = error2 = 0.0
    for k in range(chain.ends[BALL]):
        power = float(chain.residual[0, k]) ** 2 + float(chain.residual[1, k]) ** 2
        if k < chain.ends[HIGH]:
            upper = max(upper, power)
        elif k >= chain.ends[LOW]:
            error2 += power
        elif not chain.padding[k]:
            lower = max(lower, 1 / power)
    return max(upper, error2), lower


@kernel
def _refresh(chain: Chain) -> None:
    """Sum the residual anew, since single precision drifts."""
    target = len(chain.order)
    for k in range(chain.ends[BALL]):
        chain.residual[0, k], chain.residual[1, k] = chain.planes[target, 0, k], chain.planes[target, 1, k]
    for place in range(len(chain.x)):
        _make_move(chain, target, 0j, chain.order[place], chain.x[place])


@inlined
def _propose(chain: Chain) -> tuple[int, int, complex]:
    """A place that is on, the place whose antenna takes over (perhaps the same), and its phase."""
    rng, size = chain.rng, len(chain.x)
    place, idle = random_below(rng, size), len(chain.order) - size
    steps = chain.steps[chain.order[place]]
    if idle and (steps == 1 or random_below(rng, 3) == 0):
        other = size + random_below(rng, idle)
        steps = chain.steps[chain.order[other]]
        return place, other, 1 + 0j if steps == 1 else random_phase(rng, steps)
    if steps:
        return place, place, random_phase(rng, steps)
    return place, place, chain.x[place] * rotation(math.pi * (random_bits(rng) / 2**31 - 1) ** 3)


@kernel
def _cool(chain: Chain, moves_per_stage: int, first: float, last: float, goal: float, stop: np.ndarray) -> None:
    order, x = chain.order, chain.x
    for place in range(len(x)):
        x[place] = random_phase(chain.rng, chain.steps[order[place]])
    temperature, best_lower, best_upper = 1.0, math.inf, math.inf
    for stage in range(STAGES):
        wanted = first * (last / first) ** (stage / (STAGES - 1))
        _refresh(chain)
        # Upper ratios count relative to the present worst, until that is as low as is asked.
        scale = 1 / max(_squared_ratios(chain)[0] if goal == 0 else _squared_ratios(chain)[0] / 25, goal * goal, 1e-30)
        energy = _energy(chain, 0, 0j, 0, 0j, scale, math.inf)
        for move in range(moves_per_stage):
            if stopped(stop):
                return
            place, other, phase = _propose(chain)
            # Metropolis's rule on the energy's logarithm, with the dice thrown first.
            enough = energy * ((random_bits(chain.rng) + 1) / 2**32) ** -temperature
            trial = _energy(chain, order[place], x[place], order[other], phase, scale, enough)
            taken = trial < enough and (other != place or phase != x[place])
            temperature = min(max(temperature * (1 + 0.01 * (wanted - taken)), 1e-9), 10.0)
            if taken:
                _make_move(chain, order[place], x[place], order[other], phase)
                order[place], order[other], x[place], energy = order[other], order[place], phase, trial
            elif stage or move:
                continue
            upper, lower = _squared_ratios(chain)
            # A point that keeps the lower limits beats any that does not.
            lower = max(lower, upper * scale, 1.000001) if lower > 1.000001 else 0.0
            if lower < best_lower or (lower == best_lower and upper < best_upper):
                best_lower, best_upper = lower, upper
                chain.best[:] = 0
                for n in range(len(x)):
                    chain.best[order[n]] = x[n]
                if lower == 0 and upper <= goal * goal:
                    return
