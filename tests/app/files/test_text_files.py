"""Every ordinary spelling of a number, a table or a JSON array reads alike."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phasebeam as pb
from phasebeam.files.numbers import parse_complex

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)
finite = st.floats(allow_nan=False, allow_infinity=False)
H = np.array([[1.5 + 2j, -3 - 4.25j], [2j, 5], [1e-5 - 2e-6j, -1j]])
CELLS = [["1.5+2i", "-3-4.25i"], ["2i", "5"], ["1e-05-2e-06i", "-i"]]
PARTS = np.stack([H.real, H.imag], axis=-1).reshape(3, 4)


def joined(rows, delimiter=",", line="{}\n"):
    return "".join(line.format(delimiter.join(map(str, row))) for row in rows)


def read(tmp_path, content, name="H.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return pb.load(tmp_path / name, orientation="antennas-users", target=1, max_error=1).channel


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "1+2i": 1 + 2j,
        "1 + 2j": 1 + 2j,
        " (1e-05+-2e-06j) ": 1e-5 - 2e-6j,
        "3-4I": 3 - 4j,
        "2i": 2j,
        "-i": -1j,
        "+j": 1j,
        "1+i": 1 + 1j,
        "-7": -7,
        "1,5-0,25i": 1.5 - 0.25j,
        "1.+.5J": 1 + 0.5j,
        "1E+3-2E-1*I": 1000 - 0.2j,
        "3 + j4": 3 + 4j,
        "2i+1": 1 + 2j,
        "1.0 - 2.0im": 1 - 2j,
        "1D2": 100,
        "(1.5,-2)": 1.5 - 2j,
        "\u22121\u22122i": -1 - 2j,
    }.items(),
)
def test_spellings(text, value):
    assert parse_complex(text) == value


@pytest.mark.parametrize(
    "text", ["", "()", "1+", "1+2", "i+i", "1 2i", "1_0", "1e", "1.2.3", "1.234,5", "nan", "1+infj", "1e999"]
)
def test_what_is_no_finite_number(text):
    with pytest.raises(ValueError, match=r"empty|not a number|not finite"):
        parse_complex(text)


@seeded
@given(finite, finite, st.sampled_from("ijIJ"), st.sampled_from(["", " "]), st.booleans(), st.booleans())
def test_any_number_survives_any_spelling(real, imag, unit, gap, brackets, comma):
    text = f"{real!r}{gap}{'-' if imag < 0 else '+'}{gap}{abs(imag)!r}{unit}"
    text = text.replace(".", ",") if comma else text
    assert parse_complex(f"({text})" if brackets else text) == complex(real, imag)
    assert parse_complex(repr(complex(real, imag))) == complex(real, imag)


@seeded
@given(st.text("0123456789+-.ej", max_size=8))
def test_whatever_python_reads_as_finite_reads_the_same(text):
    def attempt(parse):
        try:
            return parse(text)
        except ValueError:
            return None

    ours, pythons = attempt(parse_complex), attempt(complex)
    assert pythons is None or ours == (pythons if np.isfinite(pythons) else None)


TABLES = {
    "commas": joined(CELLS),
    "commas and spaces": joined(CELLS, ", "),
    "tabs": joined(CELLS, "\t"),
    "spaces": joined(CELLS, "   ", "  {}\n"),
    "semicolons": joined(CELLS, ";"),
    "decimal commas": joined(CELLS, ";").replace(".", ","),
    "tabs with decimal commas": joined(CELLS, "\t").replace(".", ","),
    "quoted decimal commas": joined(CELLS, '","', '"{}"\n').replace(".", ","),
    "trailing delimiter": joined(CELLS, ",", "{},\n"),
    "blank rows": "\n\n" + joined(CELLS, ",", "{}\n,\n \n"),
    "no last newline": joined(CELLS).strip(),
    "title": "Measured channel, 28 GHz, run 3\n" + joined(CELLS),
    "title with a number": "5G channel\n" + joined(CELLS),
    "padded title and header": "Channel;\nuser 1;user 2\n" + joined(CELLS, ";"),
    "excel's hint": "sep=;\n" + joined(CELLS, ";"),
    "comments": "# 3 x 2\n% more\n" + joined(CELLS) + "# end\n",
    "row labels": "antenna,u1,u2\n" + joined([[n + 1, *row] for n, row in enumerate(CELLS)]),
    "word labels": joined([[f"ant{n}", *row] for n, row in enumerate(CELLS)]),
    "matlab display": "H =\n\n 1.5 + 2i  -3 - 4.25i\n 0 + 2i   5 + 0i\n 1e-05 - 2e-06i  0 - 1i\n",
    "matlab literal": "[1.5+2i, -3-4.25i;\n 2i, 5;\n 1e-05-2e-06i, -i]\n",
    "numpy print": "[[1.5 +2.j -3. -4.25j]\n [0. +2.j 5. +0.j]\n [1.e-05-2.e-06j -0. -1.j]]\n",
    "pairs": "re1,im1,re2,im2\n" + joined(PARTS),
    "named pairs": "Re(h1);Im(h1);Re(h2);Im(h2)\n" + joined(PARTS, ";").replace(".", ","),
    "suffixed pairs": "receiver1_real,receiver1_imag,receiver2_real,receiver2_imag\n" + joined(PARTS),
    "repeated pairs": "user 1,,user 2,\nreal,imaginary,real,imaginary\n" + joined(PARTS),
    "imaginary first": "im_a,re_a,im_b,re_b\n" + joined(PARTS[:, [1, 0, 3, 2]]),
    "blocks of parts": "h1_re,h2_re,h1_im,h2_im\n" + joined(PARTS[:, [0, 2, 1, 3]]),
    "a row of units": "re1,im1,re2,im2\nV,V,V,V\n" + joined(PARTS),
    "numbered i and q": "I1,Q1,I2,Q2\n" + joined(PARTS),
    "r and i": "h1r,h1i,h2_r,h2_i\n" + joined(PARTS),
    "ports": "port,u1,u2\n" + joined([[n + 1, *row] for n, row in enumerate(CELLS)]),
    "numbered from 1": ",1,2\n" + joined([[n + 1, *row] for n, row in enumerate(CELLS)]),
    "one-line literal": "[" + joined(CELLS, ",", "{};")[:-1] + "]",
    "trailing comments": joined(CELLS, ",", "{} # checked\n"),
    "pandas with a named index": pd.DataFrame(H).rename_axis("antenna").to_csv(),
    "pandas with a text index": pd.DataFrame(H, index=["A", "B", "C"]).rename_axis("panel").to_csv(),
    "i and q": "I,Q,I,Q\n" + joined(PARTS),
    "pairs under a comment": "# re1 im1 re2 im2\n" + joined(PARTS, " "),
    "pairs with labels": "antenna,re1,im1,re2,im2\n" + joined([[n, *row] for n, row in enumerate(PARTS)]),
    "pandas": pd.DataFrame(H).to_csv(),
    "pandas without index": pd.DataFrame(H).to_csv(index=False),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]
)
def test_tables(name, encoding, end, tmp_path):
    assert np.array_equal(read(tmp_path, TABLES[name].replace("\n", end).encode(encoding)), H)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_numpys_savetxt(delimiter, tmp_path):
    np.savetxt(tmp_path / "saved.txt", H, delimiter=delimiter, header="the channel")
    assert np.array_equal(read(tmp_path, (tmp_path / "saved.txt").read_bytes(), "H.txt"), H)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2i\n3 - 4i\n", [[1 + 2j], [3 - 4j]]),
        ("1,5+2,5i\n3,5-1,0i\n", [[1.5 + 2.5j], [3.5 - 1j]]),
        ("1 -2\n3 4\n", [[1, -2], [3, 4]]),
        ("1 -2i\n3 4\n", [[1, -2j], [3, 4]]),
        ("0,1\n2,3\n", [[0, 1], [2, 3]]),
        ("[1,2;3,4]", [[1, 2], [3, 4]]),
        ("1,2\n1.5,2.5\n", [[1, 2], [1.5, 2.5]]),
        ("A,1,2\nB,3,4\n", [[1, 2], [3, 4]]),
        ("i,1\n-i,2\n", [[1j, 1], [-1j, 2]]),
    ],
)
def test_tables_that_could_be_misread(text, expected, tmp_path):
    assert np.array_equal(read(tmp_path, text), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,x\n", "row 2, column 2 holds 'x'"),
        ("oops,2\n3,4\n", "row 1, column 1 holds 'oops'"),
        ("1+2x\n3\n", "row 1, column 1"),
        ("a,b\n\n1,2\n,4\n", "row 4, column 1 is empty"),
        ("1,2\n3\n5,6\n", "row 2, column 2 is empty"),
        ("1,2\n3,4,5\n6,7\n", "row 2, column 3"),
        ("1,\n3,4\n", "row 1, column 2 is empty"),
        ("NaN,NaN\n3,4\n", "row 1, column 1 holds 'NaN', which is not finite"),
        ("1;2\n3;1+Infi\n", "row 2, column 2 .* not finite"),
        ("1,2\n#N/A,4\n", "row 2, column 1"),
        ("re,im,gain\n1,2,3\n", "only some columns"),
        ("mag,phase\n1,2\n", "magnitudes and phases"),
        ("1.0e-05 *\n1 2\n", "scale factor"),
        ("1.5\t1,200\n", "row 1, column 2 has a comma"),
        ("NA,NA\n4,5\n", "row 1, column 1"),
        ("just words\n", "no numbers"),
        ("", "empty"),
        ("1\n" * 140_000, "limits"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_table_is_refused_with_its_place(text, message, tmp_path):
    with pytest.raises(pb.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "document",
    [
        {"H": PARTS.reshape(3, 2, 2).tolist()},
        {"H": PARTS.reshape(3, 2, 2).astype(str).tolist()},
        {"H": CELLS, "note": "measured"},
        {"H": {"re": H.real.tolist(), "im": H.imag.tolist()}},
        {"H": [[{"real": h.real, "imag": h.imag} for h in row] for row in H]},
        {"H": [[[1.5, 2], [-3, -4.25]], [[0, 2], 5], ["1e-5-2e-6j", {"re": 0, "im": -1}]]},
        {"H_real": H.real.tolist(), "H_imag": H.imag.tolist()},
        {"H": H.real.tolist(), "H_im": H.imag.tolist()},
        {"run": {"my-channel": CELLS}},
        CELLS,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json(document, encoding, tmp_path):
    assert np.array_equal(read(tmp_path, json.dumps(document, indent=1).encode(encoding), "H.json"), H)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"H": [[1, 2], [3, null]]}', "row 2, column 2 is empty"),
        ('{"H": [[1, NaN], [3, 4]]}', "row 1, column 2 .* not finite"),
        ('{"H": [[1, true], [3, 4]]}', "row 1, column 2"),
        ('{"H": [[1, 2, 3], [3]]}', "row 2 differs"),
        ('{"H": [[1]], "H": [[2]]}', "twice"),
        ('{"H": [[1, 2]', "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ('{"format_version": 4, "H": [[1]]}', "Upgrade"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(text, message, tmp_path):
    with pytest.raises(pb.InputError, match=message):
        read(tmp_path, text, "H.json")
