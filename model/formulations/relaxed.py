"""The convex relaxation of any Pyomo model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

from phasebeam.model.errors import InputError
from phasebeam.model.formulations.build import make_algebraic
from phasebeam.model.formulations.extension import the_objective


def relax_model(m: Any) -> list[str]:
    """Relax `m` in place. Returns the names of the rows that were dropped or lost a side."""
    make_algebraic(m)
    if not _is_convex(generate_standard_repn(the_objective(m).expr), 1):
        raise InputError("The objective is not linear or convex quadratic. Move its other terms into a row.")
    for var in m.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)):
        if not var.is_continuous():
            bounds = var.bounds
            var.domain, var.bounds = pyo.Reals, bounds
    dropped = list(m.component_data_objects(pyo.SOSConstraint, active=True))
    loosened = []
    for row in list(m.component_data_objects(pyo.Constraint, active=True)):
        terms = generate_standard_repn(row.body)
        if terms.is_linear():
            continue
        if row.has_ub() and (_is_convex(terms, 1) or _is_cone(terms, 1, row.ub)):
            loosened += [row] * row.has_lb()
            row.set_value(row.body <= row.ub)
        elif row.has_lb() and (_is_convex(terms, -1) or _is_cone(terms, -1, row.lb)):
            loosened += [row] * row.has_ub()
            row.set_value(-row.body <= -row.lb)
        else:
            dropped.append(row)
    for row in dropped:
        row.deactivate()
    return [row.name for row in (*loosened, *dropped)]


def _is_convex(terms: Any, sign: int) -> bool:
    """Whether sign * terms is a quadratic with no negative curvature."""
    if terms.nonlinear_expr is not None:
        return False
    place = ComponentMap()
    pairs = [[place.setdefault(var, len(place)) for var in pair] for pair in terms.quadratic_vars]
    matrix = np.zeros((len(place), len(place)))
    for (i, j), coefficient in zip(pairs, terms.quadratic_coefs, strict=True):
        matrix[i, j] += sign * coefficient
    return not pairs or bool(np.linalg.eigvalsh(matrix + matrix.T)[0] >= -1e-12 * abs(matrix).max())


def _is_cone(terms: Any, sign: int, side: float) -> bool:
    """Whether the row says that a sum of squares is at most u v, for u, v >= 0, as w^2 + z^2 <= b^2 does."""
    if terms.nonlinear_expr is not None or terms.linear_vars or terms.constant != side:
        return False
    signed = list(zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True))
    squares = [pair for pair, coefficient in signed if sign * coefficient > 0]
    others = [pair for pair, coefficient in signed if sign * coefficient < 0]
    return (
        len(others) == 1
        and all(var.has_lb() and var.lb >= 0 for var in others[0])
        and all(u is v and all(u is not other for other in others[0]) for u, v in squares)
    )
