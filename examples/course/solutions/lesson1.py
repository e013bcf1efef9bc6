"""Solutions to lesson 1."""

from itertools import combinations

import numpy as np

import phasebeam as pb


# %% 1.1
def error(problem, x):
    # .T alone: the channel is transposed, and not conjugated.
    return np.linalg.norm(problem.target - problem.channel.T @ x)


# %% 1.2
def fewest_rods(lengths, distance, tolerance):
    for count in range(len(lengths) + 1):
        for chain in combinations(lengths, count):
            farthest = sum(chain)
            # Fold all the others back along the longest. If they are longer than it, the chain can close.
            nearest = max(0, 2 * max(chain, default=0) - farthest)
            if nearest - tolerance <= distance <= farthest + tolerance:
                return count
    return None


# %% 1.3
# The short rod reaches the target alone. With the long one, the chain ends at least 4 from the origin.
trap = pb.Problem(channel=[[1.0], [5.0]], target=1.0, max_error=0.1)
