"""Studies and their reports, built on the public API."""

from phasebeam.experiments.report import write_report
from phasebeam.experiments.rows import load_histories, load_rows, load_run
from phasebeam.experiments.runner import run_study

__all__ = ["load_histories", "load_rows", "load_run", "run_study", "write_report"]
