"""The linear model on b alone, to which the `support` handling adds its cuts."""

from typing import Any

import pyomo.environ as pyo


def selection_model(antennas: int) -> pyo.ConcreteModel:
    """minimise sum_n b_n. Every formulation becomes this once its phases are projected out."""
    m = pyo.ConcreteModel("selection")
    m.antennas = pyo.RangeSet(0, antennas - 1)
    m.b = pyo.Var(m.antennas, domain=pyo.Binary)
    m.objective = pyo.Objective(expr=pyo.quicksum(m.b.values()))
    return m


def add_count_indicators(m: Any, block: Any) -> None:
    """at_least[k] = 1 exactly when k or more antennas are on.

    They let a cut say "if these antennas are on, then at least k are" in a short, globally valid row.
    """
    block.counts = pyo.RangeSet(1, len(m.antennas))
    block.at_least = pyo.Var(block.counts, domain=pyo.Binary)
    block.count = pyo.Constraint(expr=pyo.quicksum(block.at_least.values()) == pyo.quicksum(m.b.values()))

    @block.Constraint(range(2, len(m.antennas) + 1))
    def in_order(block: Any, k: int) -> Any:
        return block.at_least[k] <= block.at_least[k - 1]
