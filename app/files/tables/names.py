"""What the words of a header mean."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from phasebeam.files.parts import ANY_PARTS
from phasebeam.model.errors import InputError

REAL = {"re", "real", "realteil", "reel", "réel", "réelle", "inphase", "实部"}
IMAGINARY = {"im", "img", "imag", "imaginary", "imaginärteil", "imaginaer", "imaginaire", "quadrature", "quad", "虚部"}
MAGNITUDE = {"mag", "magn", "magnitude", "abs", "amp", "ampl", "amplitude", "modulus", "betrag", "|", "幅度"}
PHASE = {"phase", "ph", "phs", "pha", "arg", "argument", "fase", "∠", "相位"}
# These may as well be a power, or a direction.
MAYBE_MAGNITUDE, MAYBE_PHASE = {"gain", "power", "level", "db"}, {"ang", "angle", "phi", "deg", "rad"}
UNITS = {"db", "deg", "rad", "lin", "linear", "in", "v", "mv"}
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
    return not (IMAGINARY | MAGNITUDE | PHASE | MAYBE_PHASE | {"db", "sin", "cos"}).isdisjoint(words(label))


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
    left, pairs = dict(enumerate(map(words, labels))), []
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
    first, second = (set(words(labels[column])) for column in pair[:2])
    possible = ["re-im"]
    if pair.polar:
        sizes = ["db"] if "db" in first else ["mag"] if first & {"lin", "linear"} else ["mag", "db"]
        units = sorted(second & {"deg", "rad"}) or ["deg", "rad"]
        possible = [f"{size}-{unit}" for size in sizes for unit in units]
        if parts is None and (len(sizes) == 1 or not first & MAYBE_MAGNITUDE):
            possible = possible[: len(units)]
    if parts in possible or (parts is None and len(possible) == 1):
        return parts or possible[0]
    these = f"{labels[pair.first][:40]!r} and {labels[pair.second][:40]!r}"
    choices = "parts=" + " or ".join(map(repr, possible))
    if parts:
        raise InputError(f"{name}: the header's {these} disagree with parts={parts!r}. Pass {choices}.")
    raise InputError(f"{name} holds magnitudes and phases, but {these} do not give both units. Pass {choices}.")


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
            f"If neighbouring columns are pairs, pass {ANY_PARTS}; if each is an entry, parts='plain'."
        )
