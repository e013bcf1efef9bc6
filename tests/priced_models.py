"""Rules that a designer adds to a model. Each returns its term of the objective, and a reference.

The reference gives that term's least value for a boolean selection, as an exact fraction, or None if the rule forbids
the selection. It shares no code with the product. `prices` has a number for each antenna.
"""

import itertools
import math
from fractions import Fraction

import pyomo.environ as pyo


def panels(m, prices, rng):
    """Three panels that cost something, or earn it, and perhaps only two may be powered."""
    most = int(rng.integers(2, 4))
    m.powered = pyo.Var(range(3), domain=pyo.Binary)
    m.needs_its_panel = pyo.Constraint(m.antennas, rule=lambda m, n: m.b[n] <= m.powered[n % 3])
    m.few_panels = pyo.Constraint(expr=sum(m.powered.values()) <= most)

    def reference(on):
        choices = [c for c in itertools.product([0, 1], repeat=3) if sum(c) <= most]
        enough = [c for c in choices if all(c[p] or not on[p::3].any() for p in range(3))]
        return min((sum(Fraction(prices[p]) * c[p] for p in range(3)) for c in enough), default=None)

    return sum(prices[p] * m.powered[p] for p in range(3)), reference


def supplies(m, prices, rng):
    """A whole number of power supplies, without an upper bound, of which each feeds two antennas."""
    m.supplies = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.is_fed = pyo.Constraint(expr=sum(m.b.values()) <= 2 * m.supplies)
    return abs(prices[0]) * m.supplies, lambda on: abs(Fraction(prices[0])) * math.ceil(on.sum() / 2)


def amplifiers(m, prices, rng):
    """Each antenna needs an amplifier, and only one of those is free. Propagation cannot tell who gets it."""
    m.has = pyo.Var(m.antennas, ["free", "bought"], domain=pyo.Binary)
    m.has_one = pyo.Constraint(m.antennas, rule=lambda m, n: m.has[n, "free"] + m.has[n, "bought"] == m.b[n])
    m.one_is_free = pyo.Constraint(expr=sum(m.has[:, "free"]) <= 1)

    def reference(on):
        bought = [Fraction(price) for price, is_on in zip(prices, on, strict=True) if is_on]
        return sum(bought) - max([0, *bought])

    return sum(prices[n] * m.has[n, "bought"] for n in m.antennas), reference


def longest_cable(m, prices, rng):
    """A continuous variable above the cable length of each antenna that is on."""
    lengths = rng.uniform(0, 9, len(m.b)).round(2).tolist()
    m.longest = pyo.Var(domain=pyo.NonNegativeReals)
    m.reaches = pyo.Constraint(m.antennas, rule=lambda m, n: m.longest >= lengths[n] * m.b[n])
    return m.longest, lambda on: Fraction(max(lengths * on))


def running_cost(m, prices, rng):
    """A continuous variable without bounds, which an equation defines."""
    watts = rng.integers(-2, 9, len(m.b)).tolist()
    m.watts = pyo.Var()
    m.adds_up = pyo.Constraint(expr=m.watts == 3 + sum(watts[n] * m.b[n] for n in m.antennas))
    return m.watts / 2, lambda on: Fraction(3 + int(sum(watts * on)), 2)


def spacing(m, prices, rng):
    m.apart = pyo.Constraint(range(len(m.b) - 1), rule=lambda m, n: m.b[n] + m.b[n + 1] <= 1)
    return 0, lambda on: None if (on[1:] & on[:-1]).any() else 0


def count_range(m, prices, rng):
    least = int(rng.integers(5))
    most = least + int(rng.integers(3))
    m.count_range = pyo.Constraint(expr=(least, sum(m.b.values()), most))
    return 0, lambda on: 0 if least <= on.sum() <= most else None


def one_on_and_one_off(m, prices, rng):
    m.b[1].fix(1)
    m.b[2].setub(0)
    return 0, lambda on: 0 if on[1] and not on[2] else None


ON_INTEGERS = [panels, supplies, amplifiers, spacing, count_range, one_on_and_one_off]
RULES = [*ON_INTEGERS, longest_cable, running_cost]


def add_rules(m, costs, rules, prices, rng):
    """Give m the antennas' costs and the rules. Returns the reference for its whole objective."""
    terms, references = zip(*[rule(m, prices, rng) for rule in rules], strict=True) if rules else ([], [])
    m.objective.set_value(sum(costs[n] * m.b[n] for n in m.antennas) + sum(terms))

    def cost_of(on):
        parts = [reference(on) for reference in references]
        own = sum(Fraction(cost) for cost, is_on in zip(costs, on, strict=True) if is_on)
        return None if None in parts else own + sum(parts)

    return cost_of
