"""Files that are not read, and would otherwise be misread or called damaged."""

import re
from pathlib import Path

from phasebeam.model.errors import InputError

PICKLED = "holds pickled Python objects, which are never loaded. Save a plain numeric array instead."
TOUCHSTONE = (
    "is a Touchstone file of S-parameters, which is not read. Choose a frequency and the ports of the antennas and "
    "the users, for example with scikit-rf, and save that matrix."
)
FAR_FIELD = (
    "is a far-field pattern export, which is not read. Save the complex field of each element in each direction "
    "that matters, as one matrix."
)
XML = "is XML, which is not read. Save its numbers as CSV or JSON."
UNPACK = "Unpack it first."
SIGNATURES = {
    rb"\x80[\x02-\x05]": PICKLED,
    rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": f"is a compressed archive. {UNPACK}",
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Office file, which is not read. Save the sheet as .xlsx or CSV.",
    rb"Octave-1-[LB]": "is in Octave's binary format, which is not read. Save it with -v7 or -text.",
    rb"PAR1|ARROW1": "is a Parquet or Arrow table, which is not read. Save it as CSV or .npy.",
    rb"CDF[\x01\x02\x05]": "is a classic NetCDF file, which is not read. Save it as NetCDF-4 or .npy.",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "is a document or a picture. Give the file that holds the numbers.",
}
_OPTION = r"(?:[kmg]?hz|[syzgh]|ri|ma|db|r[ \t]+[\d.e+]+)"
_ANGLE = r"(?:theta|phi|az(?:imuth)?|el(?:evation)?|angle)(?![a-z])"
_FIELD = r"(?:dbi|directivity|dir\.|gain|r?e[_ -]?(?:theta|phi|total)|(?:abs|phase)\((?:theta|phi|e)\b)"
MARKERS = {
    r"\Aversion https://\S*git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull` in its repository.",
    r"\A/annex/objects/": "is a git-annex pointer, not the data. Run `git annex get` on it.",
    r"\A\s*<(!doctype html|html)": "is a web page, not the data. Download the raw file.",
    r"\A\s*<(\?xml|[a-z!][\s\S]*(</|/>))": XML,
    rf"^[ \t]*#(?=.*\b(ri|ma|db|r)\b)([ \t]*{_OPTION}\b){{2,5}}[ \t]*(!.*)?$|^\[number of ports\]": TOUCHSTONE,
    r"^[#/ ]*(cst farfield source|file type: *far ?field)|^[ -]*radiation patterns[ -]*$": FAR_FIELD,
    r"^frequencies \d+ *\nfrequency \d": FAR_FIELD,
    rf'^[ \t"]*(freq[^,\n]*,[ "]*)?{_ANGLE}.*(?<![a-z]){_FIELD}(?![a-z]*_?\d)': FAR_FIELD,
}
SUFFIXES = {r"\.[syz]\d+p": TOUCHSTONE, r"\.ff[des]": FAR_FIELD}
SAMPLE_CHARACTERS = 20_000


def check_binary(path: str, head: bytes) -> None:
    for signature, what in SIGNATURES.items():
        if re.match(signature, head):
            raise InputError(f"{path} {what}")


def check_archive(path: str, members: list[str]) -> None:
    """Refuse a zip file that is neither .npz nor .xlsx."""
    if any(member.endswith("data.pkl") for member in members):
        raise InputError(f"{path} {PICKLED}")
    if {"content.xml", "xl/workbook.bin"} & set(members):
        raise InputError(f"{path} is an .ods or .xlsb workbook, which is not read. Save it as .xlsx or CSV.")
    if members and not any(member.endswith(".npy") for member in members):
        raise InputError(f"{path} is a zip archive without NumPy arrays. {UNPACK}")


def check_text(path: str, text: str, admitted: str = "") -> str:
    """Refuse a foreign text, unless it is of the kind `admitted`. Returns that kind, or "" for any other text."""
    found = [what for marker, what in MARKERS.items() if re.search(marker, text[:SAMPLE_CHARACTERS], re.I | re.M)]
    found += [what for suffix, what in SUFFIXES.items() if re.fullmatch(suffix, Path(path).suffix.lower())]
    if found and found[0] != admitted:
        raise InputError(f"{path} {found[0]}")
    return admitted if found else ""
