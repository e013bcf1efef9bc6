"""Making huge coefficients small without changing which of two points is cheaper.

Costs such as 1e9 + 5 and 1e9 + 9 are beyond a solver's tolerances, but they only say "the count first,
then the small parts". Write c = G a + r with whole a. If the r can move a total by less than W, then
W a + r puts all points in the same order as c. All arithmetic here is exact.
"""

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from phasebeam.model.errors import InputError

# Solvers tell whole coefficients up to this size apart with room to spare.
COMFORTABLE = 10**4
CANDIDATES = 12


class Split(NamedTuple):
    """A total G A + rho becomes W A + rho, where A is whole and rho lies from `low` to `high`."""

    step: Fraction
    new_step: Fraction
    low: Fraction
    high: Fraction

    def true_floor(self, floor: Fraction) -> Fraction:
        """A lower bound on the true total, from one on the new total: that needs A >= (floor - high) / W."""
        return floor + (self.step - self.new_step) * math.ceil((floor - self.high) / self.new_step)

    def new_ceiling(self, ceiling: Fraction) -> Fraction:
        """What the new total is at most if the true one is at most `ceiling`: that needs A <= (ceiling - low) / G."""
        most = math.floor((ceiling - self.low) / self.step)
        return self.new_step * most + min(ceiling - self.step * most, self.high)


def split(
    costs: list[Fraction], spans: Sequence[Fraction], whole: Sequence[bool]
) -> tuple[list[Fraction], list[Split]]:
    """Smaller costs in the same order, and the splits made. Variable j runs from 0 to spans[j], and costs are >= 0."""
    splits: list[Split] = []
    while (largest := max(costs, default=0)) > COMFORTABLE * common_unit(costs):
        own = sorted({cost for cost, is_whole in zip(costs, whole, strict=True) if is_whole and cost})
        top = math.floor(math.log10(largest))
        steps = [*own[:: max(1, len(own) // CANDIDATES)], *(Fraction(10) ** (top - i) for i in range(CANDIDATES))]
        options = [found for step in steps if (found := _split_at(step, costs, spans, whole))]
        if not options:
            break
        costs, made = min(options, key=lambda option: max(option[0]))
        splits.append(made)
    return costs, splits


def _split_at(
    step: Fraction, costs: list[Fraction], spans: Sequence[Fraction], whole: Sequence[bool]
) -> tuple[list[Fraction], Split] | None:
    multiples = [round(cost / step) if is_whole else 0 for cost, is_whole in zip(costs, whole, strict=True)]
    rests = [cost - step * multiple for cost, multiple in zip(costs, multiples, strict=True)]
    moves = [rest * span for rest, span in zip(rests, spans, strict=True)]
    low, high = sum((move for move in moves if move < 0), Fraction()), sum((m for m in moves if m > 0), Fraction())
    # Twice the range leaves a gap between the totals of one A and the next.
    new_step = 2 * (high - low)
    if not any(multiples) or not 0 < 10 * new_step <= step:
        return None
    smaller = [new_step * multiple + rest for multiple, rest in zip(multiples, rests, strict=True)]
    return smaller, Split(step, new_step, low, high)


def common_unit(values: Sequence[Fraction]) -> Fraction:
    """The largest number of which all are whole multiples; 1 if all are 0."""
    unit = Fraction(math.gcd(*(n.numerator for n in values)), math.lcm(*(n.denominator for n in values)))
    return unit or Fraction(1)


def as_written(number: float) -> Fraction:
    """A coefficient as its author meant it: 0.1 is a tenth, and so is 0.3 / 3. The change is within rounding."""
    if isinstance(number, numbers.Integral):
        return Fraction(int(number))
    if not math.isfinite(number):
        raise InputError(f"The model has a coefficient of {number}. To rule an antenna out, fix its b to 0.")
    short = Fraction(f"{number:.13g}")
    is_rounding = abs(short - Fraction(number)) <= 4e-16 * abs(number) and not float(number).is_integer()
    return short if is_rounding else Fraction(number)
