"""Why a problem has no solution, in the user's terms."""

import math
from dataclasses import dataclass

import numpy as np

from phasebeam.api import solve, warm_up
from phasebeam.files.targets import normalised_modulus
from phasebeam.kernels.budget import Budget
from phasebeam.model.problem import Problem, positive_number
from phasebeam.solvers.result import Result, Status

BISECTIONS = 14
MOST_USERS_NAMED = 16


@dataclass(frozen=True, eq=False)
class Explanation:
    """How close any setting can come. With user_max, an error is the multiple of the upper limits that is met.

    Attributes:
        best_x, best_error: the (antennas,) setting with the least error found, and that error. It keeps user_min;
            if none that does was found, the error is infinite.
        floor: it is proven that no setting has a smaller error.
        out_of_reach: users whose target cannot be met even if all others are ignored.
        reach: (users,) the largest amplitude that all antennas together can give each user.
    """

    problem: Problem
    best_x: np.ndarray
    best_error: float
    floor: float
    out_of_reach: tuple[int, ...]
    reach: np.ndarray

    def __str__(self) -> str:
        problem = self.problem
        lines = [*self._bracket(), *map(self._why_out_of_reach, self.out_of_reach[:MOST_USERS_NAMED])]
        if len(self.out_of_reach) > MOST_USERS_NAMED:
            lines.append(f"So are {len(self.out_of_reach) - MOST_USERS_NAMED:,} more users.")
        if not self.out_of_reach and self.best_error < math.inf and problem.factor(self.best_x) > 1:
            errors = abs(problem.residual(self.best_x))
            user = (errors / np.minimum(problem.user_bounds[1], problem.max_error or math.inf)).argmax()
            lines.append(
                f"No single user was shown to be out of reach; user {user} "
                f"has the largest share of that error, {errors[user]:.4g}."
            )
        return "\n".join(filter(None, [*lines, scale_advice(problem)]))

    def _bracket(self) -> list[str]:
        if self.best_error == math.inf:
            return [f"No setting {'keeps' if self.floor == math.inf else 'was found that keeps'} every user_min."]
        antennas, limit = np.count_nonzero(self.best_x), _unit(self.problem)
        if self.problem.user_max is not None or self.problem.max_error is None:
            return [
                f"The best found, with {antennas} antennas, needs {self.best_error:.4g} times the upper limits.",
                f"No setting can do with less than {self.floor:.4g} times.",
            ]
        return [
            f"The least error found is {self.best_error:.4g}, with {antennas} antennas; the limit is {limit:.4g}.",
            f"No setting can have an error below {self.floor:.4g}.",
        ]

    def _why_out_of_reach(self, user: int) -> str:
        wanted, least = abs(self.problem.target[user]), self.problem.user_bounds[0][user]
        wish = f"has a user_min of {least:.4g}" if least else f"wants amplitude {wanted:.4g}"
        why = (
            f"all antennas together give it at most {self.reach[user]:.4g}"
            if self.reach[user] < max(wanted, least - wanted)
            else "no sum of the antennas' fixed amplitudes comes close enough"
        )
        return f"User {user} is out of reach: it {wish}, and {why}."


def scale_advice(problem: Problem) -> str:
    """A remedy if the whole array is too weak for the target, and the paper's scale would make it stronger."""
    if not (problem.channel.any() and problem.target.any() and problem.factor(np.zeros(problem.antennas)) > 1):
        return ""
    modulus = normalised_modulus(problem.channel, problem.target)
    if _factor_of(problem, _shortfall(problem)) <= 1 or modulus < 1.5 * problem.modulus:
        return ""
    return (
        "The whole array is too weak for the target. If the channel includes path loss, pass --normalise "
        f"(normalise=True to load), which sets the modulus to {modulus:.4g}."
    )


def explain(problem: Problem, time_limit: float = 3.0) -> Explanation:
    """Bracket the least possible error by bisection on the upper limits, in which feasibility is monotone."""
    solver = "auto" if problem.has_limits else "search"
    warm_up(solver=solver)
    budget = Budget(positive_number("time_limit", time_limit))

    def attempt(variant: Problem) -> Result:
        return solve(variant, solver=solver, time_limit=time_limit / (1.5 * BISECTIONS))

    (least, most), shortfall = problem.user_bounds, _shortfall(problem)
    best_x, high = np.zeros(problem.antennas, complex), problem.factor(np.zeros(problem.antennas))
    floor = low = max(_factor_of(problem, shortfall), _factor_of(problem, least))
    if (abs(problem.target) < least).any():
        lower_limits_alone = attempt(problem.replace(max_error=None, user_max=None))
        if lower_limits_alone.x is not None:
            best_x = lower_limits_alone.x
        high = math.inf if lower_limits_alone.x is None else problem.factor(best_x)
        floor = math.inf if lower_limits_alone.status == Status.INFEASIBLE else floor
    for step in range(BISECTIONS):
        if budget.spent or high == math.inf or high <= low * (1 + 1e-4):
            break
        factor = 1.0 if step == 0 and low < 1 < high else (low + high) / 2
        max_error = problem.max_error and factor * problem.max_error
        result = attempt(
            problem.replace(max_error=max_error, user_max=None if problem.user_max is None else factor * most)
        )
        if result.x is not None:
            best_x, high = result.x, problem.factor(result.x)
        else:
            low = factor
            floor = factor if result.status == Status.INFEASIBLE else floor

    reach, allowed = _reach(problem), np.minimum(most, problem.max_error or math.inf)

    def fails_alone(k: int) -> bool:
        if shortfall[k] > allowed[k] or least[k] > (abs(problem.target[k]) + reach[k]) * (1 + 1e-12):
            return True
        if budget.spent or least[k] <= abs(problem.target[k]) <= allowed[k]:
            return False
        own = {name: values[k] for name in ("user_min", "user_max") if (values := getattr(problem, name)) is not None}
        alone = problem.replace(channel=problem.channel[:, [k]], target=problem.target[k], directions=None, **own)
        return attempt(alone).status == Status.INFEASIBLE

    out = tuple(filter(fails_alone, range(problem.users)))
    best_error = problem.error(best_x) if high < math.inf and _unit(problem) != 1 else high
    return Explanation(problem, best_x, best_error, min(floor * _unit(problem), best_error), out, reach)


def _unit(problem: Problem) -> float:
    """What a factor of 1 is, as an Explanation states errors."""
    return problem.max_error if problem.user_max is None and problem.max_error else 1.0


def _reach(problem: Problem) -> np.ndarray:
    return problem.modulus * abs(problem.channel).sum(axis=0)


def _shortfall(problem: Problem) -> np.ndarray:
    """(users,) the least error of each, by the triangle inequality."""
    return np.maximum(abs(problem.target) - _reach(problem) * (1 + 1e-12), 0)


def _factor_of(problem: Problem, errors: np.ndarray) -> float:
    """The multiple of the upper limits that these (users,) errors need."""
    return float(
        max(np.hypot.reduce(errors) / (problem.max_error or math.inf), (errors / problem.user_bounds[1]).max())
    )
