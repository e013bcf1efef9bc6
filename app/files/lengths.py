"""Units of length and frequency, as headers, comments and arguments spell them."""

import re
from collections.abc import Iterable
from typing import Any

from phasebeam.files.numbers import is_number, parse_complex
from phasebeam.model.errors import InputError, unknown_name
from phasebeam.model.problem import positive_number

SPEED_OF_LIGHT = 299_792_458.0
WAVELENGTHS = "wavelengths"
METRES_PER_UNIT = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "mil": 25.4e-6, "in": 0.0254, "ft": 0.3048}
HERTZ_PER_UNIT = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_METRE = "met(?:re|er)s?"
_SPELLINGS = {
    WAVELENGTHS: "wavelengths?|lambdas?|λ|wl",
    "um": f"[uµμ]m|microns?|micro{_METRE}",
    "mm": f"mm|milli{_METRE}",
    "cm": f"cm|centi{_METRE}",
    "m": f"m|{_METRE}",
    "km": f"km|kilo{_METRE}",
    "mil": "mils?|thou",
    "in": "in|inch|inches",
    "ft": "ft|foot|feet",
}
# "Units are metres." or "positions in mm", as a sentence of its own. So neither "height in m" nor "units: m/s" counts.
_STATEMENT = re.compile(
    r"(?:^|[.,;] | (?=all ))\W*"
    r"(?:(?:all|element|antenna|microphone|length) )?(?:units?|positions|coordinates|dimensions)"
    r"(?: +(?:are|is|in)\b| *[:=])* *(\w+) *(?:$|[.,;)])",
    re.IGNORECASE,
)


def length_unit(word: str) -> str | None:
    """The short name of the unit that `word` spells, such as "mm" for "millimeters"."""
    text = word.strip().lower()
    return next((unit for unit, spellings in _SPELLINGS.items() if re.fullmatch(spellings, text)), None)


def checked_unit(unit: Any) -> str:
    if found := length_unit(str(unit)):
        return found
    raise unknown_name("unit", unit, _SPELLINGS)


def unit_in_remarks(remarks: Iterable[str]) -> str | None:
    """The unit of length that a table's titles and comments state, if they agree on one."""
    units = {length_unit(word) for remark in remarks for word in _STATEMENT.findall(remark[:500])} - {None}
    return units.pop() if len(units) == 1 else None


def in_hertz(frequency: Any) -> float:
    """From a number of hertz, or from text such as "10GHz" or "2.5 kHz"."""
    if not isinstance(frequency, str):
        return positive_number("frequency", frequency)
    number, unit = re.fullmatch(r"(?is)(.*?) *([kmgt]?hz|)", frequency.strip()).groups()  # type: ignore[union-attr]
    if "," in number or not is_number(number) or parse_complex(number).imag:
        raise InputError(f"{frequency!r} is no frequency. Write it as 10GHz, 2.5kHz or 1.4e9, with a decimal point.")
    return positive_number("frequency", parse_complex(number).real * HERTZ_PER_UNIT[unit.lower()])


def frequency_text(hertz: float) -> str:
    for unit in ("THz", "GHz", "MHz", "kHz"):
        if hertz >= HERTZ_PER_UNIT[unit.lower()]:
            return f"{hertz / HERTZ_PER_UNIT[unit.lower()]:g} {unit}"
    return f"{hertz:g} Hz"
