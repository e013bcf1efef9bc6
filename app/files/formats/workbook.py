"""Excel's .xlsx. Each sheet that holds numbers is a table, under the sheet's name."""

import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from phasebeam.files.formats.delimited import COMMENT
from phasebeam.files.numbers import is_number
from phasebeam.files.stored import Named, not_numbers, refused
from phasebeam.files.tables.grid import Row, check_table_size
from phasebeam.files.tables.table import table_array
from phasebeam.files.text import MAX_TEXT_BYTES
from phasebeam.model.errors import InputError


def workbook_arrays(path: str, archive: zipfile.ZipFile) -> Named:
    from openpyxl import load_workbook

    if sum(member.file_size for member in archive.infolist()) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {MAX_TEXT_BYTES >> 20} MB. Save it as .npz or .mat."
        )
    # Given a name, openpyxl would judge the file by its suffix.
    with (
        open(path, "rb") as file,
        closing(load_workbook(file, read_only=True, keep_links=False)) as typed,
        closing(load_workbook(file, read_only=True, keep_links=False, data_only=True)) as computed,
    ):
        for sheet in typed.worksheets:
            name = f"{path}, sheet {sheet.title!r}"
            try:
                rows = _rows(sheet, name)
                if any(cell.startswith("=") for row in rows for cell in row.cells):
                    rows = list(_with_results(rows, _rows(computed[sheet.title], name), name))
                body = [row for row in rows if not COMMENT.match(row.cells[0])]
                if any(is_number(cell) for row in body for cell in row.cells):
                    yield sheet.title, table_array(name, body, [row for row in rows if COMMENT.match(row.cells[0])])
                elif rows:
                    yield from not_numbers(sheet.title)
            except InputError as error:
                yield sheet.title, refused((), str(error))


def _rows(sheet: Any, name: str) -> list[Row]:
    # Some programs state the used range wrongly.
    sheet.reset_dimensions()
    rows: list[Row] = []
    widest: list[str] = []
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value).strip() for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
            widest = max(cells, widest, key=len)
            check_table_size(len(rows), widest, name)
    return [Row(line, cells + [""] * (len(widest) - len(cells))) for line, cells in rows]


def _with_results(typed: list[Row], computed: list[Row], name: str) -> Iterator[Row]:
    """The rows with each formula replaced by the result that was saved with it. None is ever evaluated."""
    results = dict(computed)
    for line, cells in typed:
        saved = results.get(line, []) + [""] * len(cells)
        for column, cell in enumerate(cells):
            if cell and not saved[column]:
                raise InputError(
                    f"{name}: row {line}, column {column + 1} is a formula without a saved result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
        yield Row(line, saved[: len(cells)])
