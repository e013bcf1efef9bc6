"""The XML of microphone arrays, in which each element is a tag such as <pos Name="Point 1" x="0.1" y="0" z="0"/>."""

from xml.parsers import expat

from phasebeam.files.stored import Stored
from phasebeam.files.tables.grid import Row
from phasebeam.files.tables.table import table_array
from phasebeam.model.errors import InputError
from phasebeam.model.problem import check_size

AXES = ("x", "y", "z")
NAME_ATTRIBUTES = ("name", "label", "id")


def xml_array(text: str, path: str) -> Stored:
    """The tags that have coordinates, as a table whose rows are numbered by their lines in the file."""
    parser = expat.ParserCreate()
    rows: list[Row] = []
    tags: set[str] = set()
    units: set[str] = set()

    def refuse_doctype(*declaration: object) -> None:
        # Only a DOCTYPE can define entities, which may unfold to any size or name other files.
        raise InputError(f"{path} has a DOCTYPE, which is never read. Delete that declaration.")

    def read_tag(tag: str, attributes: dict[str, str]) -> None:
        values = {key.lower(): value.strip() for key, value in attributes.items()}
        is_element = not values.keys().isdisjoint(AXES)
        if is_element:
            name = next((values[key] for key in NAME_ATTRIBUTES if key in values), "")
            rows.append(Row(parser.CurrentLineNumber, [name, *(values.get(axis, "") for axis in AXES)]))
            tags.add(tag)
            check_size(len(rows), 1)
        units.update(values[key] for key in ("unit", "units") if key in values)

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = read_tag
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is not valid XML: {error}. Correct it or save it again.") from None
    if not rows:
        raise InputError(f'{path} has no tags such as <pos x="0.1" y="0" z="0"/>. Save its positions as CSV.')
    if len(tags) > 1:
        listed = " and ".join(f"<{tag[:40]}>" for tag in sorted(tags)[:2])
        raise InputError(f"{path} has coordinates in both {listed}. Delete the tags that are no elements.")
    if len(units) > 1:
        raise InputError(f"{path} states several units. Convert the positions to one.")
    # An axis that no element has is left out. One that only some lack is an empty cell, and is refused as that.
    kept = [0, *(column for column in (1, 2, 3) if any(row.cells[column] for row in rows))]
    suffix = f" ({units.pop()})" if units else ""
    header = Row(0, ["name", *(axis + suffix for axis in AXES)])
    return table_array(path, [Row(line, [cells[column] for column in kept]) for line, cells in (header, *rows)])
