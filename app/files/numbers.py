"""Complex numbers as MATLAB, NumPy, Excel, Mathematica and people write them."""

import cmath
import math
import re

_DIGITS = r"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_UNIT = "[ijIJ]"
# One signed term. NumPy writes a negative imaginary part as "+-2j".
_TERM = re.compile(
    rf"\s*(?P<sign>[+-](?:\s*[+-])?)?\s*"
    rf"(?:(?P<first>{_DIGITS})(?P<unit>\s*(?:\*\s*)?{_UNIT}m?)?|{_UNIT}(?:(?:\s*\*\s*)?(?P<second>{_DIGITS}))?)",
    re.ASCII,
)
_PAIR = re.compile(rf"\(\s*([+-]?{_DIGITS})\s*,\s*([+-]?{_DIGITS})\s*\)", re.ASCII)
# A program that prints a, " + j" and b leaves the sign of b after the j.
_SIGN_AFTER_UNIT = re.compile(rf"([+-]?{_DIGITS}) *\+ *{_UNIT} *(?:\* *)?([+-]{_DIGITS})", re.ASCII)
_POLAR = re.compile(rf"({_DIGITS}) ?∠ ?([+-]?{_DIGITS}) ?°", re.ASCII)
_NOT_FINITE = re.compile(r"(?<![a-z])(nan|inf(inity)?)[ij]?(?![a-z])", re.IGNORECASE)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_TO_PYTHON = str.maketrans(",dD", ".ee")
_PYTHON_CHARACTERS = "0123456789+-.eEij()"
MAX_LENGTH = 200
# What a spreadsheet shows for a failed formula, in any language: #NULL!, #DIV/0!, #NAME?, #WERT!, #N/A, Err:502.
SPREADSHEET_ERROR = r"#[¡¿]?[^\W\d_a-z][^\s,;!?a-z]{1,15}[!?]|#N/[AD]|#NV|#GETTING_DATA|Err:\d{3}"
# A number that is too wide for its column is shown, and copied, as a row of hashes.
_MISSING = re.compile(rf"(?i:NA|#?N/A|NULL|NONE)|{SPREADSHEET_ERROR}|#{{3,}}")


def parse_complex(cell: str) -> complex:
    """The finite number in `cell`. A comma is a decimal mark, except in the pair "(re,im)".

    Raises ValueError with a phrase that says what is wrong with the cell.
    """
    # Python's own parser is several times faster, for the spellings on which it agrees.
    if len(cell) <= MAX_LENGTH and not cell.strip(_PYTHON_CHARACTERS):
        try:
            if cmath.isfinite(quick := complex(cell.replace("i", "j"))):
                return quick
        except ValueError:
            pass
    text = cell.strip() if cell.isascii() else cell.translate(_LOOKALIKES).strip()
    if not text:
        raise ValueError("is empty")
    value = _value(text) if len(text) <= MAX_LENGTH else None
    if value is None or not cmath.isfinite(value):
        finite = value is None and not _NOT_FINITE.search(text)
        raise ValueError(f"holds {text[:40]!r}, which is {'not a number' if finite else 'not finite'}")
    return value


def _value(text: str) -> complex | None:
    if text[0] == "(" and text[-1] == ")":
        if pair := _PAIR.fullmatch(text):
            return complex(float(pair[1].translate(_TO_PYTHON)), float(pair[2].translate(_TO_PYTHON)))
        text = text[1:-1].strip()
    if text[-1:] == "°" and (polar := _POLAR.fullmatch(text)):
        size, degrees = (float(part.translate(_TO_PYTHON)) for part in polar.groups())
        return cmath.rect(size, math.radians(degrees)) if math.isfinite(degrees) else None
    if pair := _SIGN_AFTER_UNIT.fullmatch(text):
        return complex(float(pair[1].translate(_TO_PYTHON)), float(pair[2].translate(_TO_PYTHON)))
    parts: dict[bool, float] = {}
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if term is None:
            return None
        sign, first, unit, second = term.groups()
        imaginary = first is None or unit is not None
        if imaginary in parts or (parts and not sign):
            return None
        size = float((first or second or "1").translate(_TO_PYTHON))
        parts[imaginary] = -size if sign and sign.count("-") == 1 else size
        position = term.end()
    return complex(parts.get(False, 0.0), parts.get(True, 0.0)) if parts else None


def is_number(cell: str) -> bool:
    try:
        parse_complex(cell)
    except ValueError:
        return False
    return True


def non_finite(cell: str) -> float | None:
    """Infinity or NaN for a cell that spells one, NaN for a missing value, and None for any other."""
    text = cell.strip()
    if re.fullmatch(r"[+-]?inf(inity)?", text, re.IGNORECASE):
        return float(text)
    spelled = is_number(re.sub(r"(?i)nan|inf(inity)?|na(?=[,)])", "0", text))
    return math.nan if not text or _MISSING.fullmatch(text) or spelled else None


def resembles_number(cell: str) -> bool:
    """Whether a cell was meant as a number, even a mistyped or non-finite one, and so is no label."""
    text = cell.strip()
    mistyped = re.match(r"[(\s]*[+-]?[.,]?\d", text) and not re.search("[A-Za-z]{3}", text)
    return bool(is_number(text) or mistyped or _NOT_FINITE.match(text.lstrip("(+-")) or _MISSING.fullmatch(text))
