"""Coordinate descent on the phases of all antennas, for many slots side by side in the SIMD lanes.

Each slot has symbols s of norm 1. With y = rows^T x and |x_n| = 1, the error to lower is

    ||s - gain y||^2 + gain^2 noise  =  (||t s - y||^2 + noise) / t^2,   where t = 1 / gain.

For a given x the best t is (||y||^2 + noise) / Re(s^H y). For a given t, and with the other antennas held, the
best x_n is the allowed point nearest to x_n + rows[n]^H r / ||rows[n]||^2, where r = t s - y is the residual.
A sweep updates t and then every antenna in turn. Three changes to the early sweeps lead to better local minima:

- Momentum. The sweep aims beyond t s by a share of the residual that the last sweep left, as the method of
  multipliers does. Without it the gain creeps, since each sweep stops as soon as y has reached t s.
- Relaxation, for phase steps. x_n may lie anywhere in the polygon whose corners are the steps, and is pushed outwards
  a little harder each sweep. So the antennas that are sure of their step take it first, and the rest make up for them.
- Whitening, for an ill-conditioned channel. The sweeps would serve its strong directions and hardly move along the
  weak ones. So they run first with the strong directions turned down in both channel and symbols. That keeps every
  solution of y = t s, and a few sweeps on the true channel finish the job.

No lane reads another, so a slot's answer does not depend on the slots beside it.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import (
    WIDTH,
    Lanes,
    exceeds,
    larger,
    load,
    product,
    repeat,
    root,
    smaller,
    spread,
    store,
    with_sign,
)
from phasebeam.kernels.primitives import abs2, stopped, times

# The slots that are worked on together. One antenna must wait for the last, so several vectors keep the processor busy.
BATCH = 8 * WIDTH
RE, IM = 0, 1
# Beyond this t, the direction of t s - y is that of s, and single precision would lose y in it.
LARGEST_T = 1e4
# The final sweeps go on until one lowers the error by less than this share, or there have been this many.
TOLERANCE, MOST_FINAL_SWEEPS = 2e-3, 14
# In place of a push, this asks for plain rounding to the nearest allowed phase.
ROUND = 0.0


class Link(NamedTuple):
    """What all slots share. The arrays of single precision hold real and imaginary parts on their last axis.

    Attributes:
        rows: (antennas + 1, users, 2) the channel, and a last row of zeros.
        zero_forcing: (antennas, users, 2) the matrix that maps s to the signals of regularised zero-forcing.
        inverse_energies: (antennas,) 1 / ||rows[n]||^2.
        noise: the noise power of all users together.
        whitening: (users, users) in double precision, the matrix that maps the true y to that of these rows, and
            so must map s too. It is empty for the true channel.
        phase_bits: 0 for free phases.
        half_steps: (phase_bits + 1, 2) entry b is exp(i pi / 2^b), which turns by half a step of b bits.
        steps: (2^phase_bits,) the allowed points, in double precision.
    """

    rows: np.ndarray
    zero_forcing: np.ndarray
    inverse_energies: np.ndarray
    noise: float
    whitening: np.ndarray
    phase_bits: int
    half_steps: np.ndarray
    steps: np.ndarray


class Attempt(NamedTuple):
    """One way down from a start.

    Attributes:
        twists: (antennas, 2) a complex factor for each signal of zero-forcing, which makes the start.
        pushes, momenta: (sweeps,) the settings of each early sweep.
        resume_at: the sweep from which they are run again on the true channel, after the whitened one.
    """

    twists: np.ndarray
    pushes: np.ndarray
    momenta: np.ndarray
    resume_at: int


class Batch(NamedTuple):
    """Working memory, with one slot in each of the BATCH places of the last axis.

    Attributes:
        x: (antennas, 2, BATCH).
        symbols, aim, residual: (users, 2, BATCH) s, the point that the sweep steers y to, and aim - y.
        pull, change: (2, BATCH) rows[n]^H residual for the antenna whose turn it is, and how far that antenna moved.
        t: (BATCH,) 1 / gain.
        error, last_error: (BATCH,) the error after the last sweep, and before it.
        moving: (BATCH,) 1 until the slot has converged, and then 0.
    """

    x: np.ndarray
    symbols: np.ndarray
    aim: np.ndarray
    residual: np.ndarray
    pull: np.ndarray
    change: np.ndarray
    t: np.ndarray
    error: np.ndarray
    last_error: np.ndarray
    moving: np.ndarray


class Best(NamedTuple):
    """The best answer so far for each slot: its (slots, antennas) x, (slots, users) y and (slots,) error.

    Whoever needs no x passes one with no columns.
    """

    x: np.ndarray
    y: np.ndarray
    error: np.ndarray


def new_batch(antennas: int, users: int) -> Batch:
    """One block of memory that starts on a cache line of 64 bytes, so that no vector straddles two."""
    shapes = [(antennas, 2), (users, 2), (users, 2), (users, 2), (2,), (2,), (), (), (), ()]
    sizes = [BATCH * math.prod(shape) for shape in shapes]
    memory = np.zeros(sum(sizes) + 16, np.float32)
    first, arrays = -memory.ctypes.data % 64 // memory.itemsize, []
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(memory[first : first + size].reshape(*shape, BATCH))
        first += size
    return Batch(*arrays)


@kernel
def descend(
    link: Link, whitened: Link, attempt: Attempt, symbols: np.ndarray, batch: Batch, best: Best, stop: np.ndarray
) -> None:
    """Make one attempt for each of the (slots, users) symbols, and record it in `best` where it is better.

    A channel that needs no whitening is passed as both `link` and `whitened`.
    """
    for first in range(0, len(symbols), BATCH):
        slots = min(BATCH, len(symbols) - first)
        _take_symbols(whitened, symbols, first, slots, batch)
        _start(whitened, attempt.twists, batch)
        _converge(whitened, attempt, 0, batch, stop)
        if len(whitened.whitening):
            _take_symbols(link, symbols, first, slots, batch)
            _converge(link, attempt, attempt.resume_at, batch, stop)
        if stopped(stop):
            return
        # Rounding errors have built up in the residual, so the attempt is judged by a fresh y.
        _receive(link, batch)
        _choose_gain(link, batch)
        _keep_the_better(link, batch, first, slots, best)


@kernel
def _converge(link: Link, attempt: Attempt, first_sweep: int, batch: Batch, stop: np.ndarray) -> None:
    """Run the early sweeps from `first_sweep` on, and then plain ones until they no longer pay."""
    _receive(link, batch)
    early = len(attempt.pushes)
    for sweep in range(first_sweep, early + MOST_FINAL_SWEEPS):
        _choose_gain(link, batch)
        if stopped(stop) or (sweep > early and not _still_moving(batch)):
            return
        _take_aim(attempt.momenta[sweep] if sweep < early else 0.0, batch)
        _sweep(link, attempt.pushes[sweep] if sweep < early else ROUND, batch)


@inlined
def _load(array: np.ndarray, row: int, lane: int) -> tuple[Lanes, Lanes]:
    return load(array, (row, RE, lane)), load(array, (row, IM, lane))


@inlined
def _store(array: np.ndarray, row: int, lane: int, re: Lanes, im: Lanes) -> None:
    store(array, (row, RE, lane), re)
    store(array, (row, IM, lane), im)


@inlined
def _entry(matrix: np.ndarray, n: int, k: int) -> tuple[Lanes, Lanes]:
    return repeat(matrix, (n, k, RE)), repeat(matrix, (n, k, IM))


@inlined
def _is_moving(batch: Batch, lane: int) -> bool:
    """Whether any of the WIDTH slots from `lane` on needs more sweeps."""
    return exceeds(load(batch.moving, (lane,)), 0.0) != 0


@kernel
def _take_symbols(link: Link, symbols: np.ndarray, first: int, slots: int, batch: Batch) -> None:
    """Put `slots` slots into the batch, whitened if the link is. The places after them stay idle."""
    for place in range(BATCH):
        batch.moving[place] = place < slots
        for k in range(symbols.shape[1]):
            symbol = _symbol(link, symbols, first + place, k) if place < slots else 0j
            batch.symbols[k, RE, place] = symbol.real
            batch.symbols[k, IM, place] = symbol.imag


@inlined
def _symbol(link: Link, symbols: np.ndarray, slot: int, k: int) -> complex:
    if not len(link.whitening):
        return symbols[slot, k]
    total = 0j
    for user in range(len(link.whitening)):
        total += link.whitening[k, user] * symbols[slot, user]
    return total


@kernel
def _start(link: Link, twists: np.ndarray, batch: Batch) -> None:
    """Start from twisted zero-forcing. Free phases go straight to the circle, and steps into their polygon."""
    for n in range(len(batch.x)):
        for lane in range(0, BATCH, WIDTH):
            re = im = spread(0.0)
            for k in range(len(batch.symbols)):
                a_re, a_im = _entry(link.zero_forcing, n, k)
                s_re, s_im = _load(batch.symbols, k, lane)
                re, im = re + a_re * s_re - a_im * s_im, im + a_re * s_im + a_im * s_re
            re, im = product(re, im, repeat(twists, (n, RE)), repeat(twists, (n, IM)))
            re, im = _allowed_point(link, re, im, 1.0 if link.phase_bits else ROUND)
            _store(batch.x, n, lane, re, im)


@kernel
def _receive(link: Link, batch: Batch) -> None:
    """Compute y afresh from x. It is stored as an aim that has been reached, so with a residual of zero."""
    for k in range(len(batch.aim)):
        for lane in range(0, BATCH, WIDTH):
            _store(batch.aim, k, lane, spread(0.0), spread(0.0))
            _store(batch.residual, k, lane, spread(0.0), spread(0.0))
    for n in range(len(batch.x)):
        for lane in range(0, BATCH, WIDTH):
            x_re, x_im = _load(batch.x, n, lane)
            for k in range(len(batch.aim)):
                h_re, h_im = _entry(link.rows, n, k)
                y_re, y_im = _load(batch.aim, k, lane)
                _store(batch.aim, k, lane, y_re + h_re * x_re - h_im * x_im, y_im + h_re * x_im + h_im * x_re)


@inlined
def _received(batch: Batch, k: int, lane: int) -> tuple[Lanes, Lanes]:
    """y = aim - residual"""
    aim_re, aim_im = _load(batch.aim, k, lane)
    r_re, r_im = _load(batch.residual, k, lane)
    return aim_re - r_re, aim_im - r_im


@kernel
def _choose_gain(link: Link, batch: Batch) -> None:
    """Find the best t for the present y, and the error with it."""
    for lane in range(0, BATCH, WIDTH):
        power, along = spread(link.noise), spread(0.0)
        for k in range(len(batch.aim)):
            s_re, s_im = _load(batch.symbols, k, lane)
            y_re, y_im = _received(batch, k, lane)
            power += y_re * y_re + y_im * y_im
            along += s_re * y_re + s_im * y_im
        t = power / larger(along, power / LARGEST_T)
        miss = spread(link.noise)
        for k in range(len(batch.aim)):
            miss_re, miss_im = _miss(batch, t, k, lane)
            miss += miss_re * miss_re + miss_im * miss_im
        store(batch.t, (lane,), t)
        store(batch.last_error, (lane,), load(batch.error, (lane,)))
        store(batch.error, (lane,), miss / (t * t))


@inlined
def _miss(batch: Batch, t: Lanes, k: int, lane: int) -> tuple[Lanes, Lanes]:
    """t s - y"""
    s_re, s_im = _load(batch.symbols, k, lane)
    y_re, y_im = _received(batch, k, lane)
    return t * s_re - y_re, t * s_im - y_im


@kernel
def _take_aim(momentum: float, batch: Batch) -> None:
    """Aim the next sweep at t s + momentum * residual."""
    for lane in range(0, BATCH, WIDTH):
        t = load(batch.t, (lane,))
        for k in range(len(batch.aim)):
            y_re, y_im = _received(batch, k, lane)
            miss_re, miss_im = _miss(batch, t, k, lane)
            r_re, r_im = _load(batch.residual, k, lane)
            r_re, r_im = miss_re + momentum * r_re, miss_im + momentum * r_im
            _store(batch.residual, k, lane, r_re, r_im)
            _store(batch.aim, k, lane, y_re + r_re, y_im + r_im)


@kernel
def _still_moving(batch: Batch) -> bool:
    """Hold the slots that the last sweep hardly improved, and say whether any others are left."""
    left = False
    for place in range(BATCH):
        if not batch.error[place] < (1 - TOLERANCE) * batch.last_error[place]:
            batch.moving[place] = 0
        left |= batch.moving[place] > 0
    return left


@kernel
def _sweep(link: Link, push: float, batch: Batch) -> None:
    """Move every antenna in turn. The row of zeros stands before the first antenna and after the last."""
    antennas = len(batch.x)
    _pass_on(link.rows, antennas, 0, batch)
    for n in range(antennas):
        _move(link, n, push, batch)
        _pass_on(link.rows, n, n + 1, batch)


@inlined
def _move(link: Link, n: int, push: float, batch: Batch) -> None:
    """Give antenna n its best point, in the slots that are still moving."""
    inverse_energy = repeat(link.inverse_energies, (n,))
    for lane in range(0, BATCH, WIDTH):
        x_re, x_im = _load(batch.x, n, lane)
        wish_re = x_re + inverse_energy * load(batch.pull, (RE, lane))
        wish_im = x_im + inverse_energy * load(batch.pull, (IM, lane))
        new_re, new_im = _allowed_point(link, wish_re, wish_im, push)
        moving = load(batch.moving, (lane,))
        change_re, change_im = moving * (new_re - x_re), moving * (new_im - x_im)
        store(batch.change, (RE, lane), change_re)
        store(batch.change, (IM, lane), change_im)
        _store(batch.x, n, lane, x_re + change_re, x_im + change_im)


@inlined
def _pass_on(rows: np.ndarray, moved: int, following: int, batch: Batch) -> None:
    """Take one antenna's change out of the residual, and find the pull on the following antenna.

    Nearly all the time is spent here. Doing both in one pass reads the residual once, and with four separate sums
    no multiplication waits for another.
    """
    for lane in range(0, BATCH, WIDTH):
        if not _is_moving(batch, lane):
            continue
        change_re, change_im = load(batch.change, (RE, lane)), load(batch.change, (IM, lane))
        re_re = im_im = re_im = im_re = spread(0.0)
        for k in range(len(batch.residual)):
            h_re, h_im = _entry(rows, moved, k)
            r_re, r_im = _load(batch.residual, k, lane)
            r_re = r_re - h_re * change_re + h_im * change_im
            r_im = r_im - h_re * change_im - h_im * change_re
            _store(batch.residual, k, lane, r_re, r_im)
            h_re, h_im = _entry(rows, following, k)
            re_re, im_im = re_re + h_re * r_re, im_im + h_im * r_im
            re_im, im_re = re_im + h_re * r_im, im_re + h_im * r_re
        store(batch.pull, (RE, lane), re_re + im_im)
        store(batch.pull, (IM, lane), re_im - im_re)


@inlined
def _allowed_point(link: Link, re: Lanes, im: Lanes, push: float) -> tuple[Lanes, Lanes]:
    """The point of the polygon that is nearest to push * (re + i im), or with ROUND the nearest allowed phase."""
    if link.phase_bits == 0:
        # The small shift gives zero a phase too.
        re += 1e-15
        scale = 1.0 / root(re * re + im * im)
        return scale * re, scale * im
    normal_re, normal_im, _ = _nearest_side(link, re, im)
    # Seen from its normal, a side of the polygon is the upright line from distance - i reach to distance + i reach.
    distance, reach = repeat(link.half_steps, (link.phase_bits, RE)), repeat(link.half_steps, (link.phase_bits, IM))
    outwards, sideways = re * normal_re + im * normal_im, im * normal_re - re * normal_im
    if push == ROUND:
        outwards, sideways = distance, with_sign(reach, sideways)
    else:
        outwards, sideways = smaller(push * outwards, distance), larger(smaller(push * sideways, reach), 0.0 - reach)
    return product(outwards, sideways, normal_re, normal_im)


@inlined
def _nearest_side(link: Link, re: Lanes, im: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The outward normal of the polygon's side that faces re + i im, and that normal's angle in whole turns.

    This is a bisection on the angle. The first bit chooses the upper or lower half plane, and each further bit
    turns the normal towards the point by half as much as the one before.
    """
    normal_re, normal_im = spread(0.0), with_sign(1.0, im)
    turn = spread(0.25)
    angle = with_sign(turn, im)
    for bits in range(2, link.phase_bits + 1):
        sideways = im * normal_re - re * normal_im
        cosine, sine = repeat(link.half_steps, (bits, RE)), repeat(link.half_steps, (bits, IM))
        normal_re, normal_im = product(normal_re, normal_im, cosine, with_sign(sine, sideways))
        turn *= 0.5
        angle += with_sign(turn, sideways)
    return normal_re, normal_im, angle


