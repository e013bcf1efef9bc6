"""What was changed in a built model, so that shortcuts know whether they still apply."""

import dataclasses
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from phasebeam.model.errors import InputError
from phasebeam.model.formulations.build import Origin, model_for
from phasebeam.model.formulations.shared import phase_blocks
from phasebeam.model.problem import Problem
from phasebeam.model.shared import AnyProblem, problems_of

ROW_TYPES = (pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)


@dataclass(frozen=True)
class Extension:
    """How a model differs from the one that `build_model` returned.

    Attributes:
        changed: the model no longer states just its problem.
        binds_phases: some change involves the phases, so a support cannot be judged by the problem alone.
        own_rows: names of the formulation's own constraints.
        own: it was given as a custom formulation, so by default the solver gets it whole.
        hand_written: its rows are not known to state the problem, so no cut of ours is known to hold for it.
    """

    changed: bool
    binds_phases: bool
    own_rows: frozenset[str]
    own: bool = False
    hand_written: bool = False


class Loosened(InputError):
    """A built model has lost one of the problem's own rules."""


def is_model(m: Any) -> bool:
    return isinstance(m, BlockData) and m.is_constructed()


def inspect_own_model(m: Any, problem: Problem) -> Extension:
    """The account of a model that was written for `problem`, from nothing or from `build_model`."""
    for name in "bwz":
        variable: Any = m.component(name) if is_model(m) else None
        if getattr(variable, "ctype", None) is not pyo.Var or set(variable) != set(range(problem.antennas)):
            raise InputError(
                f"Your model needs the variables b[n], w[n] and z[n] for n from 0 to {problem.antennas - 1}, "
                f"where w + iz is x over the modulus; {name} is missing or indexed otherwise."
            )
    _require_binaries(m)
    if is_built_for(m, problem):
        with suppress(Loosened):
            return dataclasses.replace(inspect_model(m), changed=True, own=True)
    the_objective(m)
    return Extension(changed=True, binds_phases=True, own_rows=frozenset(), own=True, hand_written=True)


def is_built_for(m: Any, problem: AnyProblem) -> bool:
    origin = getattr(m, "origin", None)
    if not isinstance(origin, Origin):
        return False
    built, given = problems_of(origin.problem), problems_of(problem)
    return len(built) == len(given) and all(map(_are_equal, built, given))


def _are_equal(built: Problem, given: Problem) -> bool:
    return built is given or all(
        np.array_equal(ours, theirs, equal_nan=ours is not None and theirs is not None)
        for ours, theirs in zip(vars(built).values(), vars(given).values(), strict=True)
    )


def _require_binaries(m: Any) -> None:
    if not all(b.is_integer() and b.has_lb() and b.has_ub() and 0 <= b.lb <= b.ub <= 1 for b in m.b.values()):
        raise InputError("b must be binary. For a bound with fractional b, use solve_relaxation.")


def inspect_model(m: Any) -> Extension:
    """Compare `m` with a fresh build, and refuse it if the problem's own rules were loosened."""
    if not isinstance(getattr(m, "origin", None), Origin):
        raise InputError("This model is not from build_model. For one written by hand, pass its Problem as problem=.")
    fresh = model_for(m.origin.problem, m.origin.formulation)
    names: dict[int, str] = {}
    own = {row.name: _shape_of_row(row, names) for row in _rows(fresh)}
    present = {row.name: row for row in _rows(m)}
    kept = {name for name, row in present.items() if name in own and own[name] == _shape_of_row(row, names)}
    for name in sorted(own.keys() - kept):
        if not _may_be_missing(m, name):
            raise Loosened(
                f"The model's constraint {name} was changed or switched off, so its solutions need not solve "
                "the problem. To solve it as your own model pass problem=, or use solve_relaxation."
            )
    _require_binaries(m)

    objective = the_objective(m)
    added = [row for name, row in present.items() if name not in kept]
    restricted = [
        var
        for name, was in _domains(fresh).items()
        if (var := m.find_component(name)) is not None and _domain(var) != was
    ]
    used = restricted + [var for part in [*added, objective] for var in _variables(part)]
    phases = phase_variables(m)
    return Extension(
        changed=bool(added or restricted) or str(objective.expr) != str(fresh.objective.expr),
        binds_phases=any(var in phases for var in used),
        own_rows=frozenset(kept),
    )


def phase_variables(m: Any) -> Any:
    """The set of the formulation's variables that depend on phases."""
    found = ComponentSet()
    for block in phase_blocks(m):
        names = ["w", "z", "r_re", "r_im", *(["y"] if block.origin.problem.phase_bits else [])]
        found.update(var for name in names for var in block.component(name).values())
    return found


def _rows(m: Any) -> list[Any]:
    return list(m.component_data_objects(ROW_TYPES, active=True, descend_into=(pyo.Block, Disjunct)))


def _shape_of_row(row: Any, names: dict[int, str]) -> Any:
    return [part.name for part in row.disjuncts] if row.ctype is Disjunction else _shape(row.expr, names)


def _shape(expression: Any, names: dict[int, str]) -> Any:
    """An expression as nested lists of operators, numbers and names, which compare far sooner than its text would.

    `names` keeps the name of each variable by its id, because Pyomo works a name out anew each time.
    """
    if type(expression) in native_types:
        return expression
    if expression.is_expression_type():
        parts = [_shape(part, names) for part in expression.args]
        return [type(expression), getattr(expression, "strict", None), *parts]
    if not expression.is_variable_type():
        return str(expression)
    if id(expression) not in names:
        names[id(expression)] = expression.name
    return names[id(expression)]


def _may_be_missing(m: Any, name: str) -> bool:
    """Whether the model states its problem without this row of the formulation."""
    if within_a_block := re.fullmatch(r"(problem\[\d+\])\.(.*)", name):
        block = m.find_component(within_a_block[1])
        return block is not None and block.active and _may_be_missing(block, within_a_block[2])
    return name.startswith("linear_inequalities") or _was_transformed(m, name)


def _was_transformed(m: Any, name: str) -> bool:
    """Whether a row of the l0 disjunctions lives on in the output of a GDP transformation."""
    return name.startswith(("on[", "off[", "off_or_on[")) and all(
        disjunction.algebraic_constraint is not None for disjunction in m.off_or_on.values()
    )


def the_objective(m: Any) -> Any:
    """The one active objective, which must be minimised."""
    objectives = list(m.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"The model has {len(objectives)} active objectives and needs one. "
            "Call model.objective.set_value(...), or deactivate model.objective before adding another."
        )
    if objectives[0].sense != pyo.minimize:
        raise InputError("The objective must be minimised. To maximise an expression, minimise its negative.")
    return objectives[0]


def _domain(var: Any) -> tuple:
    return var.bounds, var.fixed, var.is_continuous()


def _domains(m: Any) -> dict[str, tuple]:
    variables = m.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct))
    return {var.name: _domain(var) for var in variables}


def _variables(part: Any) -> list[Any]:
    if part.ctype is Disjunction:
        return []
    if part.ctype is pyo.SOSConstraint:
        return list(part.get_variables())
    variables = list(identify_variables(part.expr))
    binaries = [var.get_associated_binary() for var in variables if var.ctype is pyo.BooleanVar]
    return variables + [binary for binary in binaries if binary is not None]
