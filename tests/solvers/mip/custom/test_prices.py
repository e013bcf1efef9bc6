"""Prices and bound propagation must never rule out a point of the model."""

import itertools
import math

import numpy as np
import priced_models
import pyomo.environ as pyo
import pytest

from phasebeam.model.formulations.selection import selection_model
from phasebeam.solvers.mip.custom.constraints import Row
from phasebeam.solvers.mip.custom.objective import Objective
from phasebeam.solvers.mip.custom.prices import Prices
from phasebeam.solvers.oracle.answer import Subproblem


def prices_of(m):
    rows = [Row(constraint) for constraint in m.component_data_objects(pyo.Constraint)]
    return Prices(list(m.b.values()), rows, Objective(m), of_phases=pyo.ComponentMap())


def all_selections(antennas, size):
    return np.array(list(itertools.combinations(range(antennas), size)), int).reshape(math.comb(antennas, size), size)


def mask(antennas, selection):
    return np.isin(np.arange(antennas), selection)


@pytest.mark.parametrize("seed", range(40))
def test_no_selection_is_priced_above_its_best_point(seed):
    rng, m = np.random.default_rng(seed), selection_model(4)
    m.v = pyo.Var(range(3), domain=pyo.Integers, bounds=(-1, 2))
    variables = [*m.b.values(), *m.v.values()]
    # Tenths have no exact floating-point sums, so a constraint that is just met tests the allowance for rounding.
    rows, limits, costs = (
        rng.integers(-3, 4, (3, 7)) * (rng.random((3, 7)) < 0.6),
        rng.integers(4, size=3),
        rng.integers(-4, 9, 7),
    )
    rows[:, 0] += ~rows.any(axis=1)
    m.rows = pyo.Constraint(range(3), rule=lambda m, i: (rows[i] / 10) @ variables <= limits[i] / 10)
    m.objective.set_value((costs / 10) @ variables)
    prices, customs = prices_of(m), np.array(list(itertools.product(range(-1, 3), repeat=3)))
    for size in range(5):
        selections = all_selections(4, size)
        for selection, price, miss in zip(selections, *prices.assess(selections), strict=True):
            points = np.column_stack([np.tile(mask(4, selection), (len(customs), 1)), customs])
            objectives = points[(points @ rows.T <= limits).all(axis=1)] @ costs
            if len(objectives):
                assert miss == 0
                assert price <= objectives.min() / 10
            if (guess := prices.cheapest_values(tuple(selection))) is not None:
                values = [*mask(4, selection), *(guess.get(var, 0) for var in m.v.values())]
                assert (rows @ values <= limits).all()
                assert values @ costs == objectives.min()


@pytest.mark.parametrize("seed", range(24))
def test_a_narrowed_subproblem_keeps_every_better_selection(seed):
    rng, m = np.random.default_rng(seed), selection_model(7)
    numbers = (rng.integers(-3, 12, 14) * [1, 0.1, 10**11][seed % 3]).tolist()
    rules = rng.choice([rule for rule in priced_models.RULES if rule is not priced_models.one_on_and_one_off], 2, False)
    cost_of = priced_models.add_rules(m, numbers[:7], rules.tolist(), numbers[7:], rng)
    prices, selections = prices_of(m), all_selections(7, 3)
    costs = [cost_of(mask(7, selection)) for selection in selections]
    for objective in {float(cost) for cost in costs if cost is not None}:
        part = prices.narrowed(Subproblem(3, np.empty(0, int), np.arange(7)), objective)
        for selection, cost in zip(selections, costs, strict=True):
            if cost is not None and cost < objective - 1e-3:
                assert np.isin(selection, part.candidates).all()
                assert part.wanted.prices[selection].sum() <= part.wanted.most
                assert part.wanted.keeps(selection[None])[0]


def panels_in_racks():
    m = selection_model(8)
    m.panel, m.rack = pyo.Var(range(4), domain=pyo.Binary), pyo.Var(range(2), domain=pyo.Binary)
    m.needs_panel = pyo.Constraint(m.antennas, rule=lambda m, n: m.b[n] <= m.panel[n // 2])
    m.needs_rack = pyo.Constraint(range(4), rule=lambda m, p: m.panel[p] <= m.rack[p // 2])
    m.objective.set_value(sum(m.b.values()) + 10 * sum(m.panel.values()) + 100 * sum(m.rack.values()))
    return m


def test_a_chain_of_constraints_is_priced_exactly():
    prices, _ = prices_of(panels_in_racks()).assess(np.array([[0, 1], [0, 2], [0, 7]]))
    assert prices == pytest.approx([112, 122, 222])


def test_a_selection_that_breaks_a_constraint_further_down_the_chain_is_not_wanted():
    m = panels_in_racks()
    m.one_rack = pyo.Constraint(expr=sum(m.rack.values()) <= 1)
    assert prices_of(m).could_beat(math.inf, np.array([[0, 2], [0, 7]])).tolist() == [True, False]


def test_the_antennas_of_powered_panels_are_the_first_newcomers():
    order, needing_nothing_more = prices_of(panels_in_racks()).newcomers(np.array([4]))
    assert (order.tolist(), needing_nothing_more) == ([5, 6, 7, 0, 1, 2, 3], 1)


@pytest.mark.parametrize("cost", [1, 0.1])
def test_a_tie_does_not_beat_the_incumbent(cost):
    m = selection_model(5)
    m.objective.set_value(cost * sum(m.b.values()))
    prices = prices_of(m)
    assert (prices.could_beat_one(3 * cost, (0, 1)), prices.could_beat_one(3 * cost, (0, 1, 2))) == (True, False)
