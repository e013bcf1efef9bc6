"""Random extended models against brute force: `python tests/differential.py FIRST_SEED COUNT`.

The reference works in exact fractions on a list of all solutions, and shares no code with the product.
"""

import sys
from collections import Counter
from contextlib import nullcontext
from fractions import Fraction
from unittest import mock

import numpy as np
import priced_models
import pyomo.environ as pyo

import phasebeam as pb
from phasebeam.solvers import effort

from support import MIP_METHODS, assert_solution, gaussian, label, one_user_selections, stepped_solutions

METHODS = [*MIP_METHODS, {"solver": "auto"}, {"solver": "pyomo:scip"}, {"solver": "pyomo:highs"}]
# Models this small would always get the pool of all antennas. With this effort they get partial ones.
SMALL_POOLS = {
    "POOL_SECONDS": 1e-4,
    "WHOLE_POOL_WORTH": 1,
    "WHOLE_POOL_PAYBACK": 0,
    "POOL_OVERRUN": 1e4,
    "MOST_POOL_SOLUTIONS": 2,
}


def coefficients(rng, count):
    """Numbers from 1e-9 to 1e12, in one of the patterns that strain a solver's tolerances."""
    small, scale = rng.integers(0, 10, count).tolist(), 10.0 ** rng.integers(-9, 13)
    match rng.integers(8):
        case 0:
            return small
        case 1:
            return [10 ** int(rng.choice([6, 9, 12])) + c for c in small]
        case 2:
            return [int(rng.choice([c, 10**6 + c, 10**9, 10**12])) for c in small]
        case 3:
            return (scale * rng.uniform(-0.3, 1, count)).tolist()
        case 4:
            return (10 ** rng.uniform(-9, 12, count)).tolist()
        case 5:
            return rng.integers(-(10**11), 10**12, count).tolist()
        case 6:
            return (1e9 + rng.uniform(0, 10, count)).tolist()
    return [10**9 * int(rng.choice([-1, 1, 1, 2])) + c for c in small]


def total(numbers, on):
    return sum(Fraction(c) for c, used in zip(numbers, on, strict=True) if used)


def draw_badly_scaled(seed):
    """A model, its costs, and the objective of each feasible selection."""
    rng = np.random.default_rng(seed)
    antennas, stepped = int(rng.integers(3, 7)), rng.random() < 0.3
    if stepped:
        problem = pb.Problem(gaussian(rng, antennas, 2), gaussian(rng, 2), 0.8, phase_bits=1 + int(antennas < 6))
        points = stepped_solutions(problem)
    else:
        problem = pb.Problem(rng.integers(1, 10, (antennas, 1)), int(rng.integers(1, 16)), 0.5)
        points = one_user_selections(problem).astype(complex)
    model = pb.build_model(problem, str(rng.choice(["l0", "binary", "real"])))
    b, costs = list(model.b.values()), coefficients(rng, antennas)
    model.objective.set_value(sum(c * var for c, var in zip(costs, b, strict=True)))
    model.side = pyo.ConstraintList()
    for kind in rng.integers(5, size=rng.integers(3)):
        n, keep = int(rng.integers(antennas)), None
        if kind == 0 and not b[n].fixed:
            b[n].fix(value := int(rng.integers(2)))
            keep = (points[:, n] != 0) == value
        elif kind in (1, 2):
            weights, sign = coefficients(rng, antennas), 1 if kind == 1 else -1
            level = total(weights, rng.random(antennas) < 0.5)
            # A whole level can be met exactly. Any other is kept clear of the rounding in its own sum.
            level = int(level) if isinstance(weights[0], int) else float(level) * (1 + 1e-12)
            if any(weights):
                model.side.add(sum(sign * c * var for c, var in zip(weights, b, strict=True)) <= sign * level)
                keep = [sign * total(weights, x != 0) <= sign * Fraction(level) for x in points]
        elif kind == 3 and stepped:
            scale = 10.0 ** rng.integers(-9, 13)
            model.side.add(scale * model.w[n] <= scale * 0.5)
            keep = points[:, n].real <= 0.5
        elif kind == 4:
            # A big-M row between a continuous variable and b, which says that n needs its neighbour.
            model.add_component(f"t{len(model.side)}", t := pyo.Var(bounds=(0, 2)))
            model.side.add(t >= b[n])
            model.side.add(t <= 10.0 ** rng.integers(1, 13) * b[n - 1])
            keep = (points[:, n] == 0) | (points[:, n - 1] != 0)
        points = points if keep is None else points[np.array(keep, bool)]
    return model, costs, {tuple(x != 0): total(costs, x != 0) for x in points}


