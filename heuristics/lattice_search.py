"""Tabu search for an on-off plane on a lattice, without a matrix of elements times directions.

On a lattice, an element's field is a factor for its column times a factor for its row. The pattern repeats, and since
the weights are real, it is symmetric. So a grid over half of one period holds all of it. Each sample of the grid
stands for all the directions in which it shows, and takes the strictest of their limits.

With r the squared ratio of a sample's field to its limit, the energy is the sum of  penalty * (r - threshold)^2  over
the samples above the threshold. Its slope for every site at once is a Fourier transform, by rows and then by columns.
Each step switches on the site with the steepest fall, and then switches off the one that has it next. A site that
was just switched is tabu. A sample that keeps being the worst gets a larger penalty, as its Lagrange multiplier would.

The search takes the lattice as exact. What it finds is then checked on the positions as they were given.
"""

import math
from typing import NamedTuple

import numpy as np

from phasebeam.kernels.budget import Budget, apart
from phasebeam.kernels.compiling import inlined, kernel
from phasebeam.kernels.lanes import WIDTH, exceeds, load, lowest_bit, product, repeat, spread, store
from phasebeam.kernels.primitives import random_below, stopped
from phasebeam.model.antenna.lattices import Lattice
from phasebeam.model.antenna.masks import MaskedArray
from phasebeam.model.antenna.offsets import OffsetLimits

# Samples across a lobe, each way. A peak between them is higher by less than 0.1 dB as a rule.
DENSITY = 12
# The threshold is a share of the typical worst r. It must lie a few flips below that, and one flip counts for more
# among fewer elements. So the share is 1 - THRESHOLD_FLIPS / sqrt(count), within this range.
THRESHOLD_FLIPS, THRESHOLD_SHARES = 11, (0.15, 0.7)
# The typical worst r moves this share of the way to the present one. The threshold stays below this share of that.
FOLLOWING, HIGHEST_THRESHOLD = 0.01, 0.87
# A sample above the typical worst gains so much penalty. Every so many flips, all penalties fade.
PENALTY_GAIN, PENALTY_KEPT, FLIPS_PER_FADING = 1.0, 0.995, 64
# A site stays tabu for up to so many more flips than the next.
TENURE = 3
OFF, ON, ABSENT = range(3)


class Grid(NamedTuple):
    """The samples, in strips that share their phase from row to row. Strips and columns are padded to whole lanes.

    Each row of the grid is one strip, and so is each sample on an edge of the mask.
    """

    by_column: np.ndarray  # (re/im, column, phase) the factor of each column, for each phase from column to column
    by_phase: np.ndarray  # (phase, re/im, column) the same, in the other order
    by_row: np.ndarray  # (strip, re/im, row) the factor of each row
    starts: np.ndarray  # (strips + 1,) the first sample of each strip
    first_phases: np.ndarray  # (strips,) the phase of that sample; those of the others follow it
    scale: np.ndarray  # (samples,) r over the squared field; 0 where there is no limit


class Chain(NamedTuple):
    """The state of one search. It can go on where it stopped."""

    sites: np.ndarray  # (row, column) OFF, ON or ABSENT
    best: np.ndarray
    tabu_until: np.ndarray
    field: np.ndarray  # (re/im, sample)
    penalty: np.ndarray
    strip_sums: np.ndarray  # (re/im, column) the transform of one strip
    slopes: np.ndarray  # (row, column) of the energy
    record: np.ndarray  # the flips so far, the typical worst r, and the worst r of `best`
    threshold_share: float
    rng: np.ndarray


FLIPS, TYPICAL, BEST = range(3)


class Layout(NamedTuple):
    """(elements,) booleans, their factor on the samples, and the swaps that the last run made."""

    on: np.ndarray
    factor: float
    swaps: int


