"""A study file, checked and expanded into jobs: instances x methods x seeds."""

import dataclasses
import glob
import hashlib
import inspect
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import phasebeam as pb
from phasebeam.experiments.sources import Source, read_source
from phasebeam.experiments.starts import START_KINDS, StartKind
from phasebeam.files.atomic import PathLike
from phasebeam.files.text import read_bytes, read_toml
from phasebeam.model.errors import unknown_name
from phasebeam.model.instances import whole_number
from phasebeam.solvers.options import NAMED_STARTS
from phasebeam.solvers.plugins import is_plugin, references

SHIPPED = Path(__file__).parent / "studies"
STUDY_KEYS = ("title", "seeds", "workers", "baseline", "defaults", "instances", "methods")
GRID_KEYS = ("set", "antennas", "users", "error", "draws", "seed", "gain", "multicast", "phase_bits")
METHOD_KEYS = ("name", "sets", "baseline", "start", "extra", "drift")
DEFAULT_SET = "instances"
# These fields of a problem only label plots and output, and no solver reads them.
LABEL_FIELDS = ("positions", "directions", "antenna_numbers", "user_numbers", "array_size")


@dataclass(frozen=True, eq=False)
class Instance:
    """One problem of a study, with its name and the set that it is reported in."""

    set: str
    name: str
    problem: pb.Problem

    @cached_property
    def digest(self) -> str:
        """Changes with every field of the problem that could change a run, also with one that is added later."""
        fields = {name: value for name, value in vars(self.problem).items() if name not in LABEL_FIELDS}
        channel, target = fields.pop("channel"), fields.pop("target")
        facts = repr((channel.shape, fields.pop("max_error"), fields.pop("modulus"), fields.pop("phase_bits")))
        # Any other field counts only when it is set, so that the keys of saved studies stay as they are.
        for name, value in fields.items():
            if value is not None:
                facts += repr((name, np.asarray(value).tolist()))
        return hashlib.sha256(facts.encode() + channel.tobytes() + target.tobytes()).hexdigest()


@dataclass(frozen=True, eq=False)
class Method:
    """One way to solve the instances: its options, its start, and the method that it is compared with."""

    name: str
    options: pb.Options
    start: StartKind | None
    sets: tuple[str, ...] | None
    baseline: str | None
    sources: dict[str, Source]


@dataclass(frozen=True, eq=False)
class Job:
    """One run. It carries all its data, since a worker may not share our disk."""

    instance: Instance
    method: Method
    seed: int
    start_file: tuple[str, bytes] | None

    @cached_property
    def key(self) -> str:
        """Changes with anything that could change the run, so a stale row is never reused."""
        instance, method = self.instance, self.method
        options = method.options.to_dict() | {"seed": self.seed}
        given = method.options.warm_start
        if self.start_file:
            options["warm_start"] = hashlib.sha256(self.start_file[1]).hexdigest()
        elif not isinstance(given, str | None):
            options["warm_start"] = repr(given)
        options |= {name: source.identity for name, source in method.sources.items()}
        # Leaving out defaults keeps keys stable when a later release adds an option.
        defaults = pb.Options().to_dict()
        chosen = {name: value for name, value in options.items() if value != defaults[name]}
        facts = [instance.set, instance.name, instance.digest, method.name, method.start, chosen]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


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
    _check_keys(table, STUDY_KEYS, "study key")
    instances = [instance for block in _blocks(table, "instances") for instance in _instances(block, path.parent)]
    if not isinstance(table.get("defaults", {}), dict):
        raise pb.InputError("defaults must be a table of solve options, headed [defaults].")
    methods = [_method(block, table, path.parent) for block in _blocks(table, "methods")]
    seeds = [pb.Options(seed=seed).seed for seed in _listed("seeds", table.get("seeds", 0))]
    _check_distinct("seed", seeds)
    _check_distinct("method name", [method.name for method in methods])
    _check_distinct("instance", [f"{instance.name} in {instance.set}" for instance in instances])
    sets, names = dict.fromkeys(instance.set for instance in instances), [method.name for method in methods]
    for method in methods:
        _check_keys(method.sets or (), sets, "set")
        _check_keys([] if method.baseline is None else [method.baseline], names, "baseline")
    files = {method.name: _start_file(method.options) for method in methods}
    jobs = [
        Job(instance, method, seed, files[method.name])
        for instance, seed, method in itertools.product(instances, seeds, methods)
        if method.sets is None or instance.set in method.sets
    ]
    workers = whole_number("workers", table["workers"], 1) if "workers" in table else None
    return Study(str(table.get("title", path.stem)), methods, jobs, workers)


def _blocks(table: dict[str, Any], name: str) -> list[dict[str, Any]]:
    blocks = _listed(name, table.get(name))
    if not all(isinstance(block, dict) for block in blocks):
        raise pb.InputError(f"A study needs at least one [[{name}]] table.")
    return blocks


def _listed(name: str, value: Any) -> list[Any]:
    if value == []:
        raise pb.InputError(f"{name} is an empty list. Give at least one entry.")
    return value if isinstance(value, list) else [value]


