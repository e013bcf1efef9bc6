"""A study's [[methods]] tables: the options, the start and the baseline of each method."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import phasebeam as pb
from phasebeam.experiments.checking import check_distinct, check_keys, listed
from phasebeam.experiments.grids import expand_grid
from phasebeam.experiments.sources import Source, read_source
from phasebeam.experiments.starts import START_KINDS, START_PARAMETERS, StartKind
from phasebeam.files.text import read_bytes
from phasebeam.model.errors import unknown_name
from phasebeam.solvers.native import solver_of_option
from phasebeam.solvers.options import LONG_PROOF_OPTIONS, NAMED_STARTS
from phasebeam.solvers.plugins import reference, references

METHOD_KEYS = ("name", "sets", "baseline", "grid", "start", *START_PARAMETERS)


class StartFile(NamedTuple):
    """A file that `warm_start` names. Its content travels with each run."""

    name: str
    content: bytes


# An entry of `warm_start`: the name of a heuristic, a file, or a plug-in.
GivenStart = str | StartFile | Source


@dataclass(frozen=True, eq=False)
class Method:
    """One way to solve the instances: its options, its start, and the method that it is compared with.

    `given_starts` has what `warm_start` names, in order. `sources` has the plug-ins of the other options.
    """

    name: str
    options: pb.Options
    start: StartKind | None
    sets: tuple[str, ...] | None
    baseline: str | None
    sources: dict[str, Source]
    given_starts: tuple[GivenStart, ...]

    @property
    def follows_sequence(self) -> bool:
        return self.start is not None and self.start.kind == "previous"


def methods_of(block: dict[str, Any], study: dict[str, Any], folder: Path) -> list[Method]:
    """The methods of one table: one, or one for each point of its grid."""
    if "name" not in block:
        raise pb.InputError("Every [[methods]] table needs a name.")
    defaults = study.get("defaults", {})
    if "grid" in defaults:
        raise pb.InputError("A grid belongs to one method. Move it from [defaults] to a [[methods]] table.")
    members = expand_grid(block)
    kinds = [(defaults | member).get("start") for member in members]
    for key, kind in START_PARAMETERS.items():
        if key in members[0] and kind not in kinds:
            raise pb.InputError(f'The method {block["name"]!r} has {key}, which needs start = "{kind}". Add that.')
    return [_method(member, study, folder) for member in members]


def _method(block: dict[str, Any], study: dict[str, Any], folder: Path) -> Method:
    name, merged = str(block["name"]), _on_top_of_defaults(block, study.get("defaults", {}))
    _check_method_keys(name, merged)
    start = None
    if "start" in merged:
        check_keys([merged["start"]], [*START_KINDS, "none"], "start (for heuristics, use warm_start)")
        if "warm_start" in merged:
            raise pb.InputError(f"The method {name!r} has both start and warm_start. Keep one.")
        if merged["start"] == "none":
            merged["warm_start"] = "none"
        else:
            start = StartKind.checked(merged)
    entries = _start_entries(name, merged.get("warm_start"), folder)
    options = pb.options_from_table({key: value for key, value in merged.items() if key not in METHOD_KEYS}, folder)
    # What the solver lacks is set aside if it came from [defaults], and refused if the method itself asks for it.
    own = {key.replace("-", "_") for key in block}
    options = dataclasses.replace(options, inherited=tuple(key for key in options.inherited if key not in own))
    sets = tuple(listed("sets", merged["sets"])) if "sets" in merged else None
    sources = {key: read_source(found) for key, found in references(options).items() if key != "warm_start"}
    baseline = merged.get("baseline", study.get("baseline"))
    return Method(name, options, start, sets, baseline, sources, tuple(map(_given_start, entries)))


def _on_top_of_defaults(block: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """A solver's own table is merged with its default. Other keys may be spelt with hyphens, like the flags."""
    merged: dict[str, Any] = {"threads": 1}
    for table in (defaults, block):
        check_distinct("key", [key.replace("-", "_") for key in table])
        for key, value in table.items():
            if not isinstance(value, dict):
                merged[key.replace("-", "_")] = value
            elif isinstance(merged.get(key), dict):
                merged[key] = merged[key] | value
            else:
                merged[key] = value
    return merged


def _check_method_keys(name: str, merged: dict[str, Any]) -> None:
    if merged.keys() & {"seed", "seeds"}:
        raise pb.InputError("A study sets the seed of each run. Put seeds = [...] at the top of the file.")
    if long_proof := [key for key in LONG_PROOF_OPTIONS if key in merged]:
        raise pb.InputError(
            f"The method {name!r} has {long_proof[0]}, but a study times each run whole, in one process. Leave it out. "
            "A study resumes by itself, and `phasebeam study --scheduler` sends its runs to a cluster."
        )
    valid = [*METHOD_KEYS, *pb.Options().to_dict()]
    for key, value in merged.items():
        if not isinstance(value, dict) and key not in valid:
            if solver := solver_of_option(key):
                raise pb.InputError(
                    f"{key} is one of {solver}'s own options. Put it under [methods.{solver}] or "
                    f'[defaults.{solver}], or write {solver}."{key}" in a grid.'
                )
            raise unknown_name("key for a method", key, valid)
        if isinstance(value, list) and key not in ("sets", "warm_start"):
            raise pb.InputError(
                f"The method {name!r} has a list for {key}. For one method each, write grid = {{ {key} = [...] }}."
            )


def _start_entries(method: str, warm_start: Any, folder: Path) -> list[str]:
    """The names, paths and plug-ins in `warm_start`. A list of numbers is one vector, and has none."""
    entries = listed("warm_start", warm_start)
    if not any(isinstance(entry, str) for entry in entries):
        return []
    if not all(isinstance(entry, str) for entry in entries):
        raise pb.InputError(f"The warm_start of {method!r} mixes names and numbers. Put each vector in a file.")
    if len(entries) > 1 and "none" in entries:
        raise pb.InputError(
            f'A list in warm_start gives several starts to one run, so "none" has no place in that of {method!r}. '
            "For one method each, write grid = { warm_start = [...] }."
        )
    for entry in entries:
        if entry in START_KINDS and not os.path.isfile(entry):
            raise pb.InputError(
                f'The method {method!r} has warm_start = "{entry}". The study makes that start from a solved '
                f'problem, so write start = "{entry}". warm_start is for heuristics, files and your own functions.'
            )
    # Each entry is found relative to the study's file, as a single one is.
    return [pb.options_from_table({"warm_start": entry}, folder).warm_start for entry in entries]


def _given_start(entry: str) -> GivenStart:
    if entry in NAMED_STARTS:
        return entry
    if plugin := reference(entry):
        return read_source(plugin)
    if not os.path.isfile(entry):
        raise unknown_name("warm_start (neither a name nor a file)", entry, NAMED_STARTS)
    return StartFile(Path(entry).name, read_bytes(entry))