class LatticeSearch:
    """Searches for layouts with a given count. It keeps one chain on each thread for the latest count."""

    def __init__(self, array: MaskedArray, seed: int) -> None:
        assert array.lattice is not None
        lattice, limits = array.lattice, OffsetLimits(array)
        edges = limits.edges()
        self._lattice, self._working, self._rng = lattice, array.working, np.random.default_rng(seed)
        self._chains: list[Chain] = []
        self._count = 0
        columns, rows = lattice.shape
        # Phases are in turns.
        across = np.linspace(0, 1, _padded(DENSITY * columns), endpoint=False)
        up = np.linspace(0, 0.5, DENSITY * rows // 2 + 1)
        on_the_grid = _strictest(np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2), lattice, limits)
        # A sample on an edge has the first lane of a strip to itself.
        edge_across, edge_up = lattice.steps @ edges.T
        on_the_edges = np.outer(limits.strictness(edges), np.arange(WIDTH) == 0).ravel()
        by_column = _factors(np.arange(_padded(columns)), np.append(across, np.repeat(edge_across, WIDTH)))
        self._grid = Grid(
            by_column=by_column,
            by_phase=by_column.transpose(2, 0, 1).copy(),
            by_row=_factors(np.arange(rows), np.append(up, edge_up)).transpose(2, 0, 1).copy(),
            starts=np.cumsum([0] + [len(across)] * len(up) + [WIDTH] * len(edges)),
            first_phases=np.append(np.zeros(len(up), int), len(across) + WIDTH * np.arange(len(edges))),
            scale=(np.append(on_the_grid, on_the_edges) ** 2).astype(np.float32),
        )

    def run(self, count: int, swaps: int, budget: Budget, goal: float = 0.0, threads: int = 1) -> Layout:
        """The best layout so far with `count` on, after so many more swaps on each thread.

        It ends early at a factor of `goal`. Its path depends on the seed, and never on the clock.
        """
        if count != self._count:
            self._count, self._chains = count, []
        self._chains += [self._new_chain(count) for _ in range(threads - len(self._chains))]
        waiting = self._chains[:threads]
        made = budget.run(lambda stop: _search(self._grid, waiting.pop(), swaps, goal**2, stop), threads=threads)
        chain = min(self._chains, key=lambda chain: chain.record[BEST])
        column, row = self._lattice.sites.T
        return Layout(chain.best[row, column] == ON, math.sqrt(chain.record[BEST]), sum(made))

    def restart(self) -> None:
        """Let the next run start from new random layouts."""
        self._chains = []

    def _new_chain(self, count: int) -> Chain:
        (columns, rows), samples = self._lattice.shape, len(self._grid.scale)
        column, row = self._lattice.sites[self._working].T
        sites = np.full((rows, _padded(columns)), ABSENT, np.int8)
        sites[row, column] = np.where(self._rng.permutation(len(row)) < count, ON, OFF)
        rng = apart(1, np.uint64)
        rng[0] = self._rng.integers(2**63)
        return Chain(
            sites=sites,
            best=sites.copy(),
            tabu_until=np.zeros(sites.shape),
            field=np.zeros((2, samples), np.float32),
            penalty=np.ones(samples, np.float32),
            strip_sums=np.zeros((2, sites.shape[1]), np.float32),
            slopes=np.zeros(sites.shape, np.float32),
            record=np.array([0, 0, math.inf]),
            threshold_share=float(np.clip(1 - THRESHOLD_FLIPS / math.sqrt(count), *THRESHOLD_SHARES)),
            rng=rng,
        )


def _padded(length: int) -> int:
    return length + -length % WIDTH


