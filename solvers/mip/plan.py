"""Choosing the handling, and within `combined` the kinds of cut."""

from typing import NamedTuple

from phasebeam.solvers.options import CUT_SWITCHES
from phasebeam.solvers.run import Run


class Plan(NamedTuple):
    handling: str
    modulus_cuts: bool = False
    support_cuts: bool = False
    chord_cuts: bool = False


def make_plan(run: Run, handlings: tuple[str, ...]) -> Plan:
    """The handling asked for or implied, unless it must stand aside."""
    handling = run.options.handling or _default(run, handlings)
    if why := _objection(run, handling):
        combined = handling == "support" and "combined" in handlings and not _objection(run, "combined")
        wanted, handling = handling, "combined" if combined else "plain"
        run.notes.append(f"The {wanted} handling stood aside for {handling}, because {why}.")
    if handling != "combined":
        return Plan(handling, chord_cuts=handling == "orthant")
    # Support cuts decide the phases of a plain problem before a chord could fire.
    pays = {"modulus_cuts": True, "support_cuts": True, "chord_cuts": binds_phases(run)}
    switches = {name: pays[name] if (asked := getattr(run.options, name)) is None else asked for name in CUT_SWITCHES}
    if switches["chord_cuts"] and (why := _objection(run, "orthant")):
        switches["chord_cuts"] = False
        run.notes += [f"The chord cuts stood aside, because {why}."] if run.options.chord_cuts else []
    return Plan(handling, **switches)


def binds_phases(run: Run) -> bool:
    return bool(run.extended and run.extended.extension.binds_phases)


def _default(run: Run, handlings: tuple[str, ...]) -> str:
    options = run.options
    if run.cuts or (run.extended and run.extended.extension.own):
        return "plain"
    names_a_part = options.formulation or any(getattr(options, name) is not None for name in CUT_SWITCHES)
    # The relaxation of switches is strong, and a model on b alone knows nothing of it.
    has_switches = run.problem.switches.any()
    return "combined" if (names_a_part or has_switches) and "combined" in handlings else handlings[0]


def _objection(run: Run, handling: str) -> str | None:
    if handling != "plain" and run.extended and run.extended.extension.hand_written:
        return "its cuts are not known to hold for a model written by hand"
    if handling == "support" and binds_phases(run):
        return "the model restricts phases, which settling a support would ignore"
    if handling == "support" and run.cuts:
        return "your cuts need the whole model"
    if handling == "orthant" and run.scaled.steps:
        return "phase steps leave no circle to branch on"
    return None
