"""The moves of the local search: add, drop or swap one antenna.

A move is scored by the error that is left once all other phases have adapted to it. To first
order that is the residual's norm in the metric (J J^T + damping I)^-1, where J holds the tangents
of the active antennas. Vectors here are real, (re, im) pair by pair, and "white" ones have been
multiplied by L^-1, the inverse Cholesky factor of that matrix.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.cholesky import solve_lower
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, Lanes, exceeds, load, root, spread, store
from phasebeam.kernels.primitives import copy, nearest_step, random_below, random_phase, stopped, subtract
from phasebeam.kernels.refine import RefineSpace, factorise_tangents, refine, refine_space
from phasebeam.model.scaling import Scaled

SIZE, MOVES = 0, 1
FOREVER = 2**62
REFINE_ROUNDS = 6
DROPS_PER_MOVE = 16
USERS_PER_EXTRA_CHOICE = 9
# The damping as a share of the squared error, and the most moves for which an antenna stays tabu.
DAMPING, MOVES_OFF, MOVES_ON = 0.3, 20, 2
# With less damping, single precision could not hold the metric. Channel entries are at most 1 here.
LEAST_DAMPED = 1e-6


class State(NamedTuple):
    """The active antennas are on[:size], with phases x[:size] and channel rows rows[:size]."""

    counts: np.ndarray  # size, and moves made
    on: np.ndarray
    x: np.ndarray
    rows: np.ndarray
    enters_at: np.ndarray  # the move from which an antenna may be switched on
    leaves_at: np.ndarray  # the move from which it may be switched off
    rng: np.ndarray
    planes: np.ndarray  # (2, 2K, N): the signals h_n and i h_n
    white: np.ndarray  # the same, whitened
    gram: np.ndarray  # (3, N): the 2 x 2 Gram matrix of each white pair
    gap: np.ndarray  # the white residual once an antenna has left
    tangent: np.ndarray  # that antenna's white tangent
    lane_values: np.ndarray
    space: RefineSpace


def new_state(scaled: Scaled, seed: int) -> State:
    antennas, users = scaled.channel.shape
    planes = np.zeros((2, 2 * users, antennas + WIDTH), np.float32)
    planes[0, :, :antennas] = scaled.channel.view(float).T
    planes[1, :, :antennas] = (1j * scaled.channel).view(float).T
    enters_at = np.full(antennas + WIDTH, FOREVER)
    enters_at[:antennas][scaled.channel.any(axis=1)] = 0
    return State(
        np.zeros(2, np.int64),
        np.empty(antennas, np.int64),
        np.empty(antennas, complex),
        np.empty((antennas, users), complex),
        enters_at,
        np.zeros(antennas, np.int64),
        np.random.SeedSequence(seed).generate_state(1, np.uint64),
        planes,
        np.empty_like(planes),
        np.empty((3, antennas + WIDTH), np.float32),
        np.empty(2 * users),
        np.empty(2 * users),
        np.empty((7, WIDTH), np.float32),
        refine_space(antennas, users),
    )


@kernel
def switch_on(scaled: Scaled, state: State, antenna: int, phase: complex) -> None:
    size = state.counts[SIZE]
    state.on[size], state.x[size] = antenna, phase
    copy(scaled.channel[antenna], state.rows[size], len(scaled.target))
    state.enters_at[antenna] = FOREVER
    state.counts[SIZE] += 1


@kernel
def _switch_off(state: State, place: int, tenure: int) -> None:
    state.counts[SIZE] -= 1
    last = state.counts[SIZE]
    state.enters_at[state.on[place]] = state.counts[MOVES] + tenure
    state.on[place], state.x[place] = state.on[last], state.x[last]
    copy(state.rows[last], state.rows[place], state.rows.shape[1])


@kernel
def _settle_phases(scaled: Scaled, state: State, stop: np.ndarray) -> float:
    """Refine the phases and factorise the metric there. Returns the squared error."""
    rows, goal = state.rows[: state.counts[SIZE]], scaled.limit**2
    error = refine(rows, scaled.target, state.x, scaled.steps, goal, REFINE_ROUNDS, state.space, stop)
    if goal < error < 2 * goal:
        error = refine(rows, scaled.target, state.x, scaled.steps, goal, 10 * REFINE_ROUNDS, state.space, stop)
    # Coarse steps cannot make the small turns that the metric counts on.
    coarseness = (16 / scaled.steps) ** 2 if scaled.steps else 0.0
    factorise_tangents(rows, state.x, (DAMPING + coarseness) * max(error, goal, LEAST_DAMPED), state.space)
    return error


@kernel
def _whiten_antennas(state: State, stop: np.ndarray) -> bool:
    """Returns False if it was stopped."""
    factor, white = state.space.matrix, state.white
    for n in range(0, len(state.on), WIDTH):
        if stopped(stop):
            return False
        uu = uv = vv = spread(0.0)
        for i in range(len(factor)):
            u, v = load(state.planes, (0, i, n)), load(state.planes, (1, i, n))
            for k in range(i):
                u -= factor[i, k] * load(white, (0, k, n))
                v -= factor[i, k] * load(white, (1, k, n))
            u, v = u * (1 / factor[i, i]), v * (1 / factor[i, i])
            store(white, (0, i, n), u)
            store(white, (1, i, n), v)
            uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
        store(state.gram, (0, n), uu)
        store(state.gram, (1, n), uv)
        store(state.gram, (2, n), vv)
    return True


@kernel
def _score_leaving(state: State, place: int) -> tuple[float, float, float]:
    """Fill gap and tangent for the antenna at `place`, or for none if that is -1.

    Losing a tangent t changes the metric by a rank-one term (Sherman-Morrison), to
    |y|^2 + boost (t.y)^2. Returns the gap's score in it, boost, and t.gap.
    """
    gap, tangent = state.gap, state.tangent
    for k in range(len(state.space.residual)):
        lost = state.x[place] * state.rows[place, k] if place >= 0 else 0j
        entry = state.space.residual[k] + lost
        gap[2 * k], gap[2 * k + 1] = entry.real, entry.imag
        tangent[2 * k], tangent[2 * k + 1] = -lost.imag, lost.real
    solve_lower(state.space.matrix, gap)
    solve_lower(state.space.matrix, tangent)
    gg = tg = tt = 0.0
    for i in range(len(gap)):
        gg, tg, tt = gg + gap[i] * gap[i], tg + tangent[i] * gap[i], tt + tangent[i] * tangent[i]
    boost = 1 / max(1 - tt, 1e-6)
    return gg + boost * tg * tg, boost, tg


@inlined
def _change(cos: Lanes, sin: Lanes, gu: Lanes, gv: Lanes, uu: Lanes, uv: Lanes, vv: Lanes) -> Lanes:
    """|gap - cos u - sin v|^2 - |gap|^2, from the inner products of gap, u and v."""
    return cos * (cos * uu - 2.0 * gu) + sin * (sin * vv - 2.0 * gv) + 2.0 * cos * sin * uv


@kernel
def _best_entering(state: State, place: int, steps: int, to_beat: float) -> tuple[float, int, complex]:
    """The allowed antenna and phase that best replace the one at `place`; -1 if none beats `to_beat`."""
    base, boost, tg = _score_leaving(state, place)
    gap, tangent, white, kept = state.gap, state.tangent, state.white, state.lane_values
    antenna, phase = -1, 0j
    for n in range(0, len(state.on), WIDTH):
        gu = gv = tu = tv = spread(0.0)
        for i in range(len(gap)):
            u, v = load(white, (0, i, n)), load(white, (1, i, n))
            gu, gv, tu, tv = gu + gap[i] * u, gv + gap[i] * v, tu + tangent[i] * u, tv + tangent[i] * v
        gu, gv = gu + boost * tg * tu, gv + boost * tg * tv
        uu = load(state.gram, (0, n)) + boost * tu * tu
        uv = load(state.gram, (1, n)) + boost * tu * tv
        vv = load(state.gram, (2, n)) + boost * tv * tv
        # The phase of the least-squares coefficient. The offset gives 0 a direction.
        cos, sin = vv * gu - uv * gv + 1e-18, uu * gv - uv * gu
        shrink = 1.0 / root(cos * cos + sin * sin)
        cos, sin = cos * shrink, sin * shrink
        better = exceeds(to_beat - base, _change(cos, sin, gu, gv, uu, uv, vv))
        if better:
            for row, value in enumerate((cos, sin, gu, gv, uu, uv, vv)):
                store(kept, (row, 0), value)
            for i in range(WIDTH):
                if better >> i & 1 and state.enters_at[n + i] <= state.counts[MOVES]:
                    y = nearest_step(complex(np.float64(kept[0, i]), np.float64(kept[1, i])), steps)
                    score = base + _change(y.real, y.imag, kept[2, i], kept[3, i], kept[4, i], kept[5, i], kept[6, i])
                    if score < to_beat:
                        to_beat, antenna, phase = score, n + i, y
    return to_beat, antenna, phase


@kernel
def resize(scaled: Scaled, state: State, size: int, stop: np.ndarray) -> bool:
    """Greedily add or drop antennas towards `size`. Returns True as soon as a new point is feasible."""
    # Nothing that was tabu at the old size is tabu at the new one.
    state.counts[MOVES] += 1000
    feasible = _settle_phases(scaled, state, stop) <= scaled.limit**2
    while state.counts[SIZE] > size and not stopped(stop):
        least, leaving = math.inf, 0
        for place in range(state.counts[SIZE]):
            score = _score_leaving(state, place)[0]
            if score < least:
                least, leaving = score, place
        _switch_off(state, leaving, 0)
        feasible = _settle_phases(scaled, state, stop) <= scaled.limit**2
    while state.counts[SIZE] < size and not feasible and _whiten_antennas(state, stop):
        # With many users, whitening costs far more than choosing, so it serves several choices.
        for _ in range(min(1 + len(scaled.target) // USERS_PER_EXTRA_CHOICE, size - state.counts[SIZE])):
            _, antenna, phase = _best_entering(state, -1, scaled.steps, math.inf)
            if antenna < 0:
                return _settle_phases(scaled, state, stop) <= scaled.limit**2
            switch_on(scaled, state, antenna, phase)
            subtract(state.space.residual, scaled.channel[antenna], phase)
        feasible = _settle_phases(scaled, state, stop) <= scaled.limit**2
    return feasible


@kernel
def _swap_best(scaled: Scaled, state: State) -> None:
    """Make the best swap that is not tabu, even if it is for the worse."""
    size, now = state.counts[SIZE], state.counts[MOVES]
    least, leaving, entering, phase = math.inf, -1, -1, 0j
    first = random_below(state.rng, size)
    for offset in range(min(size, DROPS_PER_MOVE)):
        place = (first + offset) % size
        if state.leaves_at[state.on[place]] <= now:
            score, antenna, its_phase = _best_entering(state, place, scaled.steps, least)
            if antenna >= 0:
                least, leaving, entering, phase = score, place, antenna, its_phase
    if entering < 0:
        for place in range(size):
            state.x[place] = random_phase(state.rng, scaled.steps)
        return
    idle = len(state.on) - size
    _switch_off(state, leaving, 2 + random_below(state.rng, min(MOVES_OFF, idle // 2 + 1)))
    switch_on(scaled, state, entering, phase)
    state.leaves_at[entering] = now + 1 + random_below(state.rng, min(MOVES_ON, size) + 1)


@kernel
def walk(scaled: Scaled, state: State, moves: int, stop: np.ndarray) -> tuple[bool, int]:
    """Swap antennas until the point is feasible. Returns whether it is, and the moves made."""
    for move in range(moves):
        if not _whiten_antennas(state, stop):
            return False, move
        state.counts[MOVES] += 1
        _swap_best(scaled, state)
        if _settle_phases(scaled, state, stop) <= scaled.limit**2:
            return True, move + 1
    return False, moves
