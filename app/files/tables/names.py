"""What the words of a header mean."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from phasebeam.files.parts import ANY_PARTS, IN_BLOCKS
from phasebeam.files.tables.units import check_phase_unit, unit_of, without_unit
from phasebeam.model.errors import InputError

REAL = {"re", "real", "realteil", "reel", "réel", "réelle", "inphase", "实部"}
IMAGINARY = {"im", "img", "imag", "imaginary", "imaginärteil", "imaginaer", "imaginaire", "quadrature", "quad", "虚部"}
MAGNITUDE = {"mag", "magn", "magnitude", "abs", "amp", "ampl", "amplitude", "modulus", "betrag", "|", "幅度"}
PHASE = {"phase", "ph", "phs", "pha", "arg", "argument", "fase", "∠", "相位"}
POWER = {"power", "pwr", "pow", "intensity", "energy", "leistung"}
# These may as well be a power, or a direction.
MAYBE_MAGNITUDE = {"gain", "level", "db", *POWER}
MAYBE_PHASE = {"ang", "angle", "phi", "deg", "rad"}
UNITS = {"db", "deg", "rad", "lin", "linear", "log", "squared", "in", "v", "mv"}
SYNONYMS = {"°": "deg", "º": "deg", "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "dbm": "db"}

NUMBERED = r"s?([ _]?(id|idx|no\.?|nr|num|number|index|#))?"
# A first column of whole numbers under such a name only numbers the rows.
ROW_NUMBER = re.compile(
    rf"|#|[ijnk]|id|no\.?|idx|index|row|unnamed: 0|(ant|antenna|element|elem|user|ue|port|tx|rx){NUMBERED}"
)
COORDINATES = {
    *("theta", "θ", "phi", "φ", "angle", "az", "azimuth", "el", "elevation", "aoa", "aod", "direction"),
    *("f", "freq", "frequency", "hz", "khz", "mhz", "ghz", "subcarrier", "carrier", "tone"),
    *("t", "time", "timestamp", "delay", "sample", "snapshot", "realization", "realisation", "trial"),
    *("x", "y", "z", "pos", "position", "distance", "snr", "index", "idx", "id"),
}
# The two axes of a table with one row per entry. Earlier lines win, so that "rx antenna" is a user.
AXES = (
    ("user", {"user", "usr", "ue", "rx", "receiver", "terminal"}),
    ("antenna", {"antenna", "ant", "element", "elem", "tx", "transmitter", "port"}),
    ("antenna", {"n"}),
    ("user", {"k"}),
    ("row", {"row", "i", "m"}),
    ("column", {"column", "col", "j"}),
)


class Pair(NamedTuple):
    """The columns of a real part or magnitude, and of its imaginary part or phase."""

    first: int
    second: int
    polar: bool


def words(label: str) -> list[str]:
    """ "HRe_1 (dB)" gives h, re, 1, db."""
    label = re.sub(r"\^2|\*\*2|²", " squared ", label)
    label = re.sub(r"(?i)in[- ]phase", "inphase", re.sub(r"dB[imV]?(?![a-z])", " db ", label))
    found = re.findall(r"[°º∠|]|[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![a-z])|\d+", label)
    return [SYNONYMS.get(word, word) for word in map(str.lower, found)]


def pattern(label: str) -> tuple[str, ...]:
    """What "user 1" and "user 2" have in common."""
    return tuple("#" if word.isdigit() else word for word in words(label))


def is_coordinate(label: str) -> bool:
    found = words(label)
    return bool(COORDINATES.intersection(found)) and not any(word.isdigit() for word in found)


def axis_named(label: str) -> str | None:
    found = {word.removesuffix("s") for word in words(label)} - {"id", "idx", "index", "no", "nr", "num", "number"}
    known = found <= {"b", "ap"}.union(*(names for _, names in AXES))
    return next((axis for axis, names in AXES if known and found & names), None)


def antenna_place(first: str, second: str) -> int | None:
    """Which of two key columns holds the antennas, if their names tell."""
    letters = first.lower() + second.lower()
    if letters in ("nk", "kn", "mk", "km"):
        return letters.index("k") ^ 1
    axes = [axis_named(label) if len(label) > 1 else None for label in (first, second)]
    if axes[0] == axes[1]:
        return None
    return axes.index("antenna") if "antenna" in axes else axes.index("user") ^ 1 if "user" in axes else None


def names_a_part(label: str) -> bool:
    """Whether a column of this name cannot be a channel by itself."""
    parts = IMAGINARY | MAGNITUDE | PHASE | MAYBE_PHASE | {"db", "sin", "cos"}
    return _names_a_power(label) or not parts.isdisjoint(words(label))


def _names_a_power(label: str) -> bool:
    return unit_of(label).endswith("W") or not (POWER | {"squared"}).isdisjoint(words(label))


def speaks_of_pairs(text: str) -> bool:
    found = {form for word in words(text.replace("phase-only", "")) for form in (word, word.removesuffix("s"))}
    polar = found & (MAGNITUDE - {"|"} | {"db"}) and found & (PHASE | {"angle"})
    return bool(polar or found & {*IMAGINARY, "interleaved", "iq", "polar"} or {"i", "q"} <= found)


def find_pairs(labels: Sequence[str]) -> list[Pair]:
    """The columns whose names differ only in the part that they name. The clearest spellings go first."""
    spellings: list[tuple[Callable[[list[str], set[str]], str | None], set[str], set[str], bool]] = [
        (_without_word, REAL, IMAGINARY, False),
        (_without_word, MAGNITUDE | MAYBE_MAGNITUDE, PHASE, True),
        (_without_word, MAGNITUDE | MAYBE_MAGNITUDE, MAYBE_PHASE, True),
        (_without_affix, {"real", "re"}, {"imaginary", "imag", "img", "im"}, False),
        (_without_affix, {"mag", "abs", "amp"}, {"phase", "ph", "arg", "ang"}, True),
        (_without_word, {"r"}, {"i"}, False),
        (_without_word, {"i"}, {"q"}, False),
        (_without_affix, {"r"}, {"i"}, False),
        (_without_affix, {"i"}, {"q"}, False),
    ]
    left, pairs = {column: words(without_unit(label)) for column, label in enumerate(labels)}, []
    for stem_of, *names, polar in spellings:
        stems: dict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for column, found in left.items():
            for side in (1, 0):
                if (stem := stem_of(found, names[side])) is not None:
                    stems[stem][side].append(column)
                    break
        for firsts, seconds in stems.values():
            if names[1] is MAYBE_PHASE:
                # An angle before the magnitude is a direction.
                followers, last = {column + 1 for column in firsts}, max(firsts, default=0)
                seconds = [column for column in seconds if column in followers or column > last]
            if len(firsts) == len(seconds):
                pairs += [Pair(first, second, polar) for first, second in zip(firsts, seconds, strict=True)]
                for column in (*firsts, *seconds):
                    del left[column]
    return sorted(pairs)


def _without_word(found: list[str], names: set[str]) -> str | None:
    return None if names.isdisjoint(found) else " ".join(w for w in found if w not in names and w not in UNITS)


def _without_affix(found: list[str], names: set[str]) -> str | None:
    """For names that run together, such as "hre" or "imagh"."""
    for name in sorted(names, key=lambda name: (-len(name), name)):
        for place, word in enumerate(found):
            if word.endswith(name) or word.startswith(name):
                rest = word.removesuffix(name) if word.endswith(name) else word.removeprefix(name)
                return " ".join(w for w in (*found[:place], rest, *found[place + 1 :]) if w not in UNITS)
    return None


def meaning(pair: Pair, labels: Sequence[str], parts: str | None, name: str) -> str:
    """What a pair holds, from its names and units. `parts` must supply what they leave open."""
    first, second = labels[pair.first], labels[pair.second]
    possible = ["re-im"]
    if pair.polar:
        check_phase_unit(second, name)
        units = sorted({"deg", "rad"}.intersection(words(second))) or ["deg", "rad"]
        possible = [f"{size}-{unit}" for size in _scales(first, parts is not None) for unit in units]
    if parts in possible or (parts is None and len(possible) == 1):
        return parts or possible[0]
    these = f"{first[:40]!r} and {second[:40]!r}"
    choices = "parts=" + " or ".join(map(repr, possible))
    if parts:
        raise InputError(f"{name}: the header's {these} disagree with parts={parts!r}. Pass {choices}.")
    raise InputError(f"{name} holds magnitudes and phases, but {these} do not give both units. Pass {choices}.")


def _scales(label: str, is_told: bool) -> list[str]:
    """Whether a column of this name can be an amplitude ("mag"), a linear "power", or "db", which is both.

    A magnitude is an amplitude, unless the reader `is_told` otherwise.
    """
    found, unit = set(words(label)), unit_of(label)
    if found & {"db", "log"} or unit.startswith("dB"):
        return ["db"]
    in_decibels = [] if unit or found & {"lin", "linear", "squared"} else ["db"]
    if _names_a_power(label):
        return ["power", *in_decibels]
    if unit:
        return ["mag"]
    if is_told or found & MAYBE_MAGNITUDE:
        return ["mag", "power", *in_decibels]
    return ["mag"]


def told_pairs(labels: Sequence[str], parts: str, in_given_order: bool, name: str) -> list[Pair]:
    """The pairs among columns that `parts` declares to be pairs: neighbours, unless the names say otherwise."""
    places = range(len(labels))
    found = [set(words(label)) for label in labels]
    firsts = [c for c in places if found[c] & (REAL | MAGNITUDE | MAYBE_MAGNITUDE) or _names_a_power(labels[c])]
    seconds = [c for c in places if found[c] & (IMAGINARY | PHASE | MAYBE_PHASE)]
    # A name with words for both, such as "phase of gain", is the second part.
    firsts = sorted(set(firsts) - set(seconds))
    if 2 * len(seconds) == len(labels):
        firsts = sorted(set(places) - set(seconds))
    elif 2 * len(firsts) == len(labels) and not seconds:
        seconds = sorted(set(places) - set(firsts))
    elif in_given_order or not (firsts or seconds or _named_in_two_blocks(labels)):
        firsts, seconds = list(places[::2]), list(places[1::2])
    else:
        raise InputError(
            f"{name}: names such as {', '.join(labels[:4])[:60]!r} do not say that neighbouring columns are pairs. "
            "List the columns pair by pair, as in --columns 1,3,2,4 or --columns 1-4."
        )
    numbers = [re.findall(r"\d+", label) for label in labels]
    if sorted(numbers[c] for c in firsts) == sorted(numbers[c] for c in seconds):
        firsts, seconds = (sorted(side, key=numbers.__getitem__) for side in (firsts, seconds))
    return sorted(
        Pair(first, second, _is_polar(found[first] | found[second], parts))
        for first, second in zip(firsts, seconds, strict=True)
    )


def _named_in_two_blocks(labels: Sequence[str]) -> bool:
    """Whether the names run as a1, a2, b1, b2, where a and b may be the two parts or two users."""
    half = len(labels) // 2
    numbers = [re.findall(r"\d+", label) for label in labels]
    if half < 2 or numbers[:half] != numbers[half:] or numbers[0] == numbers[1]:
        return False
    return len(set(map(pattern, labels[:half]))) == len(set(map(pattern, labels[half:]))) == 1


def _is_polar(found: set[str], parts: str) -> bool:
    """Whether a pair with these words is a magnitude and a phase. `parts` decides where they do not."""
    polar, cartesian = bool(found & (PHASE | MAYBE_PHASE)), bool(found & IMAGINARY)
    return polar if polar != cartesian else parts != "re-im"


def check_no_unnamed_pairs(labels: Sequence[str], remarks: Sequence[str], name: str) -> None:
    """Refuse real columns that a title, a comment or names such as a1, b1, a2, b2 suggest to be pairs."""
    numbers = defaultdict(list)
    for label in labels:
        numbers[pattern(label)].append(re.findall(r"\d+", label))
    groups = list(numbers.values())
    twins = len(groups) == 2 and groups[0] == groups[1] and (len(labels) > 2 or groups[0] != [[]])
    # A name that is written once for two columns, or twice in a row.
    spanning = (
        len(labels) % 2 == 0
        and all(a and b in ("", a) for a, b in zip(labels[::2], labels[1::2], strict=True))
        and len(set(labels[::2])) > 1
    )
    hints = [", ".join(labels[:4])] * (twins or spanning) + [text for text in remarks if speaks_of_pairs(text)]
    if hints:
        raise InputError(
            f"{name}: {hints[0][:60]!r} suggests that two numbers make one entry, but not which or how. "
            f"If neighbouring columns are pairs, pass {ANY_PARTS}; if each is an entry, parts='plain'. {IN_BLOCKS}"
        )
