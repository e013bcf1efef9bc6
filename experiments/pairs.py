"""Two methods' runs, paired by instance and seed, and the rules for timing one against the other."""

import math
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from phasebeam.experiments.rows import CLAIMS, is_cold_first_step, is_heuristic
from phasebeam.experiments.statistics import SpeedUp, speed_up


class Bound(StrEnum):
    """How a figure relates to the one that runs without a time limit would give. Its value is its mark."""

    EXACT = ""
    AT_LEAST = "≥"
    AT_MOST = "≤"
    NEITHER = "≈"

    @classmethod
    def of_ratio(cls, numerator_is_cut_off: bool, denominator_is_cut_off: bool) -> "Bound":
        """A time that the limit cut off is too low."""
        if numerator_is_cut_off and denominator_is_cut_off:
            return cls.NEITHER
        if numerator_is_cut_off:
            return cls.AT_LEAST
        return cls.AT_MOST if denominator_is_cut_off else cls.EXACT


class Comparison(NamedTuple):
    """A method's time against its baseline's: the geometric mean of the ratios, and the ratio of the totals."""

    speed_up: SpeedUp
    of_totals: float
    bound: Bound


def counted_seconds(runs: pd.DataFrame) -> pd.Series:
    """The time that each run of one method counts with.

    A heuristic is there once it has its count. To charge it for looking further would reward the one that stops.
    An exact solver is there once it has a proof. A run without one counts as its whole limit, however early it
    gave up, and has no time at all if it had no limit.
    """
    if is_heuristic(runs):
        return runs["time_to_best"].fillna(runs["seconds"])
    if runs["proven"].all():
        return runs["seconds"]
    limit = runs["option_time_limit"].fillna(runs["seconds"].where(runs["stopped_by"] == "time_limit"))
    return runs["seconds"].where(runs["proven"], limit)


def mean_by_draw(values: pd.Series, runs: pd.DataFrame) -> pd.Series:
    """One value for each independent draw: an instance with all its seeds, or a sequence with all its steps."""
    instances = runs.index.get_level_values("instance")
    return values.groupby(np.where(runs["sequence"].notna(), runs["sequence"], instances)).mean()


@dataclass(frozen=True, eq=False)
class Pairs:
    """The runs of a method and of its baseline. Both tables have the same index, of instance and seed."""

    method: str
    baseline: str
    own: pd.DataFrame
    base: pd.DataFrame

    @classmethod
    def of(cls, methods: dict[str, pd.DataFrame], method: str, baseline: str) -> "Pairs":
        """The first step of a sequence has no previous optimum, so it says nothing about that start."""
        own, base = methods[method].align(methods[baseline], join="inner", axis=0)
        return cls(method, baseline, own, base).where(~is_cold_first_step(own) & ~is_cold_first_step(base))

    def __len__(self) -> int:
        return len(self.own)

    def where(self, chosen: pd.Series | np.ndarray) -> "Pairs":
        return Pairs(self.method, self.baseline, self.own[chosen], self.base[chosen])

    def on_instances(self, instances: pd.Index) -> "Pairs":
        return self.where(self.own.index.get_level_values("instance").isin(instances))

    @cached_property
    def are_exact(self) -> bool:
        return not is_heuristic(self.own) and not is_heuristic(self.base)

    @cached_property
    def same_end(self) -> pd.Series:
        """Both proved the same answer, or both are heuristics that found the same count."""
        own, base = self.own, self.base
        same_value = np.isclose(own["objective"], base["objective"], equal_nan=True) & (own["status"] == base["status"])
        both_proven = own["status"].isin(CLAIMS) & own["proven"] & base["proven"]
        both_heuristics = (own["status"] == "feasible") & is_heuristic(own) & is_heuristic(base)
        return same_value & (both_proven | both_heuristics)

    @property
    def ended_better(self) -> pd.Series:
        """The method has fewer antennas than its baseline, or as many and the only proof."""
        mine, theirs = self.own["count"].fillna(math.inf), self.base["count"].fillna(math.inf)
        only_proof = self.own["proven"] & ~self.base["proven"]
        return ~self.same_end & ((mine < theirs) | ((mine == theirs) & only_proof))

    @property
    def ended_worse(self) -> pd.Series:
        return Pairs(self.baseline, self.method, self.base, self.own).ended_better

    def timed(self) -> "Pairs | None":
        """The pairs that the main speed-up rests on, or None if there can be no fair one."""
        if self.are_exact:
            failed = (self.own["status"] == "failed") | (self.base["status"] == "failed")
            # Two proofs of different answers are about different models.
            differ = self.own["proven"] & self.base["proven"] & ~self.same_end
            kept = self.where(~failed & ~differ)
            nothing_proven = not (kept.own["proven"] | kept.base["proven"]).any()
            if nothing_proven or _would_look_fast(kept.own, kept.base) or _would_look_fast(kept.base, kept.own):
                return None
        else:
            kept = self.where(self.same_end)
        # The few pairs on which a weak method keeps up are its easy ones, so a ratio from them would flatter it.
        return kept if len(kept) and 2 * len(kept) >= len(self) else None

    def main_comparison(self) -> Comparison | None:
        """For exact solvers, a run without a proof counts as its limit. Heuristics need the same count."""
        timed = self.timed()
        return None if timed is None else timed._compared()

    def both_solved_comparison(self) -> Comparison | None:
        """On the pairs with the same end. A few of them are shown only beside a main figure, which has the rest."""
        solved = self.where(self.same_end)
        if len(solved) == 0 or (2 * len(solved) < len(self) and self.timed() is None):
            return None
        return solved._compared()

    def log_speed_ups(self) -> pd.Series:
        """One for each independent draw."""
        return mean_by_draw(np.log(counted_seconds(self.base) / counted_seconds(self.own)), self.own)

    def _compared(self) -> Comparison:
        bound = Bound.EXACT
        if self.are_exact:
            bound = Bound.of_ratio(not self.base["proven"].all(), not self.own["proven"].all())
        of_totals = counted_seconds(self.base).sum() / counted_seconds(self.own).sum()
        return Comparison(speed_up(self.log_speed_ups()), of_totals, bound)


def _would_look_fast(runs: pd.DataFrame, partners: pd.DataFrame) -> bool:
    """Whether a run without a proof has no limit to count, or one so short that it would beat its partner."""
    if runs["proven"].all():
        return False
    seconds = counted_seconds(runs)
    same_limit = runs["option_time_limit"] == partners["option_time_limit"]
    beats_partner = (seconds < counted_seconds(partners)) & ~same_limit
    return bool((~runs["proven"] & (seconds.isna() | beats_partner)).any())


def runs_by_method(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {str(name): runs.set_index(["instance", "seed"]) for name, runs in rows.groupby("method", sort=False)}


def pair_with_baselines(rows: pd.DataFrame, baselines: dict[str, str | None]) -> list[Pairs]:
    """Each method of one set against its baseline, or against the first method if the set lacks that."""
    methods, compared = runs_by_method(rows), []
    for name in methods:
        baseline = baselines.get(name)
        if baseline is None or baseline not in methods:
            baseline = next(iter(methods))
        if name != baseline and len(pairs := Pairs.of(methods, name, baseline)):
            compared.append(pairs)
    return compared
