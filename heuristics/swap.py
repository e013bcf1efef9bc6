"""Algorithm 2 of the paper, with the corrections listed in docs/paper.md."""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget, apart
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.primitives import (
    abs2,
    add_shared,
    copy,
    inner,
    nearest_step,
    random_below,
    random_phase,
    set_residual,
    stopped,
    subtract,
    times,
)
from phasebeam.model.scaling import ACCEPT, Scaled


class Restart(NamedTuple):
    """One thread's state. The first M entries of `order` are the active antennas, with phases `x`."""

    order: np.ndarray
    x: np.ndarray
    rows: np.ndarray
    residual: np.ndarray
    rng: np.ndarray
    best: np.ndarray


def swap(
    scaled: Scaled, budget: Budget, max_iter: int, max_count: int, start_size: int, seed: int, threads: int
) -> np.ndarray | None:
    """The first feasible (antennas,) point for M = start_size, start_size + 1, ..., or None."""
    antennas, users = scaled.channel.shape
    if np.linalg.norm(scaled.target) <= ACCEPT * scaled.limit:
        return np.zeros(antennas, complex)
    power = (abs(scaled.channel) ** 2).sum(axis=1)

    def best_of_size(size: int) -> tuple[float, int, np.ndarray]:
        stream = np.random.SeedSequence([seed, size]).generate_state(1, np.uint64)[0]
        tickets = np.zeros(1, np.int64)

        def work(stop: np.ndarray) -> tuple[float, int, np.ndarray]:
            state = Restart(
                np.empty(antennas, np.int64),
                np.empty(size, complex),
                np.empty((size, users), complex),
                apart(users, complex),
                apart(1, np.uint64),
                np.zeros(antennas, complex),
            )
            return *_restarts(scaled, power, state, max_iter, max_count, stream, tickets, stop), state.best

        # Ties go to the earliest restart, whichever thread ran it.
        outcomes = budget.run(work, max_iter * (20.0 * users * max_count + antennas), threads)
        return min(outcomes, key=lambda outcome: outcome[:2])

    for size in range(min(start_size, antennas), antennas + 1):
        if budget.spent:
            break
        error2, _, x = best_of_size(size)
        if math.sqrt(error2) <= ACCEPT * scaled.limit:
            return x
    return None


@kernel
def _restarts(
    scaled: Scaled,
    power: np.ndarray,
    state: Restart,
    max_iter: int,
    max_count: int,
    stream: int,
    tickets: np.ndarray,
    stop: np.ndarray,
) -> tuple[float, int]:
    """Run restarts until none is left. Returns the least squared error and the restart that gave it."""
    least, winner = math.inf, max_iter
    while not stopped(stop):
        restart = add_shared(tickets, 0, 1)
        if restart >= max_iter:
            break
        # The stream depends on the restart and not on the thread.
        state.rng[0] = stream + np.uint64(restart) * np.uint64(0xD1342543DE82EF95)
        _start_at_random(scaled, state)
        _improve(scaled, power, state, max_count, stop)
        error2 = set_residual(state.rows, scaled.target, state.x, state.residual)
        if error2 < least:
            least, winner = error2, restart
            for place in range(len(state.order)):
                state.best[state.order[place]] = state.x[place] if place < len(state.x) else 0j
    return least, winner


@kernel
def _start_at_random(scaled: Scaled, state: Restart) -> None:
    order = state.order
    for n in range(len(order)):
        order[n] = n
    for place in range(len(state.x)):
        other = place + random_below(state.rng, len(order) - place)
        order[place], order[other] = order[other], order[place]
        state.x[place] = random_phase(state.rng, scaled.steps)
        copy(scaled.channel[order[place]], state.rows[place], len(scaled.target))


@inlined
def _least_squares(
    power_u: float, power_v: float, overlap: complex, pull_u: complex, pull_v: complex
) -> tuple[complex, complex]:
    """argmin ||r - y_u h_u - y_v h_v||, up to a positive factor, by Cramer's rule."""
    if abs2(overlap) < (1 - 1e-9) * power_u * power_v:
        return times(pull_u, power_v) - overlap * pull_v, times(pull_v, power_u) - overlap.conjugate() * pull_u
    # Parallel channels, as for one user, have many minimisers. Take the antenna that does better alone.
    if power_u - 2 * math.sqrt(abs2(pull_u)) <= power_v - 2 * math.sqrt(abs2(pull_v)):
        return pull_u, 0j
    return 0j, pull_v


@kernel
def _improve(scaled: Scaled, power: np.ndarray, state: Restart, max_count: int, stop: np.ndarray) -> None:
    """The inner loop: offer a random active antenna u a new phase, or its place to an inactive v."""
    H, order, x, residual = scaled.channel, state.order, state.x, state.residual
    size, idle = len(x), len(order) - len(x)
    set_residual(state.rows, scaled.target, x, residual)
    for _ in range(max_count):
        if stopped(stop):
            return
        place = random_below(state.rng, size)
        # With every antenna active there is no v, and u is compared with itself.
        other = size + random_below(state.rng, idle) if idle else place
        u, v = order[place], order[other]
        # The pulls are h^H r for the paper's r, the residual without antenna u.
        overlap = inner(H[u], H[v])
        pull_u = inner(H[u], residual) + times(x[place], power[u])
        pull_v = inner(H[v], residual) + overlap.conjugate() * x[place]
        y_u, y_v = _least_squares(power[u], power[v], overlap, pull_u, pull_v)
        keep = abs2(y_u) >= abs2(y_v)
        new, pull = (u, pull_u) if keep else (v, pull_v)
        phase = nearest_step(y_u if keep else y_v, scaled.steps)
        # ||r - y h||^2 = ||r||^2 + ||h||^2 - 2 Re(conj(y) h^H r), and ||r||^2 is common to both.
        before = power[u] - 2 * (x[place].conjugate() * pull_u).real
        if power[new] - 2 * (phase.conjugate() * pull).real < before:
            subtract(residual, H[u], -x[place])
            subtract(residual, H[new], phase)
            x[place] = phase
            if not keep:
                order[place], order[other] = v, u
                copy(H[v], state.rows[place], len(residual))
