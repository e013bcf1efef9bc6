"""The tables that compare methods: how much faster one is, when, and why."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from phasebeam.experiments.pairs import Bound, Comparison, Pairs, counted_seconds, mean_by_draw, runs_by_method
from phasebeam.experiments.rows import is_heuristic
from phasebeam.experiments.settings import settings_of
from phasebeam.experiments.statistics import SpeedUp, share_of_speed_up, speed_up
from phasebeam.experiments.tables import MISSING, Table, figure, found_best, share

MOST_SIZE_CLASSES = 4
DIFFICULTIES = {2: ("easier half", "harder half"), 3: ("easiest third", "middle third", "hardest third")}


class InstanceClass(NamedTuple):
    """The instances of one size or difficulty, with the two lines that head their column."""

    name: str
    detail: str
    instances: pd.Index


def _marked(comparison: Comparison | None) -> str:
    return MISSING if comparison is None else comparison.bound + figure(comparison.speed_up.ratio)


def _interval(estimate: SpeedUp | None) -> str:
    if estimate is None or not math.isfinite(estimate.low):
        return MISSING
    return f"{figure(estimate.low)} to {figure(estimate.high)}"


def _in_two_cells(comparison: Comparison | None) -> list[str]:
    return [_marked(comparison), _interval(None if comparison is None else comparison.speed_up)]


def _in_one_cell(comparison: Comparison | None) -> str:
    ratio, interval = _in_two_cells(comparison)
    return ratio if interval == MISSING else f"{ratio} ({interval})"


def speed_up_table(compared: list[Pairs]) -> Table:
    """Each method against its baseline: how the pairs ended, and then their times."""
    body = []
    for pairs in compared:
        main = pairs.main_comparison()
        ends = [share(pairs.same_end), str(pairs.ended_better.sum()), str(pairs.ended_worse.sum())]
        times = _in_two_cells(main) + _in_two_cells(pairs.both_solved_comparison())
        of_totals = MISSING if main is None else main.bound + figure(main.of_totals)
        body.append([pairs.method, pairs.baseline, share(found_best(pairs.own)), *ends, *times, of_totals])
    header = ["Method", "against", "best count found", "same end", "ended better", "ended worse"]
    header += ["speed-up", "95% interval", "where both solved", "its 95% interval", "ratio of total times"]
    return Table([], header, body, [])


def size_table(rows: pd.DataFrame, compared: list[Pairs], size: str) -> Table:
    """The speed-up for each number of "antennas" or of "users". Many numbers are joined into ranges."""
    sizes = rows.groupby("instance")[size].first().dropna().astype(int) if size in rows else pd.Series()
    values, classes = np.unique(sizes), []
    if len(values) > 1:
        for part in np.array_split(values, min(len(values), MOST_SIZE_CLASSES)):
            label = str(part[0]) if len(part) == 1 else f"{part[0]} to {part[-1]}"
            instances = sizes.index[sizes.isin(part)]
            classes.append(InstanceClass(f"{label} {size}", f"n = {len(instances)}", instances))
    return _split_table(compared, classes)


def difficulty_table(rows: pd.DataFrame, compared: list[Pairs]) -> Table:
    """The speed-up on easy and on hard instances, by the geometric mean time of all exact methods.

    The baseline's time alone would not do. The instances on which it was unlucky would count as hard, and any
    other method would seem to gain there, even a copy of the baseline with another seed.
    """
    seconds = [counted_seconds(runs) for runs in runs_by_method(rows).values() if not is_heuristic(runs)]
    classes = []
    if seconds:
        typical = np.exp(np.log(pd.concat(seconds)).groupby("instance").mean()).dropna().sort_values(kind="stable")
        names = DIFFICULTIES.get(min(len(typical) // 2, 3), ())
        for i, name in enumerate(names):
            part = typical.iloc[len(typical) * i // len(names) : len(typical) * (i + 1) // len(names)]
            detail = f"{figure(part.min())} to {figure(part.max())} s, n = {len(part)}"
            classes.append(InstanceClass(name, detail, part.index))
    return _split_table(compared, classes)


def _split_table(compared: list[Pairs], classes: list[InstanceClass]) -> Table:
    body = []
    for pairs in compared:
        cells = [_in_one_cell(pairs.on_instances(each.instances).main_comparison()) for each in classes]
        if any(cell != MISSING for cell in cells):
            body.append([pairs.method, *cells])
    groups = [("", 1), *((each.name, 1) for each in classes)]
    return Table(groups, ["Method", *(each.detail for each in classes)], body, [])


def effort_table(compared: list[Pairs]) -> Table:
    """Where both exact methods have a proof: the work saved, and the time before and after the optimum was found."""
    body = []
    for pairs in compared:
        solved = pairs.where(pairs.same_end)
        if not pairs.are_exact or len(solved) == 0:
            continue
        # Each solver counts nodes in its own way. A run that ends at its root has used one node.
        one_solver = solved.where(solved.own["option_solver"] == solved.base["option_solver"])
        ratios = [_ratio(one_solver, "nodes", 1), _ratio(one_solver, "work", 1e-6), _ratio(solved, "cpu_seconds", 1e-6)]
        sides = solved.base, solved.own
        # An infeasible instance has no optimum to find, so all of its time goes to the proof.
        finding = [runs["time_to_best"].mask(runs["status"] == "infeasible", 0) for runs in sides]
        proving = [runs["seconds"] - found for runs, found in zip(sides, finding, strict=True)]
        root_bounds = [runs["root_bound"].replace([-math.inf, math.inf], math.nan) for runs in sides]
        both_known = root_bounds[0].notna() & root_bounds[1].notna()
        columns = [*finding, *proving, *(bounds[both_known] for bounds in root_bounds)]
        body.append([pairs.method, str(len(solved)), *ratios, *(figure(column.mean()) for column in columns)])
    groups = [("", 1), ("", 1), ("baseline over method", 3), ("to find the optimum (s)", 2)]
    groups += [("then to prove it (s)", 2), ("root bound", 2)]
    return Table(groups, ["Method", "pairs", "nodes", "work", "CPU time", *["baseline", "method"] * 3], body, [])


def _ratio(pairs: Pairs, column: str, least: float) -> str:
    """The geometric mean of the baseline's value over the method's, where both are known."""
    logs = np.log(pairs.base[column].clip(lower=least) / pairs.own[column].clip(lower=least))
    return figure(np.exp(mean_by_draw(logs, pairs.own).mean()))


def cutoff_table(rows: pd.DataFrame, compared: list[Pairs]) -> Table:
    """Each cutoff or hint against the method that differs from it only by taking the same point as a start."""
    methods = runs_by_method(rows)
    settings = {name: settings_of(runs) for name, runs in methods.items()}
    body = []
    for name, own in settings.items():
        # A solver that takes no hint or cutoff runs cold, and says nothing about either.
        if not methods[name]["start_fate"].isin(["cutoff", "hinted"]).any():
            continue
        for whole in compared:
            if settings[whole.method] == own | {"start_as": ["start"]} and whole.baseline != name:
                part = Pairs.of(methods, name, whole.baseline)
                direct = Pairs.of(methods, whole.method, name).main_comparison()
                cells = [_marked(part.main_comparison()), _marked(whole.main_comparison()), *_share_cells(part, whole)]
                body.append([name, own["start_as"][0], whole.method, *cells, *_in_two_cells(direct)])
                break
    groups = [*[("", 1)] * 3, ("speed-up", 2), ("share of the gain", 2), ("whole start against method", 2)]
    header = ["Method", "given as", "whole start", "method", "whole start", "share", "95% interval"]
    return Table(groups, [*header, "speed-up", "95% interval"], body, [])


def _share_cells(part: Pairs, whole: Pairs) -> list[str]:
    """The share of the whole start's gain that a part of it gives, on the runs that all three methods have."""
    timed_part, timed_whole = part.timed(), whole.timed()
    if timed_part is None or timed_whole is None:
        return [MISSING, MISSING]
    part = timed_part.where(timed_part.own.index.isin(timed_whole.own.index))
    whole = timed_whole.where(timed_whole.own.index.isin(part.own.index))
    estimate = share_of_speed_up(part.log_speed_ups(), whole.log_speed_ups())
    if estimate is None:
        return ["no clear gain", MISSING]
    if not (part.own["proven"].all() and whole.own["proven"].all()):
        bound = Bound.NEITHER
    elif whole.base["proven"].all():
        bound = Bound.EXACT
    else:
        # More time for the baseline adds the same to both gains, which moves their ratio towards 1.
        bound = Bound.AT_LEAST if estimate.ratio <= 1 else Bound.AT_MOST
    return [f"{bound}{estimate.ratio:.0%}", f"{estimate.low:.0%} to {estimate.high:.0%}"]


