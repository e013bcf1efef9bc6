"""Deciding one size with phase steps, by meeting in the middle.

A solution is two sums of signals, and the second lies within the limit of target - first. So the sums
of one half go into a table, by the cell of a grid that they fall in, and those of the other half are
looked up in their own cell and in the neighbours that the limit reaches. The larger half need only be
listed within the first N / 2 antennas and within the rest: one of the two holds at least half of any support.

The table holds up to WIDTH coordinates in single precision. Dropping coordinates only shortens a distance,
`radius` allows for the rounding, and each match is checked in full.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget, apart
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import EPSILON, WIDTH, lane_sum, load, store
from phasebeam.kernels.primitives import abs2, add_shared, lower_shared, read_shared, stopped
from phasebeam.kernels.ranking import promise
from phasebeam.model.scaling import ACCEPT, REJECT, ROUNDING, Scaled
from phasebeam.solvers import effort
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer, Subproblem

# Cells that the threads share. A task is this many look-ups.
NEXT_TASK, WINNING_TASK, LOOK_UPS, MATCHES, TOO_CLOSE = range(5)
TASK, NO_TASK = 256, 2**62
# Cells are sized to hold about this many sums. Smaller ones mean more neighbours to visit.
SUMS_PER_CELL = 10.0
# A Gaussian's cells are as crowded as if it were spread evenly over this many standard deviations.
EVEN_SPREAD = 3.5
MOST_USERS = 32
HASH_FACTORS = np.array([1, 506952113, 817504243, 275604541, 961748941, 694847539, 393342743, 179424691])


class Half(NamedTuple):
    """Runs through the sums of some antennas. Antenna n at step q has the code n * steps + q."""

    codes: np.ndarray  # (place,): rising
    sums: np.ndarray  # (place + 1, coordinate): partial sums; the last is the whole
    sign: float
    split: int  # if the first code is below this, so are all


class Grid(NamedTuple):
    """The signals in the table's coordinates, and the cells into which those coordinates are divided."""

    signals: np.ndarray  # (code, coordinate)
    steps: int
    radius: float  # a solution's two points are no further apart
    density: float  # cells per unit. They are over twice the radius wide, so only the nearer neighbour is in reach
    factors: np.ndarray  # of the hash, one for each coordinate that the cells divide


class Table(NamedTuple):
    """Bucket b holds points[starts[b] : starts[b + 1]]. Entry i was listed as number origins[i]."""

    starts: np.ndarray
    points: np.ndarray
    origins: np.ndarray
    listed: np.ndarray
    listed_codes: np.ndarray


def meet_in_the_middle(
    scaled: Scaled,
    size: int,
    budget: Budget,
    max_bytes: float,
    threads: int = 1,
    on_progress: Callable[[int, int], None] | None = None,
) -> Answer:
    """Whether some `size` antennas, 2 or more, have a solution. `on_progress` gets look-ups made and due."""
    order = meeting_order(scaled, size)
    meeting = _Meeting(scaled._replace(channel=scaled.channel[order]), size, max_bytes)
    answer = meeting.search(range(meeting.plan.look_ups), budget, threads, on_progress)
    return answer if answer.x is None else answer._replace(x=answer.x[np.argsort(order)])


def meeting_order(scaled: Scaled, size: int) -> np.ndarray:
    return np.argsort(-promise(scaled, size), kind="stable")


def count_look_ups(scaled: Scaled, size: int, max_bytes: float) -> int:
    return _Plan(scaled, size, max_bytes).look_ups