def _check_keys(given: Iterable[Any], valid: Iterable[str], what: str) -> None:
    names = list(valid)
    for key in given:
        if key not in names:
            raise unknown_name(what, key, names)


def _check_distinct(what: str, names: list[Any]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise pb.InputError(f"The {what} {name!r} appears twice. Remove or rename one.")
        seen.add(name)


def _instances(block: dict[str, Any], folder: Path) -> Iterator[Instance]:
    group = str(block.get("set", DEFAULT_SET))
    for name, problem in _from_files(block, folder) if "files" in block else _from_grid(block):
        yield Instance(group, name, problem)


def _from_files(block: dict[str, Any], folder: Path) -> Iterator[tuple[str, pb.Problem]]:
    load_keys = list(inspect.signature(pb.load).parameters)[1:]
    _check_keys(block, ["set", "files", *load_keys], "key for instances from files")
    settings = {key: block[key] for key in load_keys if key in block and key != "index"}
    if isinstance(settings.get("target"), str) and (folder / settings["target"].partition(":")[0]).is_file():
        settings["target"] = str(folder / settings["target"])
    for pattern in map(str, _listed("files", block["files"])):
        names = [pattern] if (folder / pattern).is_file() else sorted(glob.glob(pattern, root_dir=folder))
        if not names:
            raise pb.InputError(f"No file matches {pattern!r}. Paths are relative to the study's file.")
        for name, index in itertools.product(names, _listed("index", block.get("index"))):
            parts = [Path(name).stem, block.get("variable"), None if index is None else f"[{index}]"]
            yield " ".join(filter(None, parts)), pb.load(folder / name, index=index, **settings)


def _from_grid(block: dict[str, Any]) -> Iterator[tuple[str, pb.Problem]]:
    _check_keys(block, [*GRID_KEYS, "files"], "key for instances")
    if not {"antennas", "users"} <= block.keys():
        raise pb.InputError("An [[instances]] table needs antennas and users, or files.")
    axes = [_listed(key, block.get(key, 0.1)) for key in ("antennas", "users", "error")]
    draws, seed = (
        whole_number("draws", block.get("draws", 1), 1),
        whole_number("seed", block.get("seed", 0), 0),
    )
    extras = {key: block[key] for key in ("gain", "multicast", "phase_bits") if key in block}
    suffix = "".join(f"-{key}{value}" for key, value in (extras | ({"seed": seed} if seed else {})).items())
    for antennas, users, error, draw in itertools.product(*axes, range(1, draws + 1)):
        # The draw depends on the instance's own description, never on a method or on its place in the file.
        entropy = [seed, draw, *repr(error).encode()]
        own_seed = int(np.random.SeedSequence(entropy).generate_state(1)[0])
        yield (
            f"n{antennas}-k{users}-e{error}{suffix}-{draw}",
            pb.generate(antennas, users, error, own_seed, **extras),
        )


def _method(block: dict[str, Any], study: dict[str, Any], folder: Path) -> Method:
    merged = {"threads": 1} | study.get("defaults", {})
    for key, value in block.items():
        merged[key] = merged[key] | value if isinstance(value, dict) and isinstance(merged.get(key), dict) else value
    if "name" not in block:
        raise pb.InputError("Every [[methods]] table needs a name.")
    if merged.keys() & {"seed", "seeds"}:
        raise pb.InputError("A study sets the seed of each run. Put seeds = [...] at the top of the file.")
    scalars = [key.replace("-", "_") for key, value in merged.items() if not isinstance(value, dict)]
    _check_keys(scalars, [*METHOD_KEYS, *pb.Options().to_dict()], "key for a method")
    options = pb.options_from_table({k: v for k, v in merged.items() if k not in METHOD_KEYS}, folder)
    # What the solver lacks is set aside if it came from [defaults], and refused if the method itself asks for it.
    own = {key.replace("-", "_") for key in block}
    options = dataclasses.replace(options, inherited=tuple(name for name in options.inherited if name not in own))
    for key, kind in (("extra", "worse"), ("drift", "drift")):
        if key in block and merged.get("start") != kind:
            raise pb.InputError(f'The method {block["name"]!r} has {key}, which needs start = "{kind}". Add that.')
    start = None
    if "start" in merged:
        _check_keys([merged["start"]], START_KINDS, "start (for heuristics, use warm_start)")
        if options.warm_start is not None:
            raise pb.InputError(f"The method {block['name']!r} has both start and warm_start. Keep one.")
        start = StartKind.checked(merged["start"], merged.get("extra", 1), merged.get("drift", 0.05))
    sets = tuple(_listed("sets", merged["sets"])) if "sets" in merged else None
    sources = {name: read_source(reference) for name, reference in references(options).items()}
    return Method(str(block["name"]), options, start, sets, merged.get("baseline", study.get("baseline")), sources)


def _start_file(options: pb.Options) -> tuple[str, bytes] | None:
    start = options.warm_start
    if not isinstance(start, str) or start in NAMED_STARTS or is_plugin(start):
        return None
    if not os.path.isfile(start):
        raise unknown_name("warm_start (neither a name nor a file)", start, NAMED_STARTS)
    return Path(start).name, read_bytes(start)
