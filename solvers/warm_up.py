"""Compiling kernels, or loading them from Numba's cache, ahead of their first use."""

from functools import cache

import numpy as np

from phasebeam.heuristics.annealing import Annealer
from phasebeam.heuristics.interface import Incumbent
from phasebeam.heuristics.lattice_search import LatticeSearch
from phasebeam.heuristics.local_search import LocalSearch
from phasebeam.heuristics.swap import swap
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.fit_phases import fitted
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import reach_at, relax
from phasebeam.model.antenna.arrays import planar_array
from phasebeam.model.antenna.masks import Mask, MaskedArray
from phasebeam.model.problem import Problem
from phasebeam.model.receiver_limits import receiver_limits
from phasebeam.model.scaling import Scaled
from phasebeam.model.shared import SharedProblem
from phasebeam.solvers.oracle.answer import Subproblem
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.enumeration import enumerate_selections
from phasebeam.solvers.oracle.meet_in_the_middle import meet_in_the_middle
from phasebeam.solvers.oracle.phases import solve_phases
from phasebeam.solvers.oracle.receiver_enumeration import enumerate_by_discs
from phasebeam.solvers.oracle.receiver_phases import solve_receiver_phases

# One antenna reaches past the target, so the local search must go on to swap.
TINY = Scaled(np.array([[3], [4], [5]], complex), np.ones(1, complex), 0.1, 0)


@cache
def load_swap() -> None:
    swap(TINY, Budget(), 1, 1, 1, 0, 1)


@cache
def load_local_search() -> None:
    polish(TINY, np.ones(3, complex))
    list(LocalSearch(TINY, relax(TINY, Budget()), 0).improve(Budget(), 1, np.inf))


@cache
def load_exact() -> None:
    load_local_search()
    solve_phases(TINY, np.arange(2), Budget())
    enumerate_selections(TINY, relax(TINY, Budget()).reach, 2, Budget())


@cache
def load_search() -> None:
    load_exact()
    meet_in_the_middle(TINY._replace(steps=2), 2, Budget(), 2**20)


@cache
def load_for_mip_solvers() -> None:
    load_exact()
    reach_at(TINY, np.zeros(3))


@cache
def load_receiver_limits() -> None:
    limits = receiver_limits(Problem(np.ones((2, 1)), 1, user_max=1))
    fitted(limits, Annealer(limits, 0).run(1, 1, Budget()), Budget())
    solve_receiver_phases(limits, np.arange(1), Budget(), 1)
    enumerate_by_discs(limits, Subproblem(1, np.empty(0, int), np.arange(2)), Budget(), 1)


@cache
def load_lattice_search() -> None:
    LatticeSearch(MaskedArray(planar_array(4, 4), Mask([0], -10, 60), 8, None, None, None), 0).run(8, 1, Budget())


@cache
def load_shared() -> None:
    oracle = oracle_for(SharedProblem([Problem(TINY.channel, TINY.target, TINY.limit)]))
    list(oracle.heuristic(0).improve(Incumbent(), Budget(), 1))
