"""The only place that reads Pyomo's private names. setup.cfg pins the releases that have them.

Pyomo translates the model; the adapters then drive the solver's own object, because handlers,
complete starts and the evidence for a start's fate are out of reach of Pyomo's `solve`.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import IncompatibleModelError

from phasebeam.model.errors import SolverError


class Translation(NamedTuple):
    """A Pyomo model inside a solver."""

    interface: Any  # kept because it owns the solver's environment
    native: Any
    columns: Any  # Pyomo variable -> the solver's variable
    objective_variable: Any  # SCIP only: Pyomo minimises a variable of its own


def translate(
    interface_name: str, model: Any, variables: list[Any] | None = None, environment: Any = None
) -> Translation:
    """Load `model` through "gurobi_persistent", "scip_persistent" or "highs".

    The first two load faster if they are given the model's `variables`. Gurobi loads into `environment`.
    """
    interface = SolverFactory(interface_name)
    if environment is not None:
        # Pyomo's own is shared by the process, and holds its licence until it is collected.
        interface.env = lambda: environment
    try:
        with PauseGC():
            interface.set_instance(model) if variables is None else _load_once(interface, model, variables)
    # Pyomo refuses a two-sided quadratic row for Gurobi by an assertion.
    except (IncompatibleModelError, NotImplementedError, AssertionError) as error:
        raise SolverError(
            f"{interface_name.split('_')[0]} cannot take a nonlinear part of this model; "
            f"try solver='scip' ({(str(error) or type(error).__name__).splitlines()[0]})."
        ) from error
    columns = interface._pyomo_var_to_solver_var_map
    if isinstance(columns, dict):
        columns = pyo.ComponentMap((interface._vars[key][0], column) for key, column in columns.items())
    return Translation(interface, interface._solver_model, columns, getattr(interface, "_obj_var", None))


def _load_once(interface: Any, model: Any, variables: list[Any]) -> None:
    """What `set_instance` does, without the records for later changes that take two thirds of its time."""
    interface.set_instance(pyo.ConcreteModel())
    interface._add_variables(variables)
    interface._add_constraints(list(model.component_data_objects(pyo.Constraint, active=True)))
    interface._add_sos_constraints(list(model.component_data_objects(pyo.SOSConstraint, active=True)))
    interface._add_objectives(list(model.component_data_objects(pyo.Objective, active=True)))
