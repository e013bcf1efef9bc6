"""The moves of the local search: add, drop or swap one antenna.

A move is scored by the error that is left once all other phases have adapted to it. To first
order that is the residual's norm in the metric (J J^T + damping I)^-1, where J holds the tangents
of the active antennas. Vectors here are real, (re, im) pair by pair, and "white" ones have been
multiplied by L^-1, the inverse Cholesky factor of that matrix. First order is a rough guide, so where
`Trials` has room, the best few moves are refined before one is made.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.heuristics.trials import IM, RE, Trials, fill_lanes, refine_lanes, swap_in_lane
from phasebeam.kernels.cholesky import solve_lower
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, Lanes, exceeds, load, root, spread, store
from phasebeam.kernels.primitives import copy, nearest_step, random_below, random_phase, stopped, subtract
from phasebeam.kernels.refine import RefineSpace, factorise_tangents, refine, refine_space
from phasebeam.model.scaling import Scaled

SIZE, MOVES = 0, 1
FOREVER = 2**62
REFINE_ROUNDS = 6
DROPS_PER_MOVE, TRIED_PER_MOVE = 32, 2 * WIDTH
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
    scores: np.ndarray  # with the next two: the best moves found, in no order
    swaps: np.ndarray  # (move, 2): the place, and the antenna that enters there
    phases: np.ndarray
    space: RefineSpace


def new_state(scaled: Scaled, x: np.ndarray, rng: np.random.Generator) -> State:
    """The state at the (antennas,) point x."""
    antennas, users = scaled.channel.shape
    planes = np.zeros((2, 2 * users, antennas + WIDTH), np.float32)
    planes[0, :, :antennas] = scaled.channel.view(float).T
    planes[1, :, :antennas] = (1j * scaled.channel).view(float).T
    enters_at = np.full(antennas + WIDTH, FOREVER)
    enters_at[:antennas][x == 0] = 0
    on = np.argsort(x == 0, kind="stable")
    return State(
        np.array([np.count_nonzero(x), 0], np.int64),
        on,
        x[on],
        scaled.channel[on],
        enters_at,
        np.zeros(antennas, np.int64),
        rng.integers(2**64, size=1, dtype=np.uint64),
        planes,
        np.empty_like(planes),
        np.empty((3, antennas + WIDTH), np.float32),
        np.empty(2 * users),
        np.empty(2 * users),
        np.empty((7, WIDTH), np.float32),
        np.empty(TRIED_PER_MOVE),
        np.empty((TRIED_PER_MOVE, 2), np.int64),
        np.empty(TRIED_PER_MOVE, complex),
        refine_space(antennas, users),
    )


@kernel
def _switch_on(scaled: Scaled, state: State, antenna: int, phase: complex) -> None:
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
def _refine_phases(scaled: Scaled, state: State, rounds: int, stop: np.ndarray) -> float:
    """Refine the phases and factorise the metric there. Returns the squared error."""
    rows, goal = state.rows[: state.counts[SIZE]], scaled.limit**2
    error = refine(rows, scaled.target, state.x, scaled.steps, goal, rounds, state.space, stop)
    if goal < error < 2 * goal:
        error = refine(rows, scaled.target, state.x, scaled.steps, goal, 10 * REFINE_ROUNDS, state.space, stop)
    # Coarse steps cannot make the small turns that the metric counts on.
    coarseness = (16 / scaled.steps) ** 2 if scaled.steps else 0.0
    factorise_tangents(rows, state.x, (DAMPING + coarseness) * max(error, goal, LEAST_DAMPED), state.space, stop)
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
def _largest(scores: np.ndarray) -> int:
    worst = 0
    for i in range(len(scores)):
        worst = i if scores[i] > scores[worst] else worst
    return worst


@kernel
def _list_entering(state: State, place: int, steps: int, scores: np.ndarray) -> None:
    """Let each allowed antenna that would replace the one at `place` push a worse move off the list."""
    base, boost, tg = _score_leaving(state, place)
    gap, tangent, white, kept = state.gap, state.tangent, state.white, state.lane_values
    worst = _largest(scores)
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
        better = exceeds(scores[worst] - base, _change(cos, sin, gu, gv, uu, uv, vv))
        if better:
            for row, value in enumerate((cos, sin, gu, gv, uu, uv, vv)):
                store(kept, (row, 0), value)
            for i in range(WIDTH):
                if better >> i & 1 and state.enters_at[n + i] <= state.counts[MOVES]:
                    y = nearest_step(complex(np.float64(kept[0, i]), np.float64(kept[1, i])), steps)
                    score = base + _change(y.real, y.imag, kept[2, i], kept[3, i], kept[4, i], kept[5, i], kept[6, i])
                    if score < scores[worst]:
                        scores[worst], state.phases[worst] = score, y
                        state.swaps[worst, 0], state.swaps[worst, 1] = place, n + i
                        worst = _largest(scores)


@kernel
def resize(scaled: Scaled, state: State, size: int, stop: np.ndarray) -> bool:
    """Greedily add or drop antennas towards `size`. Returns True as soon as a new point is feasible."""
    # Nothing that was tabu at the old size is tabu at the new one.
    state.counts[MOVES] += 1000
    feasible = _refine_phases(scaled, state, REFINE_ROUNDS, stop) <= scaled.limit**2
    while state.counts[SIZE] > size and not stopped(stop):
        least, leaving = math.inf, 0
        for place in range(state.counts[SIZE]):
            score = math.inf if stopped(stop) else _score_leaving(state, place)[0]
            if score < least:
                least, leaving = score, place
        _switch_off(state, leaving, 0)
        feasible = _refine_phases(scaled, state, REFINE_ROUNDS, stop) <= scaled.limit**2
    while state.counts[SIZE] < size and not feasible and _whiten_antennas(state, stop):
        # With many users, whitening costs far more than choosing, so it serves several choices.
        for _ in range(min(1 + len(scaled.target) // USERS_PER_EXTRA_CHOICE, size - state.counts[SIZE])):
            state.scores[0] = math.inf
            _list_entering(state, -1, scaled.steps, state.scores[:1])
            antenna, phase = state.swaps[0, 1], state.phases[0]
            if state.scores[0] == math.inf:
                return _refine_phases(scaled, state, REFINE_ROUNDS, stop) <= scaled.limit**2
            _switch_on(scaled, state, antenna, phase)
            subtract(state.space.residual, scaled.channel[antenna], phase)
        feasible = _refine_phases(scaled, state, REFINE_ROUNDS, stop) <= scaled.limit**2
    return feasible


@kernel
def _try_listed(state: State, trials: Trials, goal: float, stop: np.ndarray) -> tuple[int, float]:
    """The listed move that leaves the least error once refined, and that error. Its phases go to space.trial."""
    size, best, least = state.counts[SIZE], -1, math.inf
    for first in range(0, len(state.scores), WIDTH):
        fill_lanes(trials, state.on, state.x, size)
        for lane in range(WIDTH):
            if state.scores[first + lane] < math.inf:
                place, antenna = state.swaps[first + lane, 0], state.swaps[first + lane, 1]
                swap_in_lane(trials, lane, state.on, size, place, antenna, state.phases[first + lane])
        refine_lanes(trials, size, max(goal, LEAST_DAMPED), stop)
        for lane in range(WIDTH):
            if state.scores[first + lane] < math.inf and trials.errors[lane] < least:
                best, least = first + lane, trials.errors[lane]
                for i in range(size):
                    phase = complex(np.float64(trials.x[i, RE, lane]), np.float64(trials.x[i, IM, lane]))
                    state.space.trial[i] = nearest_step(phase, 0)
    return best, least


@kernel
def _swap_best(scaled: Scaled, state: State, trials: Trials, stop: np.ndarray) -> bool:
    """Make the best swap that is not tabu, even if it is for the worse. Returns whether the phases need refining."""
    size, now, goal = state.counts[SIZE], state.counts[MOVES], scaled.limit**2
    tried = size < len(trials.x)
    scores = state.scores[: len(state.scores) if tried else 1]
    for i in range(len(scores)):
        scores[i] = math.inf
    first = random_below(state.rng, size)
    for offset in range(min(size, DROPS_PER_MOVE)):
        place = (first + offset) % size
        if state.leaves_at[state.on[place]] <= now and not stopped(stop):
            _list_entering(state, place, scaled.steps, scores)
    best, error = _try_listed(state, trials, goal, stop) if tried else (0, 0.0)
    if best < 0 or scores[best] == math.inf:
        for place in range(size):
            state.x[place] = random_phase(state.rng, scaled.steps)
        return True
    leaving, entering, phase = state.swaps[best, 0], state.swaps[best, 1], state.phases[best]
    if tried:
        copy(state.space.trial, state.x, size)
        phase = state.x[leaving]
    idle = len(state.on) - size
    _switch_off(state, leaving, 2 + random_below(state.rng, min(MOVES_OFF, idle // 2 + 1)))
    _switch_on(scaled, state, entering, phase)
    state.leaves_at[entering] = now + 1 + random_below(state.rng, min(MOVES_ON, size) + 1)
    return error < 4 * goal + LEAST_DAMPED * size * len(scaled.target)


@kernel
def make_moves(scaled: Scaled, state: State, trials: Trials, moves: int, stop: np.ndarray) -> tuple[bool, int]:
    """Swap antennas until the point is feasible. Returns whether it is, and the moves made."""
    if moves and state.counts[MOVES] == 0 and _refine_phases(scaled, state, 0, stop) <= scaled.limit**2:
        return True, 0
    for move in range(moves):
        if not _whiten_antennas(state, stop):
            return False, move
        state.counts[MOVES] += 1
        rounds = REFINE_ROUNDS if _swap_best(scaled, state, trials, stop) else 0
        if _refine_phases(scaled, state, rounds, stop) <= scaled.limit**2:
            return True, move + 1
    return False, moves
