"""Gurobi's environment and licence, and its errors in our words."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from phasebeam.model.errors import SolverError
from phasebeam.solvers.mip.adapter import TooLarge
from phasebeam.solvers.plugins import raised_by_plugin

LICENCE_ERROR, SIZE_ERROR = 10009, 10010
# The most variables under the licence that comes with pip: with any quadratic term, and without.
FREE_QUADRATIC_VARIABLES, FREE_LINEAR_VARIABLES = 200, 2000


@contextmanager
def environment() -> Iterator[Any]:
    """An environment holds a seat of a shared licence, so it lives for one solve."""
    import gurobipy as gp

    try:
        with gp.Env(params={"OutputFlag": 0}) as opened:
            yield opened
    except gp.GurobiError as error:
        if raised_by_plugin(error):
            raise
        if error.errno == SIZE_ERROR:
            raise TooLarge(
                "This model is too large for Gurobi's size-limited licence (200 variables with quadratic terms, "
                "2,000 without), so use handling='support', solver='search' or solver='scip', or get a full licence."
            ) from None
        if error.errno == LICENCE_ERROR:
            raise SolverError(f"Gurobi has no usable licence ({error}). Install one, or use solver='scip'.") from error
        raise SolverError(f"Gurobi failed with error {error.errno} ({error}). Try solver='scip'.") from error


@cache
def is_size_limited() -> bool:
    import gurobipy as gp

    try:
        with environment() as opened, gp.Model(env=opened) as too_large:
            too_large.addVars(FREE_LINEAR_VARIABLES + 1)
            too_large.optimize()
    except TooLarge:
        return True
    return False


def describe_licence() -> str:
    limited = "size-limited, not for production: 200 variables with quadratic terms, 2,000 without"
    return limited if is_size_limited() else "full; no size limit"
