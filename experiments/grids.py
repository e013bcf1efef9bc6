"""A [[methods]] table with a `grid`, expanded into one table for each combination of its values."""

import itertools
from typing import Any

import phasebeam as pb
from phasebeam.experiments.checking import listed

# Where a value goes in a method's table: ("solver",), or ("gurobi", "MIPFocus") in a solver's own table.
Place = tuple[str, ...]


def expand_grid(block: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables that `block` stands for. The last key of the grid varies fastest."""
    if "grid" not in block:
        return [block]
    axes = _axes(block)
    return [_member(block, dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]


def _axes(block: dict[str, Any]) -> dict[Place, list[Any]]:
    grid, name = block["grid"], block["name"]
    axes: dict[Place, list[Any]] = {}
    if isinstance(grid, dict):
        for key, values in grid.items():
            if isinstance(values, dict):
                axes |= {(key, option): listed(f"{key}.{option}", own) for option, own in values.items()}
            else:
                axes[(key,)] = listed(key, values)
    if not axes:
        raise pb.InputError(
            f'The grid of {name!r} must be a table of lists, such as {{ solver = ["gurobi", "scip"] }}.'
        )
    for key, *inner in axes:
        if key in ("name", "baseline", "sets", "grid"):
            raise pb.InputError(f"A grid varies options and starts, not {key}. Move it out of the grid of {name!r}.")
        in_other_entry = inner and isinstance(block.get(key), dict) and inner[0] not in block[key]
        if key in block and not in_other_entry:
            raise pb.InputError(
                f"The method {name!r} has {'.'.join([key, *inner])} in its grid and beside it. Keep one."
            )
    return axes


def _member(block: dict[str, Any], point: dict[Place, Any]) -> dict[str, Any]:
    """The method at one point. Its name shows every value: in place of {key}, or else at its end."""
    member = {key: value for key, value in block.items() if key != "grid"}
    name, unnamed = str(block["name"]), []
    for place, value in point.items():
        if len(place) == 1:
            member[place[0]] = value
        else:
            member[place[0]] = member.get(place[0], {}) | {place[1]: value}
        field, text = "{" + ".".join(place) + "}", _as_text(value)
        if field in name:
            name = name.replace(field, text)
        elif isinstance(value, str | list):
            unnamed.append(text)
        else:
            unnamed.append(f"{place[-1]} {text}")
        if isinstance(member.get("baseline"), str):
            member["baseline"] = member["baseline"].replace(field, text)
    member["name"] = f"{name}: {', '.join(unnamed)}" if unnamed else name
    return member


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return " + ".join(map(_as_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
