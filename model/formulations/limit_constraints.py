"""A limit for each user, and fixed phases, as additions to any formulation."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from phasebeam.model.formulations.quantised import drop_modulus_rows
from phasebeam.model.formulations.shared import phase_blocks
from phasebeam.model.problem import Problem
from phasebeam.model.scaling import largest_errors, units
from phasebeam.model.shared import AnyProblem, problems_of


def add_user_limits(m: pyo.ConcreteModel, problem: Problem) -> None:
    """user_min_k^2 <= |r_k|^2 <= user_max_k^2, for the residual r = s - H^T x.

    The upper row is a disc, and convex. The lower one is the outside of a disc: a second nonconvexity,
    of the same kind as (4d).
    """
    low, high = ((limit / units(problem)).tolist() for limit in problem.user_bounds)
    # A user_max that no setting can reach needs no row.
    most = (largest_errors(problem) / units(problem)).tolist()

    @m.Constraint([k for k in m.users if high[k] < most[k]])
    def user_max(m: Any, k: int) -> Any:
        return m.r_re[k] ** 2 + m.r_im[k] ** 2 <= high[k] ** 2

    @m.Constraint([k for k in m.users if low[k] > 0])
    def user_min(m: Any, k: int) -> Any:
        return m.r_re[k] ** 2 + m.r_im[k] ** 2 >= low[k] ** 2


def add_fixed_phases(m: pyo.ConcreteModel, degrees: np.ndarray) -> None:
    """An antenna with the fixed phase t is a switch:  w_n = cos(t) b_n,  z_n = sin(t) b_n.

    These linear rows imply |x_n|^2 = b_n, so that antenna's modulus rows are switched off.
    """
    switches = np.flatnonzero(~np.isnan(degrees)).tolist()
    # Rounding makes cos(90 degrees) exactly 0, which solvers prefer to 6e-17.
    cos, sin = (part(np.radians(degrees)).round(15).tolist() for part in (np.cos, np.sin))

    @m.Constraint(switches)
    def fixed_re(m: Any, n: int) -> Any:
        return m.w[n] == cos[n] * m.b[n]

    @m.Constraint(switches)
    def fixed_im(m: Any, n: int) -> Any:
        return m.z[n] == sin[n] * m.b[n]

    drop_modulus_rows(m, switches)


def drop_unlimited_users(m: pyo.ConcreteModel, problem: AnyProblem) -> None:
    """Switch off the equations of each user that has no limit at all.

    They restrict nothing, but a solver's presolve would mix them into the other users' equations, at another scale.
    """
    for block, one in zip(phase_blocks(m), problems_of(problem), strict=True):
        if one.max_error is None:
            low, high = one.user_bounds
            for k in np.flatnonzero((low == 0) & np.isinf(high)).tolist():
                block.residual_re[k].deactivate()
                block.residual_im[k].deactivate()