def _factors(numbers: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """(re/im, numbers, turns) exp(2 pi i number turn)"""
    phases = 2 * np.pi * np.outer(numbers, turns)
    return np.array([np.cos(phases), np.sin(phases)], np.float32)


def _strictest(turns: np.ndarray, lattice: Lattice, limits: OffsetLimits) -> np.ndarray:
    """For (samples, 2) phases from site to site, the highest strictness of all offsets with them or their negatives."""
    found, inverse = np.zeros(len(turns)), np.linalg.inv(lattice.steps).T
    most = np.ceil(limits.reach * np.linalg.norm(lattice.steps, axis=1)).astype(int)
    for whole_turns in np.ndindex(*(2 * most + 1)):
        offsets = (turns + whole_turns - most) @ inverse
        near = np.flatnonzero((offsets**2).sum(axis=1) <= limits.reach**2)
        found[near] = np.max([found[near], limits.strictness(offsets[near]), limits.strictness(-offsets[near])], axis=0)
    return found


@kernel
def _add_site(grid: Grid, chain: Chain, strip: int, row: int, column: int, sign: float) -> None:
    """Add a site's field to one strip, or with a sign of -1, take it away."""
    row_re, row_im = repeat(grid.by_row, (strip, 0, row)) * sign, repeat(grid.by_row, (strip, 1, row)) * sign
    to_phase = grid.first_phases[strip] - grid.starts[strip]
    for k in range(grid.starts[strip], grid.starts[strip + 1], WIDTH):
        re, im = load(grid.by_column, (0, column, k + to_phase)), load(grid.by_column, (1, column, k + to_phase))
        re, im = product(re, im, row_re, row_im)
        store(chain.field, (0, k), load(chain.field, (0, k)) + re)
        store(chain.field, (1, k), load(chain.field, (1, k)) + im)


@inlined
def _transform_strip(grid: Grid, chain: Chain, strip: int, typical: float) -> float:
    """Sum the slopes of a strip's samples for each column. Returns its worst r, or 0 if all are below the threshold."""
    sums, threshold, worst = chain.strip_sums, chain.threshold_share * typical, 0.0
    to_phase = grid.first_phases[strip] - grid.starts[strip]
    for lanes in range(grid.starts[strip], grid.starts[strip + 1], WIDTH):
        re, im = load(chain.field, (0, lanes)), load(chain.field, (1, lanes))
        above = exceeds((re * re + im * im) * load(grid.scale, (lanes,)), threshold)
        while above:
            k = lanes + lowest_bit(above)
            above &= above - 1
            ratio = (chain.field[0, k] ** 2 + chain.field[1, k] ** 2) * grid.scale[k]
            worst = max(worst, ratio)
            chain.penalty[k] += PENALTY_GAIN * (ratio > typical)
            # A site that adds h to the field F changes the energy by a multiple of Re(conj(F) h).
            slope = chain.penalty[k] * (ratio - threshold) * grid.scale[k]
            conj_re, conj_im = spread(slope * chain.field[0, k]), spread(-slope * chain.field[1, k])
            for column in range(0, sums.shape[1], WIDTH):
                re, im = load(grid.by_phase, (k + to_phase, 0, column)), load(grid.by_phase, (k + to_phase, 1, column))
                re, im = product(re, im, conj_re, conj_im)
                store(sums, (0, column), load(sums, (0, column)) + re)
                store(sums, (1, column), load(sums, (1, column)) + im)
    return worst


@inlined
def _spread_over_rows(grid: Grid, chain: Chain, strip: int) -> None:
    """Add a strip's sums to the slopes of all sites, and clear them."""
    for column in range(0, chain.slopes.shape[1], WIDTH):
        re, im = load(chain.strip_sums, (0, column)), load(chain.strip_sums, (1, column))
        for row in range(len(chain.slopes)):
            slope = re * repeat(grid.by_row, (strip, 0, row)) - im * repeat(grid.by_row, (strip, 1, row))
            store(chain.slopes, (row, column), load(chain.slopes, (row, column)) + slope)
    chain.strip_sums[:] = 0


@kernel
def _flip_and_survey(grid: Grid, chain: Chain, row: int, column: int, sign: float, typical: float) -> float:
    """Change the field by one site, and find all slopes. Returns the worst r, or the threshold if that is more."""
    chain.slopes[:] = 0
    worst = chain.threshold_share * typical
    for strip in range(len(grid.first_phases)):
        _add_site(grid, chain, strip, row, column, sign)
        worst_of_strip = _transform_strip(grid, chain, strip, typical)
        if worst_of_strip:
            _spread_over_rows(grid, chain, strip)
        worst = max(worst, worst_of_strip)
    return worst


@kernel
def _sum_field(grid: Grid, chain: Chain) -> float:
    """Sum the field anew, since single precision drifts. Returns the worst r."""
    chain.field[:] = 0
    for strip in range(len(grid.first_phases)):
        for row in range(chain.sites.shape[0]):
            for column in range(chain.sites.shape[1]):
                if chain.sites[row, column] == ON:
                    _add_site(grid, chain, strip, row, column, 1.0)
    worst = 0.0
    for k in range(len(grid.scale)):
        worst = max(worst, (chain.field[0, k] ** 2 + chain.field[1, k] ** 2) * grid.scale[k])
    return worst


@kernel
def _steepest_site(chain: Chain, state: int, sign: float) -> tuple[int, int]:
    """Of the sites in this state, the one whose flip lowers the energy most; one that is tabu only if all are."""
    best, best_row, best_column = (True, math.inf), -1, -1
    for row in range(chain.sites.shape[0]):
        for column in range(chain.sites.shape[1]):
            if chain.sites[row, column] == state:
                rank = (chain.tabu_until[row, column] > chain.record[FLIPS], sign * chain.slopes[row, column])
                if rank < best:
                    best, best_row, best_column = rank, row, column
    return best_row, best_column


@kernel
def _keep_if_best(chain: Chain, worst: float) -> None:
    if worst < chain.record[BEST]:
        chain.record[BEST] = worst
        for row in range(chain.sites.shape[0]):
            for column in range(chain.sites.shape[1]):
                chain.best[row, column] = chain.sites[row, column]


@kernel
def _search(grid: Grid, chain: Chain, swaps: int, goal: float, stop: np.ndarray) -> int:
    """Flip sites on and off in turn, and keep the best layout that has the chain's count. Returns the swaps made."""
    record = chain.record
    worst = _sum_field(grid, chain)
    _keep_if_best(chain, worst)
    record[TYPICAL] = record[TYPICAL] or worst
    _flip_and_survey(grid, chain, 0, 0, 0.0, record[TYPICAL])
    for flip in range(2 * swaps):
        switches_on = flip % 2 == 0
        sign = 1.0 if switches_on else -1.0
        row, column = _steepest_site(chain, OFF if switches_on else ON, sign)
        if switches_on and (row < 0 or record[BEST] <= goal or stopped(stop)):
            return flip // 2
        record[FLIPS] += 1
        chain.sites[row, column] = ON if switches_on else OFF
        chain.tabu_until[row, column] = record[FLIPS] + 1 + random_below(chain.rng, TENURE)
        worst = _flip_and_survey(grid, chain, row, column, sign, record[TYPICAL])
        if not switches_on:
            _keep_if_best(chain, worst)
        # At first the pattern falls quickly, and a threshold that lagged would leave no sample above it.
        most = HIGHEST_THRESHOLD * worst / chain.threshold_share
        record[TYPICAL] = min(record[TYPICAL] + FOLLOWING * (worst - record[TYPICAL]), most)
        if record[FLIPS] % FLIPS_PER_FADING == 0:
            for k in range(len(chain.penalty)):
                chain.penalty[k] = np.float32(1 - PENALTY_KEPT) + chain.penalty[k] * np.float32(PENALTY_KEPT)
    return swaps
