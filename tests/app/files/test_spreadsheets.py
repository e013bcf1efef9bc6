"""Formulas, errors and stray cells in sheets, as a spreadsheet program saves them."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest

import phasebeam as pb

H = np.random.default_rng(5).normal(size=(8, 2)).round(3)
ANY = {"orientation": "antennas-users", "target": 1, "max_error": 1}


def sheet(folder, cells=None, more=""):
    """H as a workbook. `cells` replaces the XML within some cells, and `more` follows the last row."""
    body = ""
    for line, values in enumerate(H, 1):
        row = {f"{column}{line}": f"><v>{value}</v>" for column, value in zip("AB", values, strict=True)}
        row |= {name: xml for name, xml in (cells or {}).items() if name in row}
        body += f'<row r="{line}">' + "".join(f'<c r="{name}" {xml}</c>' for name, xml in row.items()) + "</row>"
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    xml = f'<worksheet xmlns="{space}"><sheetData>{body}{more}</sheetData></worksheet>'
    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as parts, zipfile.ZipFile(folder / "H.xlsx", "w") as book:
        for name in parts.namelist():
            book.writestr(name, xml if name.endswith("sheet1.xml") else parts.read(name))
    return folder / "H.xlsx"


@pytest.mark.parametrize("formula", ['<f t="array" ref="A1:B8">2*raw!A1:B8</f>', '<f t="dataTable" ref="A1:B8"/>'])
def test_any_kind_of_formula_gives_its_saved_result(formula, tmp_path):
    cells = {"A1": f">{formula}<v>{H[0, 0]}</v>", "B1": f">{formula}<v>{H[0, 1]}</v>"}
    assert np.array_equal(pb.load(sheet(tmp_path, cells), **ANY).channel, H)
    with pytest.raises(pb.InputError, match="row 1, column 1 is a formula without"):
        pb.load(sheet(tmp_path, {"A1": f">{formula}"}), **ANY)


def test_a_formula_that_gives_no_text_is_an_empty_cell(tmp_path):
    path = sheet(tmp_path, more='<row r="9"><c r="A9" t="str"><f>IF(C9="","",C9)</f><v></v></c></row>')
    assert np.array_equal(pb.load(path, **ANY).channel, H)


@pytest.mark.parametrize("error", ["#NULL!", "#NAME?", "#SPILL!", "#GETTING_DATA", "#WERT!", "#¡NULO!", "Err:502"])
@pytest.mark.parametrize("names", [["A1"], ["A1", "B1"], ["A8"]], ids="".join)
def test_a_row_with_an_error_keeps_its_place(error, names, tmp_path):
    line = int(names[0][1])
    table = H.astype(object)
    table[line - 1, : len(names)] = error
    (tmp_path / "H.csv").write_text("".join(f"{a},{b}\n" for a, b in table), encoding="utf-8")
    for path in (tmp_path / "H.csv", sheet(tmp_path, dict.fromkeys(names, f't="e"><v>{error}</v>'))):
        with pytest.raises(pb.InputError, match=f"row {line}, column 1"):
            pb.load(path, **ANY)
        assert np.array_equal(pb.load(path, **ANY, antennas="1:7").channel, H[1:7])


def test_hashes_are_a_cell_beside_numbers_and_a_comment_elsewhere(tmp_path):
    (tmp_path / "H.csv").write_text("#####\n### 2 users\n#####,1.5\n0.5,2.5\n")
    with pytest.raises(pb.InputError, match="row 3, column 1"):
        pb.load(tmp_path / "H.csv", **ANY)


def test_empty_rows_and_cells_are_never_spelled_out(tmp_path):
    far_row = '<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>'
    with pytest.raises(pb.InputError, match="row 2000000000, column 2 is empty"):
        pb.load(sheet(tmp_path, more=far_row), **ANY)
    formatted = "".join(f'<row r="{line}"><c r="XFD{line}" s="0"/></row>' for line in range(9, 9000))
    assert np.array_equal(pb.load(sheet(tmp_path, more=formatted), **ANY).channel, H)
    far_column = "".join(f'<row r="{line}"><c r="XFD{line}"><v>1</v></c></row>' for line in range(9, 500))
    with pytest.raises(pb.InputError, match="as far as row 9, column 16384"):
        pb.load(sheet(tmp_path, more=far_column), **ANY)
