"""A study file, checked and expanded into jobs: instances x methods x seeds."""

import hashlib
import itertools
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import phasebeam as pb
from phasebeam.experiments.checking import check_distinct, check_keys, listed
from phasebeam.experiments.instances import Instance, digest_of, instances_of
from phasebeam.experiments.methods import GivenStart, Method, StartFile, methods_of
from phasebeam.experiments.sources import Source
from phasebeam.files.atomic import PathLike
from phasebeam.files.text import read_toml
from phasebeam.model.errors import unknown_name
from phasebeam.model.instances import whole_number

SHIPPED = Path(__file__).parent / "studies"
STUDY_KEYS = ("title", "seeds", "workers", "baseline", "defaults", "instances", "methods")


@dataclass(frozen=True, eq=False)
class Job:
    """One run. It carries all its data, since a worker may not share our disk."""

    instance: Instance
    method: Method
    seed: int

    @cached_property
    def key(self) -> str:
        """Changes with anything that could change the run, so a stale row is never reused."""
        instance, method = self.instance, self.method
        options = method.options.to_dict() | {"seed": self.seed}
        starts = [_start_identity(start) for start in method.given_starts]
        if starts:
            options["warm_start"] = starts if len(starts) > 1 else starts[0]
        elif method.options.warm_start is not None:
            options["warm_start"] = repr(method.options.warm_start)
        options |= {name: source.identity for name, source in method.sources.items()}
        # Leaving out defaults keeps keys stable when a later release adds an option.
        defaults = pb.Options().to_dict()
        chosen = {name: value for name, value in options.items() if value != defaults[name]}
        facts = [
            instance.set,
            instance.name,
            instance.digest,
            method.name,
            method.start and method.start.identity,
            chosen,
        ]
        if instance.sequence is not None:
            facts.append(instance.sequence)
        if method.follows_sequence and instance.previous is not None:
            facts.append(digest_of(instance.previous))
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


def _start_identity(start: GivenStart) -> str:
    if isinstance(start, StartFile):
        return hashlib.sha256(start.content).hexdigest()
    return start.identity if isinstance(start, Source) else start


@dataclass(frozen=True, eq=False)
class Study:
    """A study file, checked and expanded into its jobs."""

    title: str
    methods: list[Method]
    jobs: list[Job]
    workers: int | None


def load_study(source: PathLike) -> Study:
    """The study in a TOML file, or the shipped one of that name."""
    path = Path(source)
    if not path.is_file() and not path.suffix:
        path = SHIPPED / f"{path.name}.toml"
        if not path.is_file():
            raise unknown_name(
                "study (neither a file nor shipped)", str(source), sorted(p.stem for p in SHIPPED.iterdir())
            )
    table = read_toml(path)
    try:
        return _study(table, path)
    except pb.InputError as error:
        raise pb.InputError(f"{source}: {error}") from None


def _study(table: dict[str, Any], path: Path) -> Study:
    check_keys(table, STUDY_KEYS, "study key")
    instances = [instance for block in _blocks(table, "instances") for instance in instances_of(block, path.parent)]
    if not isinstance(table.get("defaults", {}), dict):
        raise pb.InputError("defaults must be a table of solve options, headed [defaults].")
    methods = [method for block in _blocks(table, "methods") for method in methods_of(block, table, path.parent)]
    seeds = [pb.Options(seed=seed).seed for seed in listed("seeds", table.get("seeds", 0))]
    check_distinct("seed", seeds)
    check_distinct("method name", [method.name for method in methods])
    check_distinct("instance", [f"{instance.name} in {instance.set}" for instance in instances])
    sets, names = dict.fromkeys(instance.set for instance in instances), [method.name for method in methods]
    for method in methods:
        check_keys(method.sets or (), sets, "set")
        if method.baseline is not None:
            check_keys([method.baseline], names, "baseline")
    jobs = [
        Job(instance, method, seed)
        for instance, seed, method in itertools.product(instances, seeds, methods)
        if method.sets is None or instance.set in method.sets
    ]
    for job in jobs:
        if job.method.follows_sequence and job.instance.sequence is None:
            raise pb.InputError(
                f'The method {job.method.name!r} has start = "previous", but {job.instance.name} is no step of a '
                "sequence. Add sequence to its [[instances]] table, or limit the method with sets."
            )
    workers = whole_number("workers", table["workers"], 1) if "workers" in table else None
    return Study(str(table.get("title", path.stem)), methods, jobs, workers)


def _blocks(table: dict[str, Any], name: str) -> list[dict[str, Any]]:
    blocks = listed(name, table.get(name))
    if not all(isinstance(block, dict) for block in blocks):
        raise pb.InputError(f"A study needs at least one [[{name}]] table.")
    return blocks
