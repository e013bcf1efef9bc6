"""The checks of the exercises. Each tests what an answer does, so any correct answer passes.

A check's parameters are the names that its exercise asks the student to define.
"""

import inspect
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.core.expr import InequalityExpression

import phasebeam as pb
from phasebeam.experiments import load_rows

from hall import channel_to, hall

CHECKS = {}
CIRCLE = np.exp(1j * np.radians(np.arange(0, 360, 2.5)))


class WrongAnswer(AssertionError):
    def _render_traceback_(self):
        """Jupyter shows this in place of a traceback through the checks."""
        return [str(self)]


def check(number, names=None):
    """Test the answer to an exercise. False if there is none yet, True if it is right; a wrong one raises."""
    names = inspect.currentframe().f_back.f_globals if names is None else names
    wanted = list(inspect.signature(CHECKS[number]).parameters)
    if missing := [name for name in wanted if name not in names]:
        print(f"Exercise {number} is not answered yet. Define {missing[0]} in the cell above, and run both cells.")
        return False
    try:
        CHECKS[number](*(names[name] for name in wanted))
    except WrongAnswer as fault:
        raise WrongAnswer(f"Exercise {number} is not right yet. {fault}") from None
    print(f"Exercise {number} is right.")
    return True


def exercise(number):
    return lambda test: CHECKS.setdefault(number, test)


def need(condition, advice):
    if not condition:
        raise WrongAnswer(advice)


def numbers(value, shape, what):
    """`value` as an array, if it is numeric and has that shape."""
    array = np.asarray(value)
    need(array.dtype.kind in "iufc" and array.shape == shape, f"Expected {what}, but got {value!r}.")
    return array


def close(a, b):
    return np.allclose(a, b, rtol=0, atol=1e-7)


