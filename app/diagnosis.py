"""Why a problem has no solution, in the user's terms."""

from dataclasses import dataclass

import numpy as np

from phasebeam.api import solve, warm_up
from phasebeam.kernels.budget import Budget
from phasebeam.model.problem import Problem, positive_number
from phasebeam.solvers.result import Result, Status

BISECTIONS = 14


@dataclass(frozen=True, eq=False)
class Explanation:
    """How close any setting can come.

    Attributes:
        best_x, best_error: the (antennas,) setting with the least error found, and that error.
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
        lines = [
            f"The least error found is {self.best_error:.4g}, with {np.count_nonzero(self.best_x)} antennas; "
            f"the limit is {problem.max_error:.4g}.",
            f"No setting can have an error below {self.floor:.4g}.",
        ]
        for user in self.out_of_reach:
            wanted = abs(problem.target[user])
            why = (
                f"all antennas together give it at most {self.reach[user]:.4g}"
                if self.reach[user] < wanted
                else "no sum of the antennas' fixed amplitudes comes close enough"
            )
            lines.append(f"User {user} is out of reach: it wants amplitude {wanted:.4g}, and {why}.")
        if not self.out_of_reach and problem.factor(self.best_x) > 1:
            errors = abs(problem.residual(self.best_x))
            lines.append(
                f"No single user was shown to be out of reach; user {errors.argmax()} "
                f"has the largest share of that error, {errors.max():.4g}."
            )
        return "\n".join(lines)


def explain(problem: Problem, time_limit: float = 3.0) -> Explanation:
    """Bracket the least possible error by bisection on the limit, in which feasibility is monotone."""
    warm_up(solver="search")
    budget = Budget(positive_number("time_limit", time_limit))

    def attempt(variant: Problem) -> Result:
        return solve(variant, solver="search", time_limit=time_limit / (1.5 * BISECTIONS))

    allowed = problem.max_error or np.inf
    reach = problem.modulus * abs(problem.channel).sum(axis=0)
    # The triangle inequality, user by user.
    shortfall = np.maximum(abs(problem.target) - reach * (1 + 1e-12), 0)
    best_x = np.zeros(problem.antennas, complex)
    floor = low = float(np.hypot.reduce(shortfall))
    for step in range(BISECTIONS):
        high = problem.error(best_x)
        if budget.spent or high <= low * (1 + 1e-4):
            break
        limit = allowed if step == 0 and low < allowed < high else (low + high) / 2
        result = attempt(problem.replace(max_error=limit))
        if result.x is not None:
            best_x = result.x
        else:
            low = limit
            floor = limit if result.status == Status.INFEASIBLE else floor

    def fails_alone(user: int) -> bool:
        alone = problem.replace(channel=problem.channel[:, [user]], target=problem.target[user], directions=None)
        return not budget.spent and attempt(alone).status == Status.INFEASIBLE

    out = [k for k in range(problem.users) if shortfall[k] > allowed or fails_alone(k)]
    best_error = problem.error(best_x)
    return Explanation(problem, best_x, best_error, min(floor, best_error), tuple(out), reach)
