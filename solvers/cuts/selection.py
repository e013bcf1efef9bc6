"""Benders cuts: inequalities on b alone, which say which selections of antennas can have phases.

A function that takes `b` works on the variables of Pyomo, Gurobi or SCIP, and then returns a constraint.
On numbers it returns whether the inequality holds.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers.cuts.cut import Cut

# Solvers drop smaller coefficients, which would tighten a cut. Raising them only loosens it.
LEAST_COEFFICIENT = 1e-7

# Antenna numbers, in rising order.
Selection = tuple[int, ...]


class SizeBound(NamedTuple):
    """Every selection that is still sought and holds all antennas of `core` has at least `least` antennas.

    If `least` is more than there are antennas, no such selection exists.
    """

    core: Selection
    least: int

    def violation(self, b: np.ndarray) -> float:
        """By how much the (antennas,) point b misses `at_least_if_all_on`."""
        in_core = float(b[list(self.core)].sum())
        all_on = 1 - len(self.core) + in_core
        if self.least > len(b):
            return all_on
        return (self.least - len(self.core)) * all_on - (float(b.sum()) - in_core)


class PoolBound(NamedTuple):
    """Every selection that is still sought has an antenna of `outside`, or else at least `least` antennas.

    The other antennas are the pool, whose smaller selections the oracle has searched. See mip/custom/pools.py.
    """

    outside: Selection
    least: int

    def violation(self, b: np.ndarray) -> float:
        """By how much the (antennas,) point b misses `at_least_unless_any_on`."""
        return self.least - float(b.sum()) - (self.least - 1) * float(b[list(self.outside)].sum())


def at_least_if_all_on(core: Selection, least: int, b: Sequence[Any]) -> Any:
    """The combinatorial Benders cut of a `SizeBound`: if all of the core is on, enough other antennas are."""
    if least > len(b):
        return not_all_on(core, b)
    others = _total(b[n] for n in range(len(b)) if n not in core)
    return others >= (least - len(core)) * _all_on(core, b)


def indicator_if_all_on(core: Selection, least: int, b: Sequence[Any], at_least: Any) -> Any:
    """The same cut, shorter and tighter, in a model whose binary at_least[k] says that k or more antennas are on."""
    if least > len(b):
        return not_all_on(core, b)
    return at_least[least] >= _all_on(core, b)


def at_least_unless_any_on(outside: Selection, least: int, b: Sequence[Any]) -> Any:
    """The pool cut of a `PoolBound`. An antenna from outside the pool counts as much as `least` from inside."""
    return _total(b) + (least - 1) * _total(b[n] for n in outside) >= least


def indicator_unless_any_on(outside: Selection, least: int, b: Sequence[Any], at_least: Any) -> Any:
    """The same cut, tighter, in a model whose binary at_least[k] says that k or more antennas are on."""
    if least > len(b):
        return at_least_unless_any_on(outside, least, b)
    return at_least[least] + _total(b[n] for n in outside) >= 1


def not_all_on(core: Selection, b: Sequence[Any]) -> Any:
    """The no-good cut, for a core that is in no selection that is still sought."""
    return _all_on(core, b) <= 0


def dual_cut(reach: Reach) -> Cut:
    """The Benders feasibility cut  sum_n min(1, weight_n / need) b_n >= 1.

    It is the inequality of `reach`, divided by its need. An antenna that meets the need alone counts as exactly 1.
    """
    indices = np.arange(len(reach.weights))
    if not reach.need > 0:
        return Cut(indices, np.ones(len(indices)), 0.0)
    return Cut(indices, np.maximum(np.minimum(reach.weights, reach.need) / reach.need, LEAST_COEFFICIENT), 1.0)


def _all_on(core: Selection, b: Sequence[Any]) -> Any:
    """1 if every antenna of the core is on, and otherwise 0 or less."""
    return 1 - len(core) + _total(b[n] for n in core)


def _total(terms: Iterable[Any]) -> Any:
    """`sum` would copy a solver's expression for each term."""
    total = 0
    for term in terms:
        total += term
    return total
