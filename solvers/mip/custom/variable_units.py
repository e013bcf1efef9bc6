"""Giving custom continuous variables units in which they are near 1, like the terms beside them."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from phasebeam.model.formulations.extension import phase_variables, the_objective

# A variable is left alone unless all of its rows agree that it is off by this factor.
FAR = 1e3


def rescale_variables(m: Any, own_rows: frozenset[str]) -> dict[str, float]:
    """Put unit * t in the place of each variable t such as that of t >= 1e9 b. Returns the units by name."""
    rows = [row for row in m.component_data_objects(pyo.Constraint, active=True) if row.name not in own_rows]
    ratios, skipped = ComponentMap(), phase_variables(m)
    for row in rows:
        terms = generate_standard_repn(row.body)
        if not terms.is_linear():
            skipped.update(identify_variables(row.body))
            continue
        sizes = ComponentMap(zip(terms.linear_vars, map(abs, terms.linear_coefs), strict=True))
        sides = [abs(side - terms.constant) for side in (row.lb, row.ub) if side is not None]
        for var, own in sizes.items():
            beside = max([size for other, size in sizes.items() if other is not var] or sides, default=0)
            if var.is_continuous() and own and beside:
                ratios.setdefault(var, []).append(beside / own)
    units = ComponentMap((var, unit) for var in ratios if var not in skipped and (unit := _unit(var, ratios[var])) != 1)
    if not units:
        return {}
    scaled, substitutes = ComponentSet(units), {id(var): unit * var for var, unit in units.items()}
    for part in [*rows, the_objective(m)]:
        if any(var in scaled for var in identify_variables(part.expr)):
            part.set_value(replace_expressions(part.expr, substitutes))
    for var, unit in units.items():
        var.domain, var.bounds = pyo.Reals, tuple(None if end is None else end / unit for end in var.bounds)
    return {var.name: unit for var, unit in units.items()}


def _unit(var: Any, ratios: list[float]) -> float:
    """A power of two, which changes no digit."""
    largest = math.inf if None in var.bounds else max(map(abs, var.bounds))
    size = min(*ratios, largest) if min(ratios) > FAR else max(ratios)
    return 2.0 ** round(math.log2(size)) if 0 < size < 1 / FAR or min(*ratios, largest) > FAR else 1
