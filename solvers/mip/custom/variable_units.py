"""Giving custom continuous variables units in which they are near 1, like the terms beside them."""

import math
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from phasebeam.model.formulations.extension import phase_variables, the_objective

# A variable is left alone unless all of its constraints, or its bounds, agree that it is off by this factor.
FAR = 1e3


class Unit(NamedTuple):
    """A variable's own value is  origin + size * t,  where t is what the solver sees."""

    origin: float = 0
    size: float = 1

    def own_value(self, t: Any) -> Any:
        return self.origin + self.size * t


def rescale_variables(m: Any, own_rows: frozenset[str]) -> dict[str, Unit]:
    """Change the units of variables such as t in t >= 1e9 b, or in 1e10 <= t <= 1e10 + 5. Returns them by name."""
    rows = [row for row in m.component_data_objects(pyo.Constraint, active=True) if row.name not in own_rows]
    variables = _continuous_in_linear_rows(m, rows)
    origins = {var.name: _origin(var) for var in variables}
    _substitute(m, rows, [(var, Unit(origin=origins[var.name])) for var in variables])
    ratios = _ratios_to_neighbours(rows)
    sizes = {var.name: _size(var, ratios[var]) if var in ratios else 1 for var in variables}
    _substitute(m, rows, [(var, Unit(size=sizes[var.name])) for var in variables])
    return {name: Unit(origins[name], sizes[name]) for name in origins}


def _continuous_in_linear_rows(m: Any, rows: list[Any]) -> list[Any]:
    found, skipped = ComponentSet(), phase_variables(m)
    for row in rows:
        is_linear = generate_standard_repn(row.body).is_linear()
        (found if is_linear else skipped).update(identify_variables(row.body, include_fixed=False))
    # An ordered set is about which of its variables are 0, so they must keep their origin.
    for ordered_set in m.component_data_objects(pyo.SOSConstraint, active=True):
        skipped.update(ordered_set.get_variables())
    return [var for var in found if var.is_continuous() and var not in skipped]


def _origin(var: Any) -> float:
    """The lower bound, if the variable's range is tiny beside its distance from 0."""
    low, high = var.bounds
    is_far = low is not None and high is not None and low < high and abs(low) > FAR * max(high - low, 1)
    return low if is_far else 0


def _ratios_to_neighbours(rows: list[Any]) -> ComponentMap:
    """For each variable and each of its linear constraints: the largest other term, over its own coefficient."""
    ratios = ComponentMap()
    for row in rows:
        terms = generate_standard_repn(row.body)
        sizes = ComponentMap(zip(terms.linear_vars, map(abs, terms.linear_coefs), strict=True))
        sides = [abs(side - terms.constant) for side in (row.lb, row.ub) if side is not None]
        for var, own in sizes.items():
            if var.is_continuous() and own:
                beside = max([size for other, size in sizes.items() if other is not var] or sides, default=0)
                if beside:
                    ratios.setdefault(var, []).append(beside / own)
    return ratios


def _size(var: Any, ratios: list[float]) -> float:
    """A power of two, which changes no digit."""
    largest = math.inf if None in var.bounds else max(map(abs, var.bounds))
    size = min(*ratios, largest) if min(ratios) > FAR else max(ratios)
    return 2.0 ** round(math.log2(size)) if 0 < size < 1 / FAR or min(*ratios, largest) > FAR else 1


def _substitute(m: Any, rows: list[Any], units: list[tuple[Any, Unit]]) -> None:
    changed = [(var, unit) for var, unit in units if unit != Unit()]
    if not changed:
        return
    substitutes = {id(var): unit.own_value(var) for var, unit in changed}
    for part in [*rows, the_objective(m)]:
        if any(id(var) in substitutes for var in identify_variables(part.expr)):
            part.set_value(replace_expressions(part.expr, substitutes))
    for var, unit in changed:
        bounds = tuple(None if end is None else (end - unit.origin) / unit.size for end in var.bounds)
        var.domain, var.bounds = pyo.Reals, bounds
