"""One run on a worker: solve, and flatten the result into a row."""

import dataclasses
import json
import re
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import phasebeam as pb
from phasebeam.experiments.study import Job
from phasebeam.solvers.options import HEURISTICS

Record = dict[str, Any]


def run_job(job: Job) -> Record:
    """The record to store: a flat `row`, the bounds' `history` and the whole `result`."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            return _record(job, _solve(job, Path(folder)))
    except Exception as error:
        return failed_record(job, str(error) if isinstance(error, pb.PhasebeamError) else repr(error))


def failed_record(job: Job, why: str) -> Record:
    return {"row": _identity(job) | {"status": "failed", "failure": why}, "history": []}


def _solve(job: Job, folder: Path) -> pb.Result:
    problem, options = job.instance.problem, job.method.options.replace(seed=job.seed)
    if job.start_file:
        name, content = job.start_file
        (folder / name).write_bytes(content)
        options = options.replace(warm_start=folder / name)
    if job.method.start:
        options = options.replace(**job.method.start.options_for(problem, job.seed))
    _rehearse(options.solver, options.handling, options.formulation)
    _reset_peak_memory()
    result = pb.solve(problem, options)
    if result.stopped_by == pb.Stop.INTERRUPTED:
        raise pb.SolverError("its worker was interrupted")
    return result


@cache
def _rehearse(solver: str, handling: str | None, formulation: str | None) -> None:
    """A solver's first use imports modules and reads its licence, which no run should pay for."""
    tiny = pb.Problem([[1.0], [2.0]], 1.0, 0.1)
    with suppress(pb.PhasebeamError):
        pb.solve(tiny, solver=solver, handling=handling, formulation=formulation, threads=1, time_limit=5)


def _reset_peak_memory() -> None:
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes() -> float | None:
    """The whole worker's peak resident memory during the run. Only Linux reports it."""
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return round(int(peak[1]) / 1024, 1)
    return None


def _identity(job: Job) -> dict[str, Any]:
    instance, problem = job.instance, job.instance.problem
    return {
        "set": instance.set,
        "instance": instance.name,
        "method": job.method.name,
        "seed": job.seed,
        "antennas": problem.antennas,
        "users": problem.users,
        "max_error": problem.max_error,
    }


def _record(job: Job, result: pb.Result) -> Record:
    if job.start_file:
        # The worker's copy of the file is gone by the time anyone reads the result.
        label = job.start_file[0]
        start = dataclasses.replace(result.start, source=label)
        result = dataclasses.replace(result, start=start, options=result.options | {"warm_start": label})
    plain, start = pb.result_to_dict(result), result.start
    found = [event for event in result.history if event.objective is not None]
    row = _identity(job) | {
        name: plain[name]
        for name in (
            "status",
            "stopped_by",
            "count",
            "objective",
            "extended",
            "lower_bound",
            "error",
            "nodes",
            "seconds",
            "found_by",
            "proved_by",
        )
    }
    heuristic = result.seconds if result.options["solver"] in HEURISTICS else start.seconds
    row |= {
        "heuristic_seconds": heuristic,
        "solver_seconds": result.seconds - heuristic,
        "start": str(job.method.start or start.source),
        "start_count": start.count,
        "start_fate": str(start.fate),
        "time_to_first": found[0].seconds if found else None,
        "time_to_best": min((e.seconds for e in found if e.objective == result.objective), default=None),
        "peak_megabytes": _peak_megabytes(),
        "failure": None,
    }
    options = plain["options"] | {"native": json.dumps(plain["options"]["native"])}
    for prefix, table in (("counter", result.counters), ("option", options), ("version", result.versions)):
        row |= {f"{prefix}_{name}": value for name, value in table.items()}
    return {"row": row, "history": plain["history"], "result": result}