def gurobi_optimum(model):
    """The objective as Gurobi alone sees it, or None if the model is infeasible. The point is loaded."""
    outcome = SolverFactory("gurobi_persistent").solve(
        model, threads=1, time_limit=60, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    need(outcome.termination_condition.name != "maxTimeLimit", "Gurobi ran for a minute. Do w and z have bounds?")
    if outcome.incumbent_objective is None:
        return None
    outcome.solution_loader.load_vars()
    return round(outcome.incumbent_objective, 3)


def rows_of(model):
    return list(model.component_data_objects(pyo.Constraint, active=True))


def place(model, n, x, b):
    for variable, value in ((model.w[n], x.real), (model.z[n], x.imag), (model.b[n], b)):
        variable.set_value(float(value), skip_validation=True)


def least_slack(rows):
    return min(min(row.lslack(), row.uslack()) for row in rows)


# Lesson 1


@exercise("1.1")
def _(error):
    for problem in (hall, pb.generate(4, 4)):
        x = CIRCLE[7 :: len(CIRCLE) // problem.antennas]
        got, right = numbers(error(problem, x), (), "one number"), problem.error(x)
        need(not close(got, right**2), "That is the square of the error.")
        conjugated = problem.replace(channel=problem.channel.conj()).error(x)
        need(not close(got, conjugated), "You conjugate H. The model has the plain transpose.")
        need(close(got, right), f"For {problem} you get {got:.4f}, not {right:.4f}. Is it the 2-norm of s - H^T x?")


@exercise("1.2")
def _(fewest_rods):
    for lengths, distance, right, advice in (
        ([1, 0.7, 0.4, 0.3], 1.9, 3, "This is the example above."),
        ([0.3, 0.4, 1, 0.7], 1.6, 2, "The rods need not come sorted."),
        ([1, 1], 2.04, 2, "The chain may end within the tolerance."),
        ([1, 1], 3, None, "Return None if no chain works."),
        ([1, 1], 0.01, 0, "No rod at all is a chain too."),
        ([5, 0.6, 0.6], 1, 2, "A rod can be too long: it cannot be shortened."),
        ([5, 1], 2, None, "How close to the origin can these two end?"),
        ([5, 3, 1.5], 0.6, 3, "Several short rods can fold back along a long one."),
    ):
        got = fewest_rods(list(lengths), distance, 0.05)
        need(got == right, f"fewest_rods({lengths}, {distance}, 0.05) should be {right}, not {got}. {advice}")


@exercise("1.3")
def _(trap):
    need(isinstance(trap, pb.Problem) and trap.antennas >= 2, "trap must be a pb.Problem with two antennas or more.")
    need((count := pb.solve(trap).count) == 1, f"One antenna should be the optimum, but it is {count}.")
    model = pb.build_model(trap)
    model.two = pyo.Constraint(expr=sum(model.b.values()) == 2)
    need(gurobi_optimum(model) is None, "Two of your antennas work as well. Make one far stronger than the other.")


# Lesson 2


@exercise("2.1")
def _(received):
    x = CIRCLE[7::12]
    for k, y in enumerate(x @ hall.channel):
        got = numbers(received(hall.channel, x.real, x.imag, k), (2,), "a pair: the real and the imaginary part")
        need(close(got[0], y.real), f"The real part for user {k} is wrong. Remember that i * i = -1.")
        need(close(got[1], y.imag), f"The imaginary part for user {k} is wrong. It has two terms, both with a plus.")
    model = pb.build_model(hall)
    try:
        linear = all(part.polynomial_degree() == 1 for part in received(hall.channel, model.w, model.z, 0))
    except (TypeError, AttributeError, ValueError):
        linear = False
    need(linear, "It works for numbers, but not for Pyomo variables. Use sum(...) over w[n] and z[n], without 1j.")


# Problems so small that a wrong optimum points to its cause: channel, target, optimum, advice.
PROBES = [
    ([[1]], 1, 1, "Is the objective the sum of b, minimised? Is the error limit there?"),
    ([[1]], -1, 1, "w must be able to go negative."),
    ([[1]], -1j, 1, "z must be able to go negative, and the imaginary part of the error counts too."),
    ([[3]], 1, None, "Your model dims an antenna. One that is on has amplitude exactly 1."),
    ([[0.7]], 1, None, "The error is 0.3 at best. A sum of squares must be compared with max_error squared."),
    ([[0.85]], 1, 1, "An error of 0.15 is allowed. A sum of squares must be compared with max_error squared."),
    ([[1, 1]], [1, -1], None, "One phase cannot serve both users. Does the error sum over all of them?"),
    ([[0.83, 0.83]], [1, 1], None, "The limit is on all users' errors together, and not on each."),
    ([[1, 1j]], [1, 1j], 1, "Check the signs in the complex product: H is not conjugated."),
    ([[0.5], [0.5], [0.1]], 1, 2, "An antenna that is off must send nothing."),
]


def check_model(build):
    for channel, target, right, advice in PROBES:
        problem = pb.Problem(channel, target, 0.2)
        model = build(problem)
        need(isinstance(model, pyo.ConcreteModel), f"Return the Pyomo model, and not {type(model).__name__}.")
        for name in "bwz":
            variable = model.component(name)
            indexed = isinstance(variable, pyo.Var) and list(variable) == list(range(problem.antennas))
            need(indexed, f"The model needs a variable {name}[n] for each of the problem's antennas, with n from 0.")
        need(model.b[0].is_binary(), "b must have the domain pyo.Binary.")
        need(model.nobjectives() == 1, "The model needs one objective.")
        degrees = {row.body.polynomial_degree() for row in rows_of(model)}
        need(degrees <= {0, 1, 2}, "Keep every row linear or quadratic: square both sides, and use no sqrt or abs.")
        got, right = ("infeasible" if value is None else f"{value:g}" for value in (gurobi_optimum(model), right))
        case = f"With channel {channel}, target {target} and max_error 0.2"
        need(got == right, f"{case}, your model gives {got} where {right} is right. {advice}")
    return [row for row in rows_of(model) if row.equality and row.body.polynomial_degree() == 2]


@exercise("2.2")
def _(binary_model):
    need(check_model(binary_model), "The optima are right, but (3c) is an equation. Splitting it is the next step.")


@exercise("2.3")
def _(real_model):
    need(not check_model(real_model), "The optima are right, but a quadratic equation is still there. Split it.")


# Lesson 3


@exercise("3.1")
def _(least_level):
    for a in (1, -1j, 1 + 1j, -3 + 4j, 0.2 - 0.1j):
        got = numbers(least_level(a.real, a.imag), (), "one number")
        case = f"For (a_w, a_z) = ({a.real:g}, {a.imag:g}), your level {got:.4g}"
        need(got >= abs(a) - 1e-9, f"{case} cuts off the phase {np.angle(a, deg=True):.0f} degrees.")
        need(got <= abs(a) + 1e-9, f"{case} is valid, but the line does not touch the circle. It can be lower.")


@exercise("3.2")
def _(add_eight_inequalities):
    model = pb.build_model(pb.generate(3, 1), "real", linear_inequalities=False)
    old = rows_of(model)
    add_eight_inequalities(model)
    rows = [row for row in rows_of(model) if not any(row is other for other in old)]
    need(len(rows) == 24, f"3 antennas should get 24 new rows in the model that you are given, not {len(rows)}.")
    need(all(row.body.polynomial_degree() == 1 for row in rows), "The rows must be linear.")

    def slack(n, x, b):
        for other in model.b:
            place(model, other, x * (other == n), b * (other == n))
        return least_slack(rows)

    for n in model.b:
        need(slack(n, 0j, 0) > -1e-9, "Your rows forbid an antenna to be off.")
        for x in CIRCLE:
            need(slack(n, x, 1) > -1e-9, f"Your rows cut off the phase {np.angle(x, deg=True):g} degrees. See 3.1.")
        for x in CIRCLE[::18]:
            where = f"At b[{n}] = 0.5, an amplitude of 0.51 at {np.angle(x, deg=True):g} degrees still passes."
            need(slack(n, 0.51 * x, 0.5) < 0, f"{where} Is that side there, and does it shrink with b?")


@exercise("3.3")
def _(corner_bound):
    model = pb.build_model(pb.Problem(np.ones((8, 1)), 4.1 * np.exp(1j * np.pi / 8), 0.1))
    miss = numbers(corner_bound, (), "one number") - pb.solve_relaxation(model, solver="gurobi").lower_bound
    need(abs(miss) < 0.01, f"That is too {'high' if miss > 0 else 'low'}. How far is a corner from the centre?")


# Lesson 4


def in_unit(problem, factor):
    return pb.Problem(problem.channel * factor, problem.target * factor, problem.max_error * factor)


@exercise("4.1")
def _(audit):
    for x, right, what in (
        ([1, 1j, 0], True, "an exact solution"),
        ([1 - 1e-6, 1j, 1e-7], True, "a solution with a solver's rounding errors"),
        ([np.exp(0.09j), 1j, 0], True, "a point at 90% of the error limit"),
        ([np.exp(0.11j), 1j, 0], False, "a point at 110% of the error limit"),
        ([0, 0, 0], False, "all antennas off"),
        ([1, 0.5j, 0.5j], False, "a point with dimmed antennas"),
    ):
        for factor in (1, 1e-9, 1e6):
            got = audit(in_unit(pb.Problem([[1], [1], [1]], 1 + 1j, 0.1), factor), np.array(x, complex))
            need(got is not None and got == right, f"For {what}, with data of size {factor:g}, you return {got}.")


@exercise("4.2")
def _(rescaled):
    for factor in (1e-7, 1, 1e4):
        got = rescaled(in_unit(hall, factor))
        need(isinstance(got, pb.Problem), f"Return a pb.Problem, and not {type(got).__name__}.")
        need(close(got.max_error, 1), f"max_error should become 1, but is {got.max_error:g}.")
        for name in ("channel", "target"):
            same = np.allclose(getattr(got, name) * hall.max_error, getattr(hall, name))
            need(same, f"That is another problem: {name} must change by the same factor as max_error.")


@exercise("4.3")
def _(counterexample):
    for text, slack, valid in (
        ("w + z <= b", lambda w, z, b: b - w - z, False),
        ("w + z <= sqrt(2) b", lambda w, z, b: math.sqrt(2) * b - w - z, True),
        ("w - z <= 1.41 b", lambda w, z, b: 1.41 * b - w + z, False),
        ("w <= 2 b - 1", lambda w, z, b: 2 * b - 1 - w, False),
        ("|w| + |z| >= b", lambda w, z, b: abs(w) + abs(z) - b, True),
        ("w^2 + z^2 >= b", lambda w, z, b: w * w + z * z - b, True),
    ):
        got = counterexample(slack)
        if valid:
            need(got is None, f"{text} is valid, but you return {got}. Try real states only, and allow for rounding.")
        else:
            need(got is not None, f"{text} is invalid. Try phases all round, a degree apart, and the off state too.")
            w, z, b = numbers(got, (3,), "a triple (w, z, b)")
            need(b in (0, 1) and close(w * w + z * z, b), f"{got} is neither off nor on the circle.")
            need(slack(w, z, b) < 0, f"{got} satisfies {text}.")


# Lesson 5

# Points of a relaxation as (w + iz, b): the first four lie outside the cone, the others inside or on it.
OUTSIDE = [(0.3 + 0.4j, 0.25), (-0.3 + 0.4j, 0.3), (-0.5 - 0.1j, 0.4), (-0.6j, 0.5)]
INSIDE = [(0j, 0), (0.3 + 0.4j, 0.5), (0.1 - 0.2j, 0.9), (0.6 + 0.8j, 1 - 1e-9)]


@exercise("5.1")
def _(separate):
    for x, b in OUTSIDE:
        got, point = separate(x.real, x.imag, b), f"(w, z, b) = ({x.real:g}, {x.imag:g}, {b})"
        need(got is not None, f"There is a cut for {point}. Compare b with the amplitude, and not with its square.")
        best = close(np.exp(1j * numbers(got, (), "an angle in radians")), x / abs(x))
        need(best, f"For {point}, {got:.3f} is not the most violated angle. np.arctan2(z, w) knows the quadrant.")
    for x, b in INSIDE:
        need(separate(x.real, x.imag, b) is None, f"({x.real:g}, {x.imag:g}, {b}) needs no cut, so return None.")


@exercise("5.2")
def _(my_cuts):
    model = pb.build_model(pb.generate(8, 1), "real", linear_inequalities=False)
    values = pyo.ComponentMap()
    for n, (x, b) in enumerate(OUTSIDE + INSIDE):
        values[model.w[n]], values[model.z[n]], values[model.b[n]] = x.real, x.imag, b
    cuts = my_cuts(SimpleNamespace(model=model, value=values.__getitem__))
    need(hasattr(cuts, "__iter__"), "Return a list of inequalities.")
    cuts = list(cuts)
    in_variables = all(isinstance(cut, InequalityExpression) for cut in cuts)
    need(in_variables, "Write each cut in the model's variables. node.value gives numbers, which only choose t.")
    model.yours = pyo.Constraint(range(len(cuts)), rule=lambda _, i: cuts[i])
    rows = list(model.yours.values())
    need(all(row.body.polynomial_degree() == 1 for row in rows), "Cuts must be linear.")
    need(len(rows) == 4, f"At the test node 4 of 8 antennas need a cut, but you return {len(rows)}.")
    for x, b in [(0j, 0), *((x, 1) for x in CIRCLE)]:
        for n in model.b:
            place(model, n, x, b)
        need(least_slack(rows) > -1e-9, f"A cut is invalid: it removes w + iz = {x:.2f} with b = {b}.")
    for n, (x, b) in enumerate(OUTSIDE + INSIDE):
        place(model, n, x, b)
    need(all(least_slack([row]) < 0 for row in rows), "A cut does not remove the node's point. Is b[n] in it?")


@exercise("5.3")
def _(valid_everywhere):
    need(isinstance(valid_everywhere, dict) and set(valid_everywhere) == set("ABCDE"), "Give a dict with keys A to E.")
    for key, right, advice in (
        ("A", True, "Does any state of an antenna violate it?"),
        ("B", False, "What becomes of the sibling node, in which b[3] = 1?"),
        ("C", False, "Can antenna 2 be off, or point left, in another node?"),
        ("D", True, "It was proved for the whole problem, and not for one node."),
        ("E", False, "The hall has a solution with 5 antennas. Which part of the tree is that bound about?"),
    ):
        need(valid_everywhere[key] == right, f"Think again about {key}. {advice}")


# Lesson 6


@exercise("6.1")
def _(chord):
    for start, end in ((0, 90), (45, 90), (200, 230), (-20, 10)):
        a_w, a_z, level = numbers(chord(*np.radians([start, end])), (3,), "a triple (a_w, a_z, level)")
        phases = np.radians([start, (start + end) / 2, end])
        first, middle, last = a_w * np.cos(phases) + a_z * np.sin(phases) - level
        need(close([first, last], 0), f"From {start} to {end} degrees, your line misses an end of the arc.")
        need(middle > 1e-9, f"From {start} to {end} degrees, the arc is not on the side that your inequality keeps.")


@exercise("6.2")
def _(halvings):
    def gap(count):
        return math.sin(math.pi / 4 / 2**count) ** 2

    need(numbers(halvings, (), "a whole number") in range(100), "Give a whole number.")
    need(gap(halvings) < 1e-5, f"After {halvings} halvings, the middle of the chord still has {gap(halvings):.1e}.")
    need(gap(halvings - 1) >= 1e-5, "Fewer are enough. An orthant's half-width is 45 degrees.")


@exercise("6.3")
def _(lifted_chord):
    need(lifted_chord(0, 0, 0, 0, 0) > -1e-9, "It cuts off an antenna that is off, where all five are 0.")
    for x in CIRCLE:
        # On an axis, the sign binary may take either value.
        for p in {int(x.real > -1e-9), int(x.real > 1e-9)}:
            for q in {int(x.imag > -1e-9), int(x.imag > 1e-9)}:
                where = f"the phase {np.angle(x, deg=True):g} degrees, with p = {p} and q = {q}"
                need(lifted_chord(x.real, x.imag, 1, p, q) > -1e-9, f"It cuts off {where}. Loosen it more there.")
    tight = close([lifted_chord(1, 0, 1, 1, 1), lifted_chord(0, 1, 1, 1, 1)], 0) and lifted_chord(0.4, 0.4, 1, 1, 1) < 0
    need(tight, "It is valid, but with p = q = b = 1 it should be the chord w + z >= 1.")
    ends = np.random.default_rng(0).uniform(-1, 1, (6, 5))
    need(close(lifted_chord(*ends.mean(axis=0)), np.mean([lifted_chord(*end) for end in ends])), "It must be linear.")


# Lesson 7


@exercise("7.1")
def _(tune):
    for problem in (pb.generate(6, 3, seed=seed) for seed in range(3)):
        start = np.array([1, 0, 1j, 0, -1, 0])
        x = numbers(tune(problem, start.copy()), (6,), "a vector with an entry for each antenna")
        need(close(abs(x), abs(start)), "Keep the same antennas on, each with amplitude 1.")
        need(problem.error(x) <= problem.error(start), "The error went up. np.vdot conjugates its first argument.")
        for n in np.flatnonzero(x):
            best = min(problem.error(np.where(np.arange(6) == n, phase, x)) for phase in CIRCLE)
            need(problem.error(x) < best + 0.01, f"Turning antenna {n} alone still helps. Check the step; sweep more.")


@exercise("7.2")
def _(my_start):
    counts = []
    for problem in (pb.generate(16, 2, 0.2, seed, gain=0.5) for seed in range(8)):
        if (x := my_start(problem)) is not None:
            fault = pb.violation(problem, numbers(x, (16,), "a vector with an entry for each antenna, or None"))
            need(fault is None, f"You return a point that is no solution: {fault}.")
            counts.append(np.count_nonzero(x) - pb.solve(problem).count)
    need(len(counts) >= 6, f"It solves {len(counts)} of 8 easy problems, and should solve 6. Tune after each step.")
    extra = np.mean(counts)
    need(
        extra <= 2,
        f"It is {extra:.1f} antennas over the optimum on average. Aim for 2: judge each candidate at its best phase.",
    )
    hopeless = pb.Problem([[0.1], [0.1]], 1, 0.1)
    need(my_start(hopeless) is None, "Return None if all antennas are on and the error is still too large.")


@exercise("7.3")
def _(my_method):
    need(Path("work/starts/study.json").is_file(), "Run the study into the folder work/starts.")
    rows = load_rows("work/starts")
    own, names = rows[rows["method"] == my_method], list(rows["method"].unique())
    need(len(own) and "cold" in names, f"The study should have the methods 'cold' and {my_method!r}, but has {names}.")
    for failure in own["traceback"].fillna(own["failure"]).dropna():
        raise WrongAnswer(f"A run failed. Does the file have its imports, and tune too?\n{failure}")
    need(own["start"].str.contains(".py:", regex=False).all(), "Its warm_start should be 'FILE.py:FUNCTION'.")
    need((own["start_fate"] == "accepted").any(), "Gurobi accepted none of your starts, so this compares cold runs.")


@exercise("7.4")
def _(paired_speed_up):
    runs = [("a", 8, 1, True), ("b", 1, 2, True), ("c", 4, 2, True), ("d", 100, 0.1, False)]
    rows = pd.DataFrame(
        {"instance": instance, "seed": 0, "method": method, "seconds": seconds, "proven": proven or method == "old"}
        for instance, old, new, proven in runs
        for method, seconds in (("old", old), ("new", new))
    )
    got = numbers(paired_speed_up(rows, "new", "old"), (), "one number")
    need(not close(got, 0.5), "That is upside down: above 1 should mean that the method is faster.")
    need(not close(got, 3.5), "That is the arithmetic mean of the ratios, which one lucky run can dominate.")
    need(got < 9, "A run that gave up without a proof is being counted as fast. Leave its pair out.")
    need(close(got, 2), f"The proven pairs have the ratios 8, 0.5 and 2, but you get {got:.3g}.")


# Lesson 8


@exercise("8.1")
def _(my_config):
    try:
        options = pb.load_options(my_config)
    except pb.InputError as fault:
        raise WrongAnswer(str(fault)) from None
    for name, right, advice in (
        ("solver", "scip", "The paper uses SCIP."),
        ("formulation", "real", "The paper solves its problem (4)."),
        ("handling", "orthant", "The modulus handler is the one of lesson 6."),
        ("warm_start", "swap", "The paper's heuristic is its Algorithm 2, from lesson 7."),
        ("threads", 1, "The paper uses one thread."),
        ("time_limit", 3600, "The paper allows an hour, and the unit is seconds."),
    ):
        need(getattr(options, name) == right, f"Your {name} is {getattr(options, name)!r}. {advice}")


@exercise("8.2")
def _(add_modules):
    for on in ([0, 1, 2], [2, 3], [0, 5, 6, 11]):
        # Only the antennas in `on` reach the user, and all of them are needed.
        model = pb.build_model(pb.Problem(np.isin(range(12), on)[:, None] * 1.0, len(on), 0.1))
        add_modules(model)
        need(model.nobjectives() == 1, "Keep one objective: change it with m.objective.set_value(...).")
        got, right = gurobi_optimum(model), len(on) + 4 * len({n // 3 for n in on})
        need(got == right, f"With the antennas {on} on, the cost should be {right}, but your model gives {got}.")


@exercise("8.3")
def _(add_quiet_spot):
    for spot, x in ((5 + 2j, CIRCLE[7::12]), (9 + 5j, CIRCLE[:60:5])):
        field = abs(x @ channel_to([spot])[:, 0])
        for limit in (0.98 * field, 1.02 * field):
            model = pb.build_model(hall)
            for row in rows_of(model):
                row.deactivate()
            add_quiet_spot(model, spot, limit)
            need(rows_of(model), "Add your rows to the model that you are given.")
            need({row.body.polynomial_degree() for row in rows_of(model)} <= {1, 2}, "Square both sides: no sqrt.")
            model.setting = pyo.ConstraintList()
            for n in model.antennas:
                model.setting.add(model.w[n] == x[n].real)
                model.setting.add(model.z[n] == x[n].imag)
            allowed = gurobi_optimum(model) is not None
            verdict = f"Your model {'allows' if allowed else 'forbids'} {field:.3f} mV at a limit of {limit:.3f} mV."
            need(allowed == (field < limit), f"{verdict} Check the complex product, and square the limit.")