def seed_table(rows: pd.DataFrame) -> Table:
    """How much each method's time changes with nothing but the seed."""
    body = []
    for name, runs in runs_by_method(rows[rows["status"] != "failed"]).items():
        seeds = runs.index.unique("seed")
        seconds = counted_seconds(runs).dropna().groupby("instance")
        spreads = (seconds.max() / seconds.min())[seconds.size() > 1]
        if spreads.empty:
            continue
        bound = Bound.EXACT if is_heuristic(runs) or runs["proven"].all() else Bound.AT_LEAST
        ends = runs.groupby("instance")[["count", "proven"]].nunique(dropna=False).max(axis=1)[spreads.index]
        # Under one label, the runs of two seeds pair up as those of two methods do.
        by_seed = {str(seed): runs.loc[:, [seed], :].rename(index={seed: 0}, level="seed") for seed in seeds[:2]}
        placebo = Pairs.of(by_seed, str(seeds[1]), str(seeds[0])).main_comparison()
        typical, largest = bound + figure(speed_up(np.log(spreads)).ratio), bound + figure(spreads.max())
        body.append([name, str(len(seeds)), typical, largest, share(ends > 1), *_in_two_cells(placebo)])
    groups = [("", 1), ("", 1), ("slowest seed over fastest", 2), ("", 1), ("second seed against first", 2)]
    header = ["Method", "seeds", "typical", "largest", "instances whose end changes", "speed-up", "95% interval"]
    return Table(groups, header, body, [])