class _Meeting:
    """The table for one size, and the look-ups in it. The antennas are taken in the order that they have.

    A table that is too large for the memory is filled piece by piece, and each sum is looked up in each piece. The
    look-ups are numbered in that order: piece * (sums that are sought) + sum.

    If it `is_kept` for many searches, filling it is on the clock of none, since a shorter search would need it too.
    """

    def __init__(self, scaled: Scaled, size: int, max_bytes: float, is_kept: bool = False) -> None:
        self._scaled, self._size, self._is_kept = scaled, size, is_kept
        self.plan = _Plan(scaled, size, max_bytes)
        self._grid, self._origin = self.plan.grid()
        self._table = self.plan.new_table()
        self._phases = np.exp(2j * np.pi * np.arange(scaled.steps) / scaled.steps)
        # The piece that is in the table, and how many searches are looking up in it.
        self._piece: int | None = None
        self._readers, self._turn = 0, threading.Condition()

    def search(
        self, look_ups: range, budget: Budget, threads: int = 1, on_progress: Callable[[int, int], None] | None = None
    ) -> Answer:
        """Make these look-ups. Several searches may run at once."""
        sums, shared = self.plan.sought.sums, apart(5, np.int64)
        shared[WINNING_TASK] = NO_TASK
        poll = (lambda: on_progress(int(shared[LOOK_UPS]), self.plan.look_ups)) if on_progress else None
        x, start = None, look_ups.start
        while start < look_ups.stop and x is None and not budget.spent:
            piece, first = divmod(start, sums)
            count = min(sums - first, look_ups.stop - start)
            with self._holding(piece, budget, poll):
                if not budget.spent:
                    x = self._look_up(first, count, shared, budget, threads, poll)
            start += count
        verdict = FEASIBLE if x is not None else UNDECIDED if budget.spent or shared[TOO_CLOSE] else INFEASIBLE
        return Answer(verdict, x, int(shared[LOOK_UPS]), {"halves_matched": int(shared[MATCHES])})

    @contextmanager
    def _holding(self, piece: int, budget: Budget, poll: Callable[[], None] | None) -> Iterator[None]:
        """Have a piece in the table meanwhile, unless the budget is spent. Searches in another piece end first."""
        with budget.paused() if self._is_kept else nullcontext(), self._turn:
            self._turn.wait_for(lambda: self._piece == piece or not self._readers)
            if self._piece != piece:
                self._fill(piece, Budget(interrupt=budget.interrupt) if self._is_kept else budget, poll)
            self._readers += 1
        try:
            yield
        finally:
            with self._turn:
                self._readers -= 1
                self._turn.notify_all()

    def _fill(self, piece: int, budget: Budget, poll: Callable[[], None] | None) -> None:
        """If the budget ends first, the table holds no piece."""
        plan, self._piece = self.plan, None
        stored = plan.half(plan.stored, self._grid, np.zeros(WIDTH), 1.0, piece * plan.rows)
        budget.run(partial(_fill, self._grid, stored, self._table), 100.0 * plan.rows, on_poll=poll)
        self._piece = None if budget.spent else piece

    def _look_up(
        self, first: int, count: int, shared: np.ndarray, budget: Budget, threads: int, poll: Callable[[], None] | None
    ) -> np.ndarray | None:
        """A solution among `count` sums, from number `first` on, and the piece that is in the table."""
        scaled, plan, grid = self._scaled, self.plan, self._grid
        doubt = REJECT * scaled.limit + ROUNDING * plan.signals
        # No run lasts for more look-ups than a kernel can count.
        count = min(count, NO_TASK)

        def work(stop: np.ndarray) -> tuple[int, np.ndarray]:
            sought, match = plan.half(plan.sought, grid, self._origin, -1.0, first), apart(self._size, np.int64)
            scratch = np.empty(2**WIDTH, np.int64), np.empty(2**WIDTH)
            task = _look_up(
                scaled, self._phases, doubt, grid, self._table, sought, count, *scratch, match, shared, stop
            )
            return task, match

        shared[NEXT_TASK] = 0
        operations = float(count) * plan.rows * self._size * len(scaled.target)
        task, codes = min(budget.run(work, operations, threads, poll), key=lambda found: found[0])
        if task == NO_TASK:
            return None
        x = np.zeros(len(scaled.channel), complex)
        x[codes // scaled.steps] = self._phases[codes % scaled.steps]
        return x


class KeptTable:
    """Keeps the table from one subproblem of a long proof to the next, for all threads of a process."""

    def __init__(self, scaled: Scaled, max_bytes: float) -> None:
        self._scaled, self._max_bytes, self._lock = scaled, max_bytes, threading.Lock()
        self._meeting: _Meeting | None = None
        self._made_for: tuple[int, bytes] | None = None

    def search(self, part: Subproblem, budget: Budget) -> Answer:
        """Make the subproblem's look-ups. The point of a solution has an entry for each of its candidates."""
        assert part.look_ups is not None
        with budget.paused(), self._lock:
            if self._meeting is None or self._made_for != (part.size, part.candidates.tobytes()):
                scaled = self._scaled._replace(channel=self._scaled.channel[part.candidates])
                self._meeting = _Meeting(scaled, part.size, self._max_bytes, is_kept=True)
                self._made_for = part.size, part.candidates.tobytes()
            meeting = self._meeting
        return meeting.search(part.look_ups, budget)


def estimate_meeting(scaled: Scaled, size: int, max_bytes: float) -> float:
    """Rough seconds on one thread, or infinity where the method does not apply."""
    antennas = len(scaled.channel)
    if not (scaled.steps and 2 <= size <= min(antennas, 64)) or 64 * WIDTH * antennas * scaled.steps > 2**30:
        return math.inf
    plan = _Plan(scaled, size, max_bytes)
    look_ups = float(min(plan.look_ups, 10**200))
    return (
        effort.SECONDS_PER_SUM * (plan.stored.sums + look_ups)
        + effort.SECONDS_PER_COMPARISON * plan.comparisons * look_ups
    )


class _Listing(NamedTuple):
    """How many sums one half has, of how many antennas each, and its `Half.split`."""

    sums: int
    places: int
    split: int


class _Plan:
    """Which half is stored, in how many pieces, and on what grid."""

    def __init__(self, scaled: Scaled, size: int, max_bytes: float) -> None:
        self._scaled, antennas, steps = scaled, len(scaled.channel), scaled.steps
        larger, smaller, first = (size + 1) // 2, size // 2, antennas // 2
        within = math.comb(first, larger) + math.comb(antennas - first, larger)
        self.stored, self.sought = sorted(
            [
                _Listing(within * steps**larger, larger, first * steps),
                _Listing(math.comb(antennas, smaller) * steps**smaller, smaller, 0),
            ]
        )
        # A row has two points, its codes, its origin and at most four buckets.
        row_bytes = 4 * (2 * WIDTH + self.stored.places + 1 + 4)
        self.rows = int(max(1, min(self.stored.sums, max_bytes / row_bytes, 2**29)))
        self.pieces = -(-self.stored.sums // self.rows)
        self.look_ups = self.pieces * self.sought.sums
        self.signals = float(np.linalg.norm(scaled.target) + size * np.linalg.norm(scaled.channel, axis=1).max())
        # Each signal and each partial sum is rounded once, and the comparison has a relative error.
        self._radius = (REJECT * scaled.limit + (size + 2) * EPSILON * self.signals) * (1 + 32 * EPSILON)

        # The coordinates are the principal axes of the signals. A few strong antennas must not widen all cells.
        rows = scaled.channel[:, :MOST_USERS]
        lengths = np.linalg.norm(rows, axis=1, keepdims=True) + self._radius
        rows = rows * np.minimum(1, 3 * np.median(lengths) / lengths)
        real = (rows if steps == 2 else np.concatenate([rows, 1j * rows])).view(float)
        variances, axes = np.linalg.eigh(real.T @ real * (self.stored.places / len(real)))
        self._axes = axes[:, ::-1][:, :WIDTH]
        spans = EVEN_SPREAD * np.sqrt(variances[::-1][:WIDTH].clip(self._radius**2 / 100))
        # The width at which the widest 1, 2, ... coordinates divide the table enough. The largest holds.
        logs = (np.log(spans).cumsum() + math.log(SUMS_PER_CELL / self.rows)) / np.arange(1, len(spans) + 1)
        self._width = max(math.exp(logs.max()), 2.001 * self._radius)
        self._divided = int((spans > self._width).sum())
        neighbours = (1 + 1.5 * self._radius / self._width) ** self._divided
        self.comparisons = float(neighbours * (1 + self.rows * (self._width / spans[: self._divided]).prod() / 4))

    def grid(self) -> tuple[Grid, np.ndarray]:
        """The grid and the target's point, in units that single precision can hold."""
        channel, target, _, steps = self._scaled
        turns = np.exp(2j * np.pi * np.arange(steps) / steps)[:, None]
        rows, unit = channel[:, :MOST_USERS], self.signals + self._radius
        points = np.zeros((len(channel) * steps + 1, WIDTH), np.float32)
        for step, turn in enumerate(turns):
            points[step:-1:steps, : self._axes.shape[1]] = (turn * rows).view(float) @ self._axes / unit
        points[-1, : self._axes.shape[1]] = target[:MOST_USERS].view(float) @ self._axes / unit
        grid = Grid(points[:-1], steps, self._radius / unit, unit / self._width, HASH_FACTORS[: self._divided])
        return grid, points[-1]

    def new_table(self) -> Table:
        points = np.empty((2, self.rows, WIDTH), np.float32)
        starts = np.empty(2 ** self.rows.bit_length() + 2, np.uint32)
        codes = np.empty((self.rows, self.stored.places), np.uint32)
        return Table(starts, points[0], np.empty(self.rows, np.uint32), points[1], codes)

    def half(self, listing: _Listing, grid: Grid, start: np.ndarray, sign: float, number: int) -> Half:
        """A half whose next sum is the one with this `number` in the listing."""
        codes = apart(listing.places, np.int64)
        codes[:] = self._codes_of(listing, number)
        sums = apart((listing.places + 1) * WIDTH, np.float32).reshape(-1, WIDTH)
        sums[0] = start
        for place, code in enumerate(codes):
            sums[place + 1] = sums[place] + sign * grid.signals[code]
        codes[-1] -= 1
        return Half(codes, sums, sign, listing.split)

    def _codes_of(self, listing: _Listing, number: int) -> list[int]:
        """Place by place, skip each antenna whose sums all come before this `number`."""
        antennas, steps = len(self._scaled.channel), self._scaled.steps
        codes: list[int] = []
        antenna = 0
        for later_places in reversed(range(listing.places)):
            while True:
                first_code = codes[0] if codes else antenna * steps
                end = listing.split // steps if first_code < listing.split else antennas
                sums_per_code = math.comb(end - antenna - 1, later_places) * steps**later_places
                if number < steps * sums_per_code:
                    break
                number, antenna = number - steps * sums_per_code, antenna + 1
            step, number = divmod(number, sums_per_code)
            codes.append(antenna * steps + step)
            antenna += 1
        return codes


@inlined
def _next_sum(grid: Grid, half: Half) -> bool:
    """Count the codes up by one, as an odometer does. Returns False after the last."""
    codes, sums = half.codes, half.sums
    place = last = len(codes) - 1
    while place >= 0:
        codes[place] += 1
        end = half.split if place and codes[0] < half.split else len(grid.signals)
        if codes[place] + (last - place) * grid.steps >= end:
            place -= 1
            continue
        store(sums, (place + 1, 0), load(sums, (place, 0)) + half.sign * load(grid.signals, (codes[place], 0)))
        if place == last:
            return True
        place += 1
        codes[place] = codes[place - 1] | grid.steps - 1
    return False


@inlined
def _bucket(grid: Grid, table: Table, points: np.ndarray, row: int) -> int:
    total = 0
    for axis in range(len(grid.factors)):
        total += math.floor(points[row, axis] * grid.density) * grid.factors[axis]
    return total & len(table.starts) - 3


@kernel
def _fill(grid: Grid, half: Half, table: Table, stop: np.ndarray) -> None:
    """Store as many further sums as fit, by a counting sort."""
    starts, count = table.starts, 0
    for bucket in range(len(starts)):
        starts[bucket] = 0
    while count < len(table.listed) and not stopped(stop) and _next_sum(grid, half):
        store(table.listed, (count, 0), load(half.sums, (len(half.codes), 0)))
        for place in range(len(half.codes)):
            table.listed_codes[count, place] = half.codes[place]
        starts[_bucket(grid, table, table.listed, count) + 2] += 1
        count += 1
    for bucket in range(2, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for origin in range(count):
        if stopped(stop):
            return
        bucket = _bucket(grid, table, table.listed, origin) + 1
        store(table.points, (starts[bucket], 0), load(table.listed, (origin, 0)))
        table.origins[starts[bucket]] = origin
        starts[bucket] += 1


@inlined
def _cells_in_reach(grid: Grid, table: Table, half: Half, buckets: np.ndarray, distances: np.ndarray) -> int:
    """List the buckets of the cells within the radius of the half's sum, with their squared distances."""
    last, count = len(half.codes), 1
    buckets[0], distances[0] = _bucket(grid, table, half.sums, last), 0.0
    for axis in range(len(grid.factors)):
        position = half.sums[last, axis] * grid.density
        offset = position - math.floor(position)
        step = grid.factors[axis] if offset > 0.5 else -grid.factors[axis]
        gap = min(offset, 1 - offset) / grid.density
        for cell in range(count if gap <= grid.radius else 0):
            buckets[count] = buckets[cell] + step & len(table.starts) - 3
            distances[count] = distances[cell] + gap * gap
            count += distances[count] <= grid.radius * grid.radius
    return count


@kernel
def _squared_error(scaled: Scaled, phases: np.ndarray, codes: np.ndarray) -> float:
    """Infinite if the codes use an antenna twice."""
    for i in range(len(codes)):
        for j in range(i):
            if codes[i] ^ codes[j] < scaled.steps:
                return math.inf
    total = 0.0
    for k in range(len(scaled.target)):
        residual = scaled.target[k]
        for i in range(len(codes)):
            residual -= scaled.channel[codes[i] // scaled.steps, k] * phases[codes[i] & scaled.steps - 1]
        total += abs2(residual)
    return total


@kernel
def _look_up(
    scaled: Scaled,
    phases: np.ndarray,
    doubt: float,
    grid: Grid,
    table: Table,
    half: Half,
    count: int,
    buckets: np.ndarray,
    distances: np.ndarray,
    match: np.ndarray,
    shared: np.ndarray,
    stop: np.ndarray,
) -> int:
    """Returns the task in which the codes in `match` proved to be a solution. An error up to `doubt` may be one."""
    places, number, my_task = len(half.codes), -1, -1
    while number + 1 < count and _next_sum(grid, half):
        number += 1
        if number // TASK > my_task:
            my_task = add_shared(shared, NEXT_TASK, 1)
            add_shared(shared, LOOK_UPS, TASK)
        if number // TASK < my_task:
            continue
        if stopped(stop) or read_shared(shared, WINNING_TASK) < my_task:
            break
        point = load(half.sums, (places, 0))
        for cell in range(_cells_in_reach(grid, table, half, buckets, distances)):
            for entry in range(table.starts[buckets[cell]], table.starts[buckets[cell] + 1]):
                gap = load(table.points, (entry, 0)) - point
                if lane_sum(gap * gap) > grid.radius * grid.radius:
                    continue
                if stopped(stop):
                    return NO_TASK
                for i in range(len(match)):
                    match[i] = half.codes[i] if i < places else table.listed_codes[table.origins[entry], i - places]
                add_shared(shared, MATCHES, 1)
                error = math.sqrt(_squared_error(scaled, phases, match))
                if error <= ACCEPT * scaled.limit:
                    lower_shared(shared, WINNING_TASK, my_task)
                    return my_task
                if error <= doubt:
                    add_shared(shared, TOO_CLOSE, 1)
    return NO_TASK
