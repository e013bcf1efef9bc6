"""Time models with costs, panels and spacing. Run: python examples/priced.py [SOLVER [HANDLING]]"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import phasebeam as pb

CASES = Path(__file__).parent / "cases" / "priced"


def priced_model(path: Path) -> Any:
    """The model of one case. Its file has each antenna's cost, and perhaps its panel or the least gap between two."""
    case = dict(np.load(path))
    m = pb.build_model(pb.load(path))
    costs = case["costs"].tolist()
    objective = pyo.quicksum(costs[n] * m.b[n] for n in m.antennas)

    if "panel" in case:
        panel_of = case["panel"].tolist()
        m.panels = pyo.RangeSet(0, max(panel_of))
        m.powered = pyo.Var(m.panels, domain=pyo.Binary)
        objective += pyo.quicksum(int(case["panel_cost"]) * m.powered[p] for p in m.panels)

        @m.Constraint(m.antennas)
        def on_only_if_powered(m: Any, n: int) -> Any:
            return m.b[n] <= m.powered[panel_of[n]]

    if "gap" in case:

        @m.Constraint(m.antennas)
        def one_in_each_window(m: Any, first: int) -> Any:
            window = range(first, min(first + int(case["gap"]), len(costs)))
            return pyo.quicksum(m.b[n] for n in window) <= 1

    m.objective.set_value(objective)
    return m


if __name__ == "__main__":
    options = pb.Options(**dict(zip(("solver", "handling"), sys.argv[1:], strict=False)))
    pb.warm_up(options)
    total = 0.0
    for path in sorted(CASES.glob("*.npz")):
        began = time.perf_counter()
        result = pb.solve_model(priced_model(path), options, threads=1)
        seconds = time.perf_counter() - began
        total += seconds
        print(f"{path.stem:16} {result.status:9} {result.objective:4} {seconds:7.2f} s", flush=True)
    print(f"{total:.2f} s in all")
