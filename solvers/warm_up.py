"""Compiling kernels, or loading them from Numba's cache, ahead of their first use."""

from functools import cache

import numpy as np

from phasebeam.heuristics.local_search import LocalSearch
from phasebeam.heuristics.swap import swap
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.refine import polish
from phasebeam.kernels.relaxation import relax
from phasebeam.model.scaling import Scaled
from phasebeam.solvers.oracle.enumeration import enumerate_selections
from phasebeam.solvers.oracle.meet_in_the_middle import meet_in_the_middle
from phasebeam.solvers.oracle.phases import solve_phases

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