def draw_priced(seed):
    """The same for a larger model with variables of its own, which is work for the pool cuts."""
    rng = np.random.default_rng(seed)
    if rng.random() < 0.3:
        problem = pb.Problem(gaussian(rng, int(rng.integers(5, 8)), 2), gaussian(rng, 2), 0.6, phase_bits=1)
        selections = stepped_solutions(problem) != 0
    else:
        problem = pb.Problem(rng.integers(1, 20, (int(rng.integers(5, 10)), 1)), int(rng.integers(1, 40)), 0.5)
        selections = one_user_selections(problem)
    antennas, kind = problem.antennas, rng.integers(5)
    numbers = [
        [1] * 2 * antennas,
        [0.1] * 2 * antennas,
        rng.integers(-5, 15, 2 * antennas).tolist(),
        rng.uniform(-0.5, 3, 2 * antennas).tolist(),
        coefficients(rng, 2 * antennas),
    ][kind]
    # The continuous variables have costs near 1, beside which the last kind would leave only the tolerances.
    choices = priced_models.ON_INTEGERS if kind == 4 else priced_models.RULES
    rules = rng.choice(choices, rng.integers(4), replace=False).tolist()
    model = pb.build_model(problem, str(rng.choice(["l0", "binary", "real"])))
    cost_of = priced_models.add_rules(model, numbers[:antennas], rules, numbers[antennas:], rng)
    if not set(rules) <= set(priced_models.ON_INTEGERS):
        numbers = [*map(float, numbers), 0.5]
    return model, numbers, {tuple(on): cost for on in selections if (cost := cost_of(on)) is not None}


def run(seed, counters=None):
    """Solve one model, assert that every claim is true, and say how it ended. The solve adds to `counters`."""
    model, costs, objectives = draw_priced(seed) if seed % 5 > 2 else draw_badly_scaled(seed)
    method = METHODS[seed % len(METHODS)]
    start = ["none", "local-search"][seed // len(METHODS) % 2]
    with mock.patch.multiple(effort, **SMALL_POOLS) if seed % 5 == 4 else nullcontext():
        result = pb.solve_model(model, warm_start=start, threads=1, time_limit=20, **method)
    if counters is not None:
        counters.update(result.counters)
    if not objectives:
        assert result.x is None, result
        return f"{result.status} of infeasible"
    # Whole costs get no allowance. For others, `optimal` is documented to mean within 1e-5.
    least = min(objectives.values())
    allowed = 0 if isinstance(costs[0], int) else 1e-5 * max(abs(least), min(abs(c) for c in costs if c))
    assert result.lower_bound <= least + allowed, (result, float(least))
    if result.x is not None:
        assert_solution(result.problem, result.x)
        assert tuple(result.x != 0) in objectives, result
        # The variables that were loaded into the model must give the objective, and be possible for this selection.
        rounding = 1e-15 * len(costs) * sum(map(abs, costs)) if allowed else 0
        assert abs(Fraction(result.objective) - Fraction(pyo.value(model.objective))) <= rounding, result
        assert Fraction(result.objective) >= objectives[tuple(result.x != 0)] - allowed - rounding, result
    return str(result.status)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    ends, counters = Counter(), Counter()
    for seed in range(first, first + count):
        try:
            end = run(seed, counters)
        except Exception as error:
            end = f"FAULT {type(error).__name__}"
            print(repr(error)[:300])
        ends[end] += 1
        if end not in ("optimal", "infeasible of infeasible"):
            print(seed, label(METHODS[seed % len(METHODS)]), end, flush=True)
    print(dict(ends), {name: count for name, count in counters.items() if name.endswith("_cuts")})
    sys.exit(any(end.startswith("FAULT") for end in ends))