@kernel
def _keep_the_better(link: Link, batch: Batch, first: int, slots: int, best: Best) -> None:
    """Copy out the slots that have improved, with each x_n exact in double precision."""
    modulus = 1 / math.sqrt(len(batch.x))
    if link.phase_bits and best.x.shape[1]:
        _number_the_steps(link, batch)
    for place in range(slots):
        slot = first + place
        if batch.error[place] >= best.error[slot]:
            continue
        best.error[slot] = batch.error[place]
        for k in range(len(batch.aim)):
            best.y[slot, k] = complex(batch.aim[k, RE, place], batch.aim[k, IM, place])
        for n in range(best.x.shape[1]):
            if link.phase_bits:
                best.x[slot, n] = times(link.steps[int(batch.x[n, RE, place])], modulus)
            else:
                point = complex(np.float64(batch.x[n, RE, place]), np.float64(batch.x[n, IM, place]))
                # One step of Newton's method for 1 / |point| doubles the digits of the modulus.
                best.x[slot, n] = times(point, modulus * (1.5 - 0.5 * abs2(point)))


@kernel
def _number_the_steps(link: Link, batch: Batch) -> None:
    """Replace the real part of each x_n by the number of its step. A negative number counts from the last step."""
    cosine, sine = repeat(link.half_steps, (link.phase_bits, RE)), repeat(link.half_steps, (link.phase_bits, IM))
    for n in range(len(batch.x)):
        for lane in range(0, BATCH, WIDTH):
            re, im = _load(batch.x, n, lane)
            # Half a step further on lies the middle of the side that starts at this corner.
            re, im = product(re, im, cosine, sine)
            angle = _nearest_side(link, re, im)[2]
            store(batch.x, (n, RE, lane), angle * float(len(link.steps)) - 0.5)
