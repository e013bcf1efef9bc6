"""A study's runs as pandas tables."""

import math
from itertools import pairwise
from typing import Any

import pandas as pd

from phasebeam.experiments.store import Store
from phasebeam.experiments.worker import Record
from phasebeam.files.atomic import PathLike, write_text

RUN_COLUMNS = ["set", "instance", "method", "seed"]
CLAIMS = ("optimal", "infeasible")
NUMBERS = [
    "count",
    "objective",
    "lower_bound",
    "nodes",
    "start_count",
    "seconds",
    "heuristic_seconds",
    "solver_seconds",
    "time_to_first",
    "time_to_best",
    "peak_megabytes",
    "option_time_limit",
]
LABELS = ["status", "stopped_by", "extended", "start", "start_fate", "failure", "option_solver"]


def load_rows(folder: PathLike) -> pd.DataFrame:
    """One row per finished run of the folder's current study."""
    return rows_of(Store(folder).records())


def rows_of(records: list[Record]) -> pd.DataFrame:
    rows = pd.DataFrame([record["row"] for record in records])
    rows = rows.reindex(columns=list(dict.fromkeys([*RUN_COLUMNS, *rows.columns, *NUMBERS, *LABELS])))
    rows[NUMBERS] = rows[NUMBERS].astype(float)
    rows["objective"] = rows["objective"].fillna(rows["count"])
    rows["extended"] = rows["extended"].eq(True)
    rows["best_count"] = rows.groupby(["set", "instance"])["count"].transform("min")
    # A user's model may have an objective of its own, whose bounds say nothing about the count.
    counts = rows["objective"].isna() | ((rows["objective"] - rows["count"]).abs() < 1e-6)
    bound = rows["lower_bound"].mask(rows["status"] == "infeasible", math.inf)
    rows["contradicted"] = counts & (bound > rows["best_count"] + 1e-6)
    rows["proven"] = rows["status"].isin(CLAIMS) & ~rows["contradicted"]
    rows["horizon"] = rows[["seconds", "option_time_limit"]].max(axis=1).groupby(rows["set"]).transform("max")
    rows["primal_integral"] = [
        primal_integral(record["history"], horizon, best) if counted else math.nan
        for record, horizon, best, counted in zip(records, rows["horizon"], rows["best_count"], counts, strict=True)
    ]
    return rows


def load_histories(folder: PathLike) -> pd.DataFrame:
    """One row for each move of a bound in each run."""
    return histories_of(Store(folder).records())


def histories_of(records: list[Record]) -> pd.DataFrame:
    events = [
        {name: record["row"][name] for name in RUN_COLUMNS} | event for record in records for event in record["history"]
    ]
    return pd.DataFrame(events, columns=[*RUN_COLUMNS, "seconds", "lower_bound", "objective", "stage"])


def primal_integral(history: list[dict[str, Any]], horizon: float, best: float) -> float:
    """Berthold's integral of the primal gap (count - best) / count; the gap is 1 without a point.

    A run keeps its last gap until the horizon, so it gains nothing by giving up early.
    """
    if math.isnan(best):
        return math.nan
    steps = [(0.0, None), *((event["seconds"], event["objective"]) for event in history), (horizon, None)]
    return sum(
        (end - begin) * (1.0 if count is None else (count - best) / max(count, 1))
        for (begin, count), (end, _) in pairwise(steps)
    )


def write_csv(rows: pd.DataFrame, path: PathLike) -> None:
    """Save rows so that a spreadsheet shows names as text, and never runs one as a formula."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    write_text(path, rows.map(as_text).to_csv(index=False, lineterminator="\n"))
