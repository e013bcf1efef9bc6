"""What a user changed in a built model, so that shortcuts know whether they still apply."""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from phasebeam.model.build import Origin, build_model
from phasebeam.model.errors import InputError

ROW_TYPES = (pyo.Constraint, pyo.SOSConstraint, pyo.LogicalConstraint, Disjunction)


@dataclass(frozen=True)
class Extension:
    """How a model differs from the one that `build_model` returned.

    Attributes:
        changed: the model no longer states just its problem.
        binds_phases: some change involves the phases, so a support cannot be judged by the problem alone.
        own_rows: names of the formulation's own constraints.
    """

    changed: bool
    binds_phases: bool
    own_rows: frozenset[str]


def inspect_model(m: Any) -> Extension:
    """Compare `m` with a fresh build, and refuse it if the problem's own rules were loosened."""
    if not isinstance(getattr(m, "origin", None), Origin):
        raise InputError("solve_model needs a model from build_model, which may then be extended.")
    fresh = build_model(m.origin.problem, m.origin.formulation)
    own = {row.name: _text(row) for row in _rows(fresh)}
    present = {row.name: row for row in _rows(m)}
    kept = {name for name, row in present.items() if name in own and own[name] == _text(row)}
    for name in sorted(own.keys() - kept):
        if not name.startswith("linear_inequalities") and not _was_transformed(m, name):
            raise InputError(
                f"The model's constraint {name} was changed or switched off, so its solutions need not solve "
                "the problem. Change the Problem and build again, or give this model to a Pyomo solver directly."
            )
    if not all(b.is_binary() for b in m.b.values()):
        raise InputError("b must stay binary. To solve a relaxation, give the model to a Pyomo solver directly.")

    objective = _objective(m)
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
    names = ["w", "z", "r_re", "r_im", *(["y"] if m.origin.problem.phase_bits else [])]
    return ComponentSet(var for name in names for var in m.component(name).values())


def _rows(m: Any) -> list[Any]:
    return list(m.component_data_objects(ROW_TYPES, active=True, descend_into=(pyo.Block, Disjunct)))


def _text(row: Any) -> str:
    return str([part.name for part in row.disjuncts] if row.ctype is Disjunction else row.expr)


def _was_transformed(m: Any, name: str) -> bool:
    """Whether a row of the l0 disjunctions lives on in the output of a GDP transformation."""
    return name.startswith(("on[", "off[", "off_or_on[")) and all(
        disjunction.algebraic_constraint is not None for disjunction in m.off_or_on.values()
    )


def _objective(m: Any) -> Any:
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
    return list(identify_variables(part.expr))
