"""A study's runs as pandas tables."""

from itertools import pairwise
from typing import Any

import pandas as pd

from phasebeam.experiments.store import Store
from phasebeam.experiments.worker import Record
from phasebeam.files.atomic import PathLike, write_text

RUN_COLUMNS = ["set", "instance", "method", "seed"]
WHOLE_NUMBERS = ["count", "lower_bound", "nodes", "start_count"]
MEASURES = [
    "seconds",
    "heuristic_seconds",
    "solver_seconds",
    "time_to_first",
    "time_to_best",
    "peak_megabytes",
]
LABELS = ["status", "stopped_by", "start_fate", "failure", "option_time_limit"]


def load_rows(folder: PathLike) -> pd.DataFrame:
    """One row per finished run of the folder's current study."""
    return rows_of(Store(folder).records())


def rows_of(records: list[Record]) -> pd.DataFrame:
    rows = pd.DataFrame([record["row"] for record in records])
    rows = rows.reindex(columns=list(dict.fromkeys([*RUN_COLUMNS, *rows.columns, *WHOLE_NUMBERS, *MEASURES, *LABELS])))
    rows[WHOLE_NUMBERS + MEASURES] = rows[WHOLE_NUMBERS + MEASURES].astype(float)
    best = rows.groupby(["set", "instance"])["count"].transform("min")
    rows["primal_integral"] = [
        primal_integral(record["history"], seconds, count)
        for record, seconds, count in zip(records, rows["seconds"], best, strict=True)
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


def primal_integral(history: list[dict[str, Any]], seconds: float, best: float) -> float:
    """Berthold's integral of the primal gap (count - best) / count over the run; the gap is 1 without a point."""
    steps = [(0.0, None), *((event["seconds"], event["objective"]) for event in history), (seconds, None)]
    return sum(
        (end - begin) * (1.0 if count is None else (count - best) / max(count, 1))
        for (begin, count), (end, _) in pairwise(steps)
    )


def write_csv(rows: pd.DataFrame, path: PathLike) -> None:
    """Save rows so that a spreadsheet shows names as text, and never runs one as a formula."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell

    write_text(path, rows.map(as_text).to_csv(index=False, lineterminator="\n"))
