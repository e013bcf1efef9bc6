"""A study's folder: study.json lists the current runs, runs/ has the row of each finished one, and results/ its result.

A file is written whole or not at all, and is named by its job's key, so a kill can neither lose a
saved row nor double one.
"""

import json
import re
from pathlib import Path
from typing import Any

import phasebeam as pb
from phasebeam.experiments.study import Study
from phasebeam.experiments.worker import Record
from phasebeam.files.atomic import PathLike, write_text
from phasebeam.files.text import parse_json, read_text
from phasebeam.files.versions import FORMAT_VERSION, check_version
from phasebeam.solvers.options import listed_starts

FIGURES = "report-figures"
OUTPUTS = ("rows.csv", "report.html", "table.md", "table.tex", FIGURES)
# A release that would take the steps of a sequence as independent, or misreport a kind of start, refuses this version.
STARTS_VERSION = 2
# A result holds its problem. Beyond this many channel entries, JSON gets slow and large.
MOST_JSON_ENTRIES = 10_000


class Store:
    """A study's output folder: its manifest, and one file for each finished run."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._manifest = self.folder / "study.json"

    def begin(self, study: Study) -> None:
        """Make `study` the folder's current one. Runs of earlier versions stay on disk, unused."""
        if self._manifest.exists():
            self.manifest()
        elif taken := [name for name in OUTPUTS if (self.folder / name).exists()]:
            raise pb.InputError(f"{self.folder} holds no study, but a {taken[0]} that would be lost. Choose another.")
        try:
            for name in ("runs", "results"):
                (self.folder / name).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise pb.InputError(f"Cannot make the folder {self.folder}: {error.strerror}. Choose another.") from None
        manifest = {
            "format_version": _version_for(study),
            "title": study.title,
            "baselines": {method.name: method.baseline for method in study.methods},
            "runs": [job.key for job in study.jobs],
        }
        write_text(self._manifest, json.dumps(manifest, indent=1))

    def manifest(self) -> dict[str, Any]:
        if not self._manifest.is_file():
            raise pb.InputError(f"{self.folder} holds no study. Give the folder that `phasebeam study --out` wrote.")
        manifest = parse_json(read_text(self._manifest), self._manifest)
        kinds = {"format_version": int, "title": str, "baselines": dict, "runs": list}
        if isinstance(manifest, dict) and "format_version" in manifest:
            check_version(manifest["format_version"], self._manifest, STARTS_VERSION)
            whole = all(isinstance(manifest.get(key), kind) for key, kind in kinds.items())
            if whole and all(re.fullmatch("[0-9a-f]+", str(key)) for key in manifest["runs"]):
                return manifest
        raise pb.InputError(f"{self._manifest} was not written by phasebeam. Choose another folder.")

    def save(self, key: str, record: Record) -> None:
        """The result goes first, so that no row names a file that is not there."""
        row = record["row"]
        if result := record.get("result"):
            suffix = "json" if result.problem.channel.size <= MOST_JSON_ENTRIES else "npz"
            row = row | {"result_file": f"results/{key}.{suffix}"}
            pb.save_result(result, self.folder / row["result_file"])
        write_text(self.folder / "runs" / f"{key}.json", json.dumps({"row": row, "history": record["history"]}))

    def load(self, key: str) -> Record | None:
        """The saved record; None if the run is still to be made, as it is if its file was damaged."""
        try:
            record = json.loads((self.folder / "runs" / f"{key}.json").read_bytes())
            return record if record["row"]["status"] and isinstance(record["history"], list) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def records(self) -> list[Record]:
        return [record for key in self.manifest()["runs"] if (record := self.load(key))]


def _version_for(study: Study) -> int:
    """The oldest version that describes the study, so that earlier releases still open what they can read."""
    if any(job.instance.sequence is not None for job in study.jobs):
        return STARTS_VERSION
    for method in study.methods:
        is_partial = method.start is not None and method.start.kind == "partial"
        options = method.options
        if (
            is_partial
            or len(listed_starts(options.warm_start)) > 1
            or options.start_as != "start"
            or options.trust_solver
        ):
            return STARTS_VERSION
    return FORMAT_VERSION
