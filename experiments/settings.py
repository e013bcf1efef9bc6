"""The settings that each method really ran with, as its rows record them."""

from typing import Any

import pandas as pd

from phasebeam.experiments.rows import is_cold_first_step
from phasebeam.experiments.tables import MISSING, Table
from phasebeam.solvers.options import DEFAULTS

# These have columns of their own. The rest are listed where they differ from their defaults.
MAIN_SETTINGS = ("solver", "handling", "formulation", "start", "start_as", "time_limit", "threads")
Settings = dict[str, list[Any]]


def settings_of(runs: pd.DataFrame) -> Settings:
    """Each setting of one method with the values that it took, usually one. Empty if no run has a result."""
    runs = runs[runs["status"] != "failed"]
    if not is_cold_first_step(runs).all():
        runs = runs[~is_cold_first_step(runs)]
    if runs.empty:
        return {}
    # The column `start` says more than the option warm_start, which is just "result" for a start that the study made.
    settings = {"start": _values(runs["start"], "none")}
    for name, default in (DEFAULTS | {"native": "{}"}).items():
        if name not in ("seed", "warm_start", "verbose"):
            values = _values(runs[f"option_{name}"], default) if f"option_{name}" in runs else [default]
            if name in MAIN_SETTINGS or values != [default]:
                settings[name] = values
    return settings


def _values(column: pd.Series, default: Any) -> list[Any]:
    """A row lacks the options that came after its release, and ran as their defaults do."""
    return sorted({default if pd.isna(value) else value for value in column}, key=str)


def as_text(values: list[Any]) -> str:
    texts = []
    for value in values:
        if value is None:
            texts.append(MISSING)
        elif isinstance(value, bool):
            texts.append(str(value).lower())
        else:
            texts.append(f"{value:.10g}" if isinstance(value, float) else str(value))
    return " or ".join(texts)


def _models(runs: pd.DataFrame) -> list[str | None]:
    """What the MIP solver was given, which the handling alone does not always tell."""
    if "counter_model_quadratic_rows" not in runs:
        return [None]
    quadratic = runs["counter_model_quadratic_rows"].dropna()
    kinds = sorted({"MIQCP" if count else "linear" for count in quadratic})
    return [*kinds] if kinds else [None]


def settings_table(rows: pd.DataFrame) -> Table:
    body = []
    for name, runs in rows.groupby("method", sort=False):
        settings = settings_of(runs)
        if not settings:
            continue
        cells = {key: as_text(values) for key, values in settings.items()}
        start = cells["start"] if cells["start_as"] == "start" else f"{cells['start']}, as a {cells['start_as']}"
        model = [as_text(_models(runs)), cells["handling"], cells["formulation"]]
        others = ", ".join(f"{key} = {text}" for key, text in cells.items() if key not in MAIN_SETTINGS)
        body.append(
            [str(name), cells["solver"], *model, start, cells["time_limit"], cells["threads"], others or MISSING]
        )
    header = ["Method", "solver", "model", "handling", "formulation", "start", "time limit (s)", "threads"]
    return Table([], [*header, "other options"], body, [])
