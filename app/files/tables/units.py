"""The units in a header. A channel is read in the unit that it was saved in, so all its columns must share one."""

import re
from collections.abc import Sequence

from phasebeam.model.errors import InputError

_PREFIX = "[pnuµμmkM]"
_DECIBELS = r"dB(?:[uµμm]?[VWA]|[mic]|FS)?"
_SUFFIX = r"(?:rms|pp|pk)?(?:/[cm]?m)?"
_FACTOR = r"[x\u00d7*]? ?(?:1[eE]|10\^)[+-]?\d+|[x\u00d7*] ?10+|%"
_IN_BRACKETS = rf"(?:{_DECIBELS}|{_PREFIX}?(?:V|A|W|T|Pa|Ohm|Ω)){_SUFFIX}|{_FACTOR}"
# Without brackets, a bare letter is more likely a name, as in "user A".
_AT_THE_END = rf"(?:{_DECIBELS}|{_PREFIX}[VW]|mv|mA){_SUFFIX}"
_UNIT = re.compile(rf"[(\[] *({_IN_BRACKETS}) *[)\]]|(?<![^_ /])({_AT_THE_END})(?=[_ ]?\d*$)")
# A column without a unit may well be in one of these, but hardly in millivolts.
_PLAIN_UNITS = {"V", "A", "V/m", "A/m", "dB"}
_ODD_PHASE_UNIT = re.compile(r"(?i)(?<![a-z])(mrad|mdeg|gon|cycles?|turns?|pi|π)(?![a-z])")


def unit_of(label: str) -> str:
    """The unit of amplitude or power that a label states, such as "mV" in "re(E) [mV]"; "" if there is none."""
    match = _UNIT.search(label)
    if match is None:
        return ""
    return re.sub("[µμ]", "u", match[1] or match[2]).replace("mv", "mV")


def without_unit(label: str) -> str:
    """The label as its partner may spell it: "mag(I1) [A]" stands beside "ang(I1) [deg]". Decibels are kept."""
    return _UNIT.sub(lambda match: " dB " if "dB" in match[0] else " ", label)


def shared_unit(entries: Sequence[Sequence[str]], name: str) -> str:
    """The one unit of a table, given the labels of each entry's amplitude or parts. Units that differ are refused."""
    labels = {unit_of(label): label for entry in entries for label in entry}
    if all(any(map(unit_of, entry)) for entry in entries) or labels.keys() - {""} <= _PLAIN_UNITS:
        labels.pop("", None)
    if len(labels) > 1:
        first, second, *_ = labels.values()
        raise InputError(
            f"{name}: {first[:40]!r} and {second[:40]!r} differ in their unit. "
            "Convert them to one unit, and state it for each."
        )
    return next(iter(labels), "")


def check_phase_unit(label: str, name: str) -> None:
    if match := _ODD_PHASE_UNIT.search(label):
        raise InputError(f"{name}: {label[:40]!r} has the unit {match[0]}. Convert the phases to degrees or radians.")
