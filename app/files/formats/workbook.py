"""Excel's .xlsx. Each sheet that holds numbers is a table, under the sheet's name."""

import zipfile
from collections.abc import Iterator
from typing import Any

from phasebeam.files.formats.delimited import COMMENT
from phasebeam.files.numbers import is_number
from phasebeam.files.stored import Named, not_numbers, refused
from phasebeam.files.tables.grid import Row, check_table_size
from phasebeam.files.tables.table import table_array
from phasebeam.files.text import MAX_TEXT_BYTES
from phasebeam.model.errors import InputError

# No number or name is longer. Many cells can share one long text, which would be searched again for each.
MAX_CELL_LENGTH = 256
# A table is filled up to a rectangle. So many empty cells cost little, however few the others are.
FEW_EMPTY_CELLS = 100_000

# The text of a sheet's filled cells by row and column, both from 1.
Cells = dict[int, dict[int, str]]


def workbook_arrays(path: str, archive: zipfile.ZipFile) -> Named:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_TEXT_BYTES >> 20} MB. Save it as .npz or .mat."
        )
    # Given a name, openpyxl would judge the file by its suffix.
    with open(path, "rb") as file:
        # These are the steps of load_workbook but the last. Its sheets would spell out every empty row and cell.
        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
        for title, part in _sheets(reader):
            name = f"{path}, sheet {title!r}"
            try:
                yield from _table(title, name, _rows(_cells(reader, part, name), name))
            except InputError as error:
                yield title, refused((), str(error))


def _sheets(reader: Any) -> Iterator[tuple[str, str]]:
    """The title of each worksheet, and the part of the archive that holds it."""
    parts = set()
    for sheet, link in reader.parser.find_sheets():
        if link.target in parts:
            raise ValueError("two sheets share their cells")
        parts.add(link.target)
        if link.target in reader.valid_files and "chartsheet" not in link.Type:
            yield sheet.name, link.target


def _cells(reader: Any, part: str, name: str) -> Cells:
    """A formula gives the result that was saved with it. None is ever evaluated."""
    from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, VALUE_TAG, WorkSheetParser
    from openpyxl.xml.functions import iterparse

    book = reader.wb
    parser = WorkSheetParser(None, reader.shared_strings, True, book.epoch, book._date_formats)
    cells: Cells = {}
    with reader.archive.open(part) as source:
        for _, row in iterparse(source):
            if row.tag != ROW_TAG:
                continue
            for element, cell in zip(row, parser.parse_row(row)[1], strict=True):
                gives_empty_text = element.get("t") == "str" and element.find(VALUE_TAG) is not None
                if cell["value"] is None and element.find(FORMULA_TAG) is not None and not gives_empty_text:
                    raise InputError(
                        f"{name}: row {cell['row']}, column {cell['column']} is a formula without a saved result. "
                        "Open the workbook in a spreadsheet program and save it again."
                    )
                if cell["value"] is not None and (text := str(cell["value"])[:MAX_CELL_LENGTH].strip()):
                    cells.setdefault(cell["row"], {})[cell["column"]] = text
            if last := cells.get(parser.row_counter):
                check_table_size(len(cells), list(last.values()), name)
            row.clear()
    return cells


def _rows(cells: Cells, name: str) -> list[Row]:
    """The rows that hold anything, all of one length."""
    if not cells:
        return []
    longest = max(cells, key=lambda line: max(cells[line]))
    width, filled = max(cells[longest]), sum(map(len, cells.values()))
    if len(cells) * width > FEW_EMPTY_CELLS + 10 * filled:
        raise InputError(
            f"{name} is nearly empty, and reaches as far as row {longest}, column {width}. "
            "Delete the cells outside the table, or copy the table to a sheet of its own."
        )
    columns = range(1, width + 1)
    check_table_size(len(cells), [cells[longest].get(column, "") for column in columns], name)
    return [Row(line, [cells[line].get(column, "") for column in columns]) for line in sorted(cells)]


def _table(title: str, name: str, rows: list[Row]) -> Named:
    body = [row for row in rows if not COMMENT.match(row.cells[0])]
    if any(is_number(cell) for row in body for cell in row.cells if cell):
        yield title, table_array(name, body, [row for row in rows if COMMENT.match(row.cells[0])])
    elif rows:
        yield from not_numbers(title)
