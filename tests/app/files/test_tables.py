"""A table gives its channel, or a refusal whose own advice then gives it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phasebeam as pb
from phasebeam.experiments.study import load_study

H = np.random.default_rng(5).normal(size=(8, 2, 2)).round(3) @ [1, 1j]
WIDE = np.random.default_rng(6).normal(size=(3, 9, 2)).round(3) @ [1, 1j]
ANY = {"orientation": "antennas-users", "target": 1, "max_error": 1}
PARTS = {
    "re-im": lambda h: (h.real, h.imag),
    "mag-deg": lambda h: (abs(h), np.angle(h, deg=True)),
    "mag-rad": lambda h: (abs(h), np.angle(h)),
    "power-deg": lambda h: (abs(h) ** 2, np.angle(h, deg=True)),
    "db-deg": lambda h: (20 * np.log10(abs(h)), np.angle(h, deg=True)),
}


def cells(h, parts=None):
    if parts:
        return [f"{part:.12f}" for part in PARTS[parts](h)]
    return [f"{h.real:.3f}{h.imag:+.3f}i" if np.iscomplexobj(h) else f"{h:.3f}"]


def rows(matrix=H, parts=None, before=(), after=(), gap=","):
    """`before` and `after` are further columns."""
    table = [
        [*(str(c[n]) for c in before), *(x for h in row for x in cells(h, parts)), *(str(c[n]) for c in after)]
        for n, row in enumerate(matrix)
    ]
    return "".join(gap.join(row) + "\n" for row in table)


def entries(header, parts="re-im", base=0, swap=False, matrix=H, seed=0):
    places = np.random.default_rng(seed).permutation(list(np.ndindex(matrix.shape)))
    lines = [[*map(str, (place + base)[:: -1 if swap else 1]), *cells(matrix[tuple(place)], parts)] for place in places]
    return header + "\n" + "".join(",".join(line) + "\n" for line in lines)


def read(folder, text, **arguments):
    (folder / "H.csv").write_text(text, encoding="utf-8")
    return pb.load(folder / "H.csv", **ANY | arguments).channel


def assert_same(channel, expected):
    assert channel.shape == expected.shape
    assert np.allclose(channel, expected, rtol=0, atol=1e-9)


def advice(error):
    """The arguments of a refusal's first remedy."""
    return dict(re.findall(r"\b(index|antennas|users)='([^']*)'", str(error)))


COUNT, ANGLES, HERTZ = range(1, 10), np.linspace(-60, 60, 8).round(2), np.geomspace(1e9, 6e9, 8)
HEADERS = {
    "re-im": [
        "Hr1,Hi1,Hr2,Hi2",
        "hr_1,hi_1,hr_2,hi_2",
        "HR1,HI1,HR2,HI2",
        "r1,i1,r2,i2",
        "H1r,H1i,H2r,H2i",
        "hre1,him1,hre2,him2",
        "ReH1,ImH1,ReH2,ImH2",
        "real1,img1,real2,img2",
        "1_re,1_im,2_re,2_im",
        "u1_I,u1_Q,u2_I,u2_Q",
        "In-phase 1,Quadrature 1,In-phase 2,Quadrature 2",
        "re,im,re.1,im.1",
        "csir1,csii1,csir2,csii2",
        "1,1,2,2\nre,im,re,im",
        "Realteil 1,Imaginärteil 1,Realteil 2,Imaginärteil 2",
        "Real part (UE 1),Imaginary part (UE 1),Real part (UE 2),Imaginary part (UE 2)",
        "re(S31) [],im(S31) [],re(S41) [],im(S41) []",
        "# columns: re1, im1, re2, im2\n# measured in May",
        "% re1 im1 re2 im2",
    ],
    "mag-deg": [
        "Amplitude 1,Phase 1 (deg),Amplitude 2,Phase 2 (deg)",
        "abs1,angle1 [°],abs2,angle2 [°]",
        "|h1|,∠h1 (degrees),|h2|,∠h2 (degrees)",
        "mag1,ph1,mag2,ph2\nlin,deg,lin,deg",
        "Channel at 10 dB,,,\nmag1,deg1,mag2,deg2",
        "magH1,phaseDegH1,magH2,phaseDegH2",
    ],
    "mag-rad": ["amp_1,phi_1_rad,amp_2,phi_2_rad", "h1_abs,h1_arg (radians),h2_abs,h2_arg (radians)"],
    "db-deg": [
        "S31_dB,S31_deg,S41_dB,S41_deg",
        "dB(S31),ang_deg(S31),dB(S41),ang_deg(S41)",
        "gain1 (dB),phase1 (°),gain2 (dB),phase2 (°)",
        "S31,S31,S41,S41\ndB,deg,dB,deg",
        "S31 Log Mag(dB),S31 Phase(deg),S41 Log Mag(dB),S41 Phase(deg)",
        "Power 1 (dBm),Phase 1 (deg),Power 2 (dBm),Phase 2 (deg)",
    ],
    "power-deg": [
        "Power 1 (linear),Phase 1 (deg),Power 2 (linear),Phase 2 (deg)",
        "pwr1 [mW],phase1 [deg],pwr2 [mW],phase2 [deg]",
        "|h1|^2,∠h1 (deg),|h2|^2,∠h2 (deg)",
        "level1,phase1,level2,phase2\nmW,deg,mW,deg",
    ],
}


@pytest.mark.parametrize(("parts", "header"), [(parts, text) for parts, texts in HEADERS.items() for text in texts])
def test_a_header_with_units_needs_no_parts(parts, header, tmp_path):
    text = f"{header}\n{rows(parts=parts)}"
    assert_same(read(tmp_path, text), H)
    assert_same(read(tmp_path, text, parts=parts), H)
    assert read(tmp_path, text, parts="plain").shape == (8, 4)
    with pytest.raises(pb.InputError, match="disagree"):
        read(tmp_path, text, parts="re-im" if parts != "re-im" else "db-deg")


@pytest.mark.parametrize(
    ("header", "parts"),
    [
        ("mag1,ph1,mag2,ph2", "mag-rad"),
        ("mag1,ph1,mag2,ph2", "db-deg"),
        ("gain1,phase1_deg,gain2,phase2_deg", "mag-deg"),
        ("gain1 (linear),phase1_deg,gain2 (linear),phase2_deg", "power-deg"),
        ("power1,phase1_deg,power2,phase2_deg", "power-deg"),
        ("r1,theta1,r2,theta2", "mag-rad"),
        ("a1,b1,a2,b2", "re-im"),
        ("cos,sin,cos,sin", "re-im"),
        ("x1,y1,x2,y2", "re-im"),
        ("h1,h1_im,h2,h2_im", "re-im"),
        ("re1,im2,re3,im4", "re-im"),
        ("user 1,,user 2,", "re-im"),
        ("alice,alice,bob,bob", "re-im"),
        ("# real and imaginary parts, interleaved", "re-im"),
        ("Amplitudes and phases of the channel", "mag-deg"),
    ],
)
def test_pairs_of_unknown_meaning_need_parts(header, parts, tmp_path):
    text = f"{header}\n{rows(parts=parts)}"
    with pytest.raises(pb.InputError, match="parts="):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, parts=parts), H)


READ = {
    "entries": (entries("antenna,user,re,im"), H),
    "entries from 1, users first": (entries("UE,Element,real,imag", base=1, swap=True), H),
    "entries by rx and tx": (entries("rx_ant,tx_ant,mag,phase_deg", "mag-deg", swap=True), H),
    "entries by column and row": (entries("col,row,value", None, swap=True), H),
    "entries by i and j": (entries("i,j,h", None, 1), H),
    "entries by n and k": (entries("# k n re im", swap=True), H),
    "entries by k and m": (entries("k,m,re,im", swap=True), H),
    "entries with one known name": (entries("beam,element,re,im", swap=True), H),
    "entries as whole numbers": (entries("antenna,subcarrier,I,Q", matrix=(9 * H).round()), (9 * H).round()),
    "entries by angle": (re.sub(r"(?m)^(\d),0,", r"\1,-22.5,", entries("element,theta,re,im")), H),
    "entries by frequency, first": (re.sub(r"(?m)^(\d),", r"2.\1e9,", entries("freq,tx,h", None, swap=True)), H),
    "entries with units": (entries("antenna,user,re,im\n-,-,V,V"), H),
    "entries by angles in parentheses": (
        re.sub(r"(?m)^(\d),0,", r"\1,(20),", entries("tx,theta,h", None, matrix=abs(H.real))),
        abs(H.real),
    ),
    "names in the last column": ("re1,im1,re2,im2,antenna\n" + rows(H, "re-im", after=["ABCDEFGH"]), H),
    "numbers in the last column": ("u1,u2,element\n" + rows(H[::-1], after=[range(8, 0, -1)]), H),
    "settings above the header": ("Run,Mode,Feed\n3,Rx,V\nA,B\n-4,2.5\nre1,im1,re2,im2\n" + rows(H, "re-im"), H),
    "settings from a spreadsheet": ("Span,Points,,\n20,401,,\nre1,im1,re2,im2\n" + rows(H, "re-im"), H),
    "a sign after j": ("".join(f"{a.real} + j{a.imag}\t{b.real}+j*{b.imag}\n" for a, b in H), H),
    "j before a real part": ("j-2,1+j\n", np.array([[-2 + 1j, 1 + 1j]])),
    "polar cells": ("2∠90°,1.5 ∠ -180°\n", np.array([[2j, -1.5]])),
    "entries without a header": (entries("", None), H),
    "entries with named keys": (re.sub(r"(?m)^(\d),(\d)", r"ant\1,ue\2", entries("antenna,user,re,im")), H),
    "entries from pandas": (
        pd.DataFrame(H).rename_axis(index="antenna", columns="user").stack().reset_index(name="h").to_csv(),
        H,
    ),
    "shuffled numbered rows": ("antenna,u1,u2\n" + rows(H[::-1], before=[range(8, 0, -1)]), H),
    "shuffled numbered columns": ("re2,im2,re1,im1\n" + rows(H[:, ::-1], "re-im"), H),
    "remarks after pairs": ("re1,im1,re2,im2,remark\n" + rows(H, "re-im", after=[["ok"] * 8]), H),
    "named remarks": ("u1,u2,remark\n" + rows(after=[["ok"] * 8]), H),
    "entries with more about them": (
        entries("antenna,user,re,im").replace("\n", ",ok,3.5\n").replace("ok,3.5", "note,snr", 1),
        H,
    ),
    "users by letter": ("A,B,C,D,E,F,G,H,I\n" + rows(WIDE.real), WIDE.real),
    "a comment of as many words": ("# time 12:00\n" + rows(H.real, gap=" "), H.real),
    "pairs after any counter": ("Nr.,re1,im1,re2,im2\n" + rows(parts="re-im", before=[COUNT]), H),
    "pairs from R": ('"re1","im1","re2","im2"\n' + rows(parts="re-im", before=[[f'"{n}"' for n in COUNT]]), H),
    "units apart from names": ("mag (dB)  phase (deg)\n----  ----\n" + rows(H[:, :1], "db-deg", gap="  "), H[:, :1]),
    "blocks of parts": (f"# real part\n{rows(H.real)}\n# imaginary part\n{rows(H.imag)}", H),
    "blocks under titles": (f"Real\n{rows(H.real)}Imaginary\n{rows(H.imag)}", H),
    "rows of parts": (rows(np.r_[H.real, H.imag], before=[[f"{p}_{n}" for p in ("re", "im") for n in range(8)]]), H),
    "a comment among the rows": (f"{rows(H[:3])}# moved the cable here\n{rows(H[3:])}", H),
    "a comment for each row": ("".join(f"# antenna {n}\n{rows(H[[n]])}" for n in range(8)), H),
    "a blank row": (f"{rows(H[:3])}\n{rows(H[3:])}", H),
    "matlab's blocks of columns": (
        f"H =\n\n Columns 1 through 8\n\n{rows(WIDE[:, :8], gap='  ')}\n Column 9\n\n{rows(WIDE[:, 8:])}",
        WIDE,
    ),
    "accounting": (re.sub(r"-([\d.]+)", r"(\1)", rows(H.real)), H.real),
    "accounting with decimal commas": (re.sub(r"-([\d.]+)", r"(\1)", rows(H.real, gap=";")).replace(".", ","), H.real),
    "accounting in pairs": ("re1;im1;re2;im2\n1,5;2,5;0,5;(3,25)\n", np.array([[1.5 + 2.5j, 0.5 - 3.25j]])),
    "real users with names": ("alice,bob\n" + rows(H.real), H.real),
    "a steering matrix": (rows(np.c_[np.ones(8), H]), np.c_[np.ones(8), H]),
    "a code matrix": ("1,1\n1,-1\n-1,1\n-1,-1\n", np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])),
    "a title about phases": ("# phase-only array at 10 dB\n" + rows(H.real), H.real),
}


@pytest.mark.parametrize("name", READ)
def test_a_table_that_explains_itself(name, tmp_path):
    assert_same(read(tmp_path, READ[name][0]), READ[name][1])


DOUBTED = {
    "index": (rows(before=[COUNT]), H, "column 1"),
    "index beside reals": (rows(H.real, before=[range(8)]), H.real, "column 1"),
    "index of two rows": (rows(WIDE[:2], before=[COUNT]), WIDE[:2], "column 1"),
    "index at the end": (rows(after=[COUNT]), H, "column 3"),
    "index and angles": (rows(before=[COUNT, ANGLES]), H, "column 1"),
    "index of an odd name": ("Kanal,u1,u2\n" + rows(before=[COUNT]), H, "Kanal"),
    "angles": (rows(H.real, before=[ANGLES]), H.real, "column 1"),
    "a cut at one angle": (rows(before=[[0] * 8, ANGLES]), H, "column 1"),
    "both forms": ("re,im,mag,deg\n" + rows(H[:, :1], "re-im", after=[abs(H[:, 0]), ANGLES]), H[:, :1], "mag"),
    "frequencies": (rows(H.real, before=[HERTZ]), H.real, "column 1"),
    "one frequency": (rows(before=[[2.4] * 8]), H, "column 1"),
    "named angles": ("Azimuth (deg),e1,e2\n" + rows(before=[H.real[:, 0]]), H, "Azimuth"),
    "named frequencies": ("f_GHz,re1,im1,re2,im2\n" + rows(H, "re-im", [ANGLES]), H, "f_GHz"),
    "angles beside phases": ("angle_deg,mag,phase_deg\n" + rows(H[:, :1], "mag-deg", [ANGLES]), H[:, :1], "angle"),
    "an odd name": ("u1,u2,weight\n" + rows(H.real, after=[H.imag[:, 0]]), H.real, "weight"),
    "a column in the middle": ("u1,snr,u2\n" + rows(np.c_[H[:, 0], H.real[:, 1], H[:, 1]]), H, "snr"),
    "remarks": (rows(after=[["ok"] * 8]), H, "column 3"),
    "dates": (rows(before=[[f"2024-05-0{n}" for n in COUNT]]), H, "column 1"),
    "size": ("8 2\n" + rows(gap=" "), H, "row 1"),
    "size, columns first": ("2,8\n" + rows(H.real), H.real, "row 1"),
    "size of a wide matrix": ("3 9\n" + rows(WIDE, gap=" "), WIDE, "row 1"),
    "size on two lines": ("3\n9\n" + rows(WIDE), WIDE, "row 1"),
    "size from a spreadsheet": ("3,9,,,,,,,\n" + rows(WIDE), WIDE, "row 1"),
    "length": ("8\n" + rows(H[:, :1]), H[:, :1], "row 1"),
    "a header of angles": (rows([np.arange(-40.0, 50, 10)]) + rows(WIDE), WIDE, "row 1"),
    "angles over an index": ("0,-30,30\n" + rows(before=[COUNT]), H, "row 1"),
    "a total": (rows(np.r_[H, [H.sum(axis=0)]], before=[[*"ABCDEFGH", "Total"]]), H, "Total"),
    "a footer": (rows() + "End of data\n", H, "row 9"),
    "two draws": (f"{rows()}\n{rows(-H)}", H, "row 10"),
    "two matrices": (f"# H\n{rows()}# noise\n0.1,0.2\n", H, "row 11"),
    "numbers that start again": ("antenna,u1,u2\n" + rows(before=[COUNT]) * 2, H, "row 10"),
}


@pytest.mark.parametrize("name", DOUBTED)
def test_a_refusal_names_the_cause_and_a_remedy_that_works(name, tmp_path):
    text, expected, cause = DOUBTED[name]
    with pytest.raises(pb.InputError, match=cause) as refusal:
        read(tmp_path, text)
    assert_same(read(tmp_path, text, **advice(refusal.value)), expected)
    if "parts='plain'" in str(refusal.value):
        assert read(tmp_path, text, parts="plain").size > expected.size


def test_a_doubtful_column_may_be_left_out_in_any_way(tmp_path):
    text = rows(before=[COUNT])
    assert_same(read(tmp_path, text, users="1:"), H)
    assert_same(read(tmp_path, text, index=":,2"), H[:, 1:])
    assert_same(read(tmp_path, text, orientation="users-antennas", antennas=[1, 2]), H.T)
    with pytest.raises(pb.InputError, match="column 1"):
        read(tmp_path, text, antennas="1:")


@pytest.mark.parametrize("gap", ["NaN", "", "#N/A", "NaN+NaNi", "(nan+nanj)", "-inf"])
def test_a_gap_matters_only_in_a_chosen_user(gap, tmp_path):
    text = "u1,u2,u3\n" + rows(H[:2], after=[[1.5, gap]]) + rows(H[2:], after=[H.real[:, 0]])
    assert_same(read(tmp_path, text, users="0:2"), H)
    with pytest.raises(pb.InputError, match="row 3, column 3"):
        read(tmp_path, text, users="1:")


def test_a_user_without_values_keeps_its_place(tmp_path):
    assert_same(read(tmp_path, rows(H, "re-im", before=[["NaN"] * 8] * 2), parts="re-im", users="1:"), H)
    for gap in ("", "?"):
        assert_same(read(tmp_path, "u1,u2,u3\n" + rows(H[:, :1], after=[[gap] * 8, H[:, 1]]), users=[0, 2]), H)
    assert_same(read(tmp_path, "u1,u2,u3\n" + rows(before=[[""] * 8]), users="1:"), H)


def test_a_gap_in_json_matters_only_in_a_chosen_user(tmp_path):
    assert_same(read(tmp_path, json.dumps({"H": [[[h.real, h.imag], None] for h in H[:, 0]]}), users=[0]), H[:, :1])


ENTRIES = entries("antenna,user,re,im")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (re.sub(r"(?m)^3,1,.*\n", "", ENTRIES), "antenna 3, user 1 is missing"),
        (re.sub(r"(?m)^7,1,.*\n", "", ENTRIES), "antenna 7, user 1 is missing"),
        (re.sub(r"(?m)^3,.*\n", "", ENTRIES), "antenna 3 is missing"),
        (re.sub(r"(?m)^3,1,", "3,0,", ENTRIES), "antenna 3, user 0 is repeated"),
        (re.sub(r"(?m)^3,1,", "2000000000,1,", ENTRIES), "antenna 8 is missing"),
        (re.sub(r"(?m)^3,1,", "3.5,1,", ENTRIES), "column 1"),
        (entries("antenna,user,a,b"), "parts='re-im'"),
        (entries(""), "parts='re-im'"),
        ("(1.5),(2.5)\n(0.5),(0.25)\n", "parentheses"),
        ("(1.5),-2.5\n0.5,0.25\n", "parentheses"),
        ("(1,234.5)\t2.5\n0.5\t0.25\n", "parentheses"),
        ("950\t1,200\n20\t3,400\n", "thousands"),
        ("mag,phase_deg\n-3,90\n", "parts='db-deg'"),
        ("u1_dB,u2_dB\n" + rows(H.real), "no partner"),
        ("loss_dB,phase_deg\n" + rows(H[:, :1], "db-deg"), "parts="),
        ("re1 [mV],im1 [mV],re2 [V],im2 [V]\n" + rows(H, "re-im"), "differ in their unit"),
        ("re [mV],im [V]\n" + rows(H[:, :1], "re-im"), "differ in their unit"),
        ("u1_mV,u2\n" + rows(), "differ in their unit"),
        ("u1,u2\n(µV/m),(V/m)\n" + rows(), "differ in their unit"),
        ("u1 (x1e-3),u2\n" + rows(), "differ in their unit"),
        ("mag1 (dBm),ph1 (deg),mag2 (dBW),ph2 (deg)\n" + rows(H, "db-deg"), "differ in their unit"),
        (rows(H[:2], before=[["first [mV]", "second [V]"]]), "differ in their unit"),
        (rows(H) + "re1,im1,re2,im2\n" + rows(H, "re-im"), "--header-row"),
        (re.sub(r"(?m)^3,1,.*\n", "", entries("element,theta,re,im")), "element 3, theta 1 is missing"),
        ('<?xml version="1.0"?>\n<h>1 2</h>', "XML"),
        ("power1,power2\n" + rows(abs(H)), "no partner"),
        ("4 4\n" + rows(H.reshape(-1, 1), "re-im", gap=" "), "unknown order"),
    ],
    ids=lambda value: value[:24],
)
def test_what_no_reading_can_be_sure_of(text, message, tmp_path):
    with pytest.raises(pb.InputError, match=message):
        read(tmp_path, text)


def test_entries_say_which_axis_is_which(tmp_path):
    assert_same(read(tmp_path, entries("user,antenna,h", None, swap=True), orientation=None), H)
    with pytest.raises(pb.InputError, match="Leave out orientation"):
        read(tmp_path, ENTRIES, orientation="users-antennas")
    assert_same(read(tmp_path, entries("", "db-deg"), parts="db-deg"), H)
    records = [{"user": k, "antenna": n, "re": H[n, k].real, "im": H[n, k].imag} for n, k in np.ndindex(H.shape)]
    assert_same(read(tmp_path, json.dumps(records)), H)
    sweep = "freq,antenna,user,h\n" + "".join(
        f"{f},{line}\n" for f in (2.5, 2.4) for line in entries("", None, matrix=H * (f == 2.5)).split()
    )
    assert_same(read(tmp_path, sweep, index=":,:,1"), H)


@st.composite
def styled_tables(draw):
    """A channel, its text in a mix of styles, and the meaning of its pairs."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    antennas, users = draw(st.integers(4, 9)), draw(st.integers(1, 4))
    channel = (rng.integers(-999, 999, (antennas, users, 2)) * 2 + 1) @ [1, 1j] / 1000
    parts, gap = draw(st.sampled_from([None, *PARTS])), draw(st.sampled_from([",", ", ", ";", "\t", "  "]))
    names = {
        None: [["h{}"], ["user{}"]],
        "re-im": [["re{}", "im{}"], ["Hr{}", "Hi{}"], ["I{}", "Q{}"], ["a{}", "b{}"], ["u{}.real", "u{}.img"]],
        "mag-deg": [["mag{}", "phase{}_deg"], ["abs{}", "ph{}"]],
        "mag-rad": [["amp{}", "arg{}[rad]"], ["mag{}", "angle{}"]],
        "power-deg": [["power{}_lin", "phase{}_deg"], ["pwr{}", "phase{}"]],
        "db-deg": [["S{}_dB", "S{}_deg"], ["gain{}", "phase{}"]],
    }
    labels = draw(st.sampled_from(names[parts]))
    if users > 1 and draw(st.integers(0, 3)) == 0:
        header = ["antenna", "user", *(label.format("") for label in labels)]
        body = entries("", parts, draw(st.integers(0, 1)), matrix=channel, seed=antennas).lstrip().replace(",", gap)
    else:
        extras = {
            "antenna": range(antennas),
            "pos": range(1, antennas + 1),
            "name": [f"A{n}" for n in range(antennas)],
            "theta": np.linspace(-45, 60, antennas).round(2),
            "freq": 2.4e9 + 1e6 * np.arange(antennas),
        }
        extra = draw(st.lists(st.sampled_from(list(extras)), max_size=2, unique=True))
        header = [*extra, *(label.format(k + 1) for k in range(users) for label in labels)]
        body = rows(channel, parts, [extras[name] for name in extra], gap=gap)
    if parts and draw(st.booleans()):
        body = re.sub(r"(?<=[,;\t ])-([\d.]+)", r"(\1)", body) if not re.search(r"(?m)^-", body) else body
    if gap in (";", "\t") and draw(st.booleans()):
        body = body.replace(".", ",")
    head = draw(st.sampled_from(["", gap.join(header) + "\n", "# " + gap.join(header) + "\n"]))
    if not head and users > 1 and len(body.splitlines()) == antennas and draw(st.booleans()):
        head = f"{antennas}{gap}{users}\n"
    text = draw(st.sampled_from(["", "Channel of run 3\n", "% measured\n\n"])) + head + body
    # Bare pairs of numbers cannot be told from a real channel, so there `parts` is not optional.
    return channel, text.replace("\n", draw(st.sampled_from(["\n", "\r\n"]))), parts, header[-1] not in head


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(styled_tables())
@pytest.mark.slow
def test_any_mix_of_styles_gives_the_channel_or_a_remedy_that_does(tmp_path_factory, drawn):
    (channel, text, parts, bare), folder = drawn, tmp_path_factory.getbasetemp()
    arguments = {"parts": parts} if bare else {}
    for _ in range(2):
        try:
            return assert_same(read(folder, text, **arguments), channel)
        except pb.InputError as refusal:
            needs_parts = parts and "parts" not in arguments and "parts=" in str(refusal)
            arguments |= {"parts": parts} if needs_parts else advice(refusal)
    assert_same(read(folder, text, **arguments), channel)


LAID_OUT = {
    "a table above": ("u1,u2\n" + rows(-H) + "v1,v2\n" + rows(), {"header_row": 10}, H),
    "a header of numbers": ("-20,20\n" + rows(), {"header_row": 1}, H),
    "a first row that is no header": ("0,1\n0.5,1.5\n", {"header_row": 0}, np.array([[0, 1], [0.5, 1.5]])),
    "a header in a comment": ("# re1,im1,re2,im2\n# a,b,c,d\n" + rows(H, "re-im"), {"header_row": 1}, H),
    "units below the header": ("7,7\nS31,S31\ndB,deg\n" + rows(H[:, :1], "db-deg"), {"header_row": 2}, H[:, :1]),
    "columns by name": ("f,u1,snr,u2\n" + rows(H[:, [0, 0, 1]], before=[HERTZ]), {"columns": "u2, u1"}, H[:, ::-1]),
    "columns by number": (rows(before=[COUNT, ANGLES], after=[["ok"] * 8]), {"columns": "3-4"}, H),
    "a column like an index": (rows(before=[COUNT]), {"columns": [1, 3]}, np.c_[1:9, H[:, 1]]),
    "pairs in the order given": (rows(np.c_[H.real, H.imag]), {"columns": "1,3,2,4", "parts": "re-im"}, H),
    "a comma in a name": ('x,"S(1,2)"\n' + rows(), {"columns": "S(1,2)"}, H[:, 1:]),
}


@pytest.mark.parametrize("name", LAID_OUT)
def test_the_header_row_and_the_columns_may_be_named(name, tmp_path):
    text, arguments, expected = LAID_OUT[name]
    assert_same(read(tmp_path, text, **arguments), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"header_row": -1}, "from 1"),
        ({"header_row": "1"}, "from 1"),
        ({"header_row": 99}, "row 99 is no header"),
        ({"columns": "0-2"}, "Count from 1 to 3"),
        ({"columns": "u1,1"}, "twice"),
        ({"columns": "u11"}, "Did you mean 'u1'"),
        ({"columns": []}, "must list"),
        ({"columns": "u3"}, "row 3, column 3"),
    ],
)
def test_a_layout_that_does_not_fit(arguments, message, tmp_path):
    with pytest.raises(pb.InputError, match=message):
        read(tmp_path, "u1,u2,u3\n" + rows(H[:2], after=[[1.5, "oops"]]), **arguments)


def test_a_layout_on_the_command_line_and_in_a_study(cli, tmp_path):
    (tmp_path / "H.csv").write_text("1,2,3\n4,5,6\nn,a,b\n" + rows(before=[COUNT]))
    flags = ("--orientation", "antennas-users", "--target", 1, "--max-error", 9)
    assert "8 antennas x 2 users" in cli("solve", "H.csv", "--header-row", 3, "--columns", "a,b", *flags)[2]
    block = 'files = "H.csv"\nheader_row = 3\ncolumns = ["a", 3]\norientation = "antennas-users"\ntarget = 1\ndelta = 9'
    (tmp_path / "study.toml").write_text(f'[[instances]]\n{block}\n[[methods]]\nname = "auto"\n')
    assert_same(load_study(tmp_path / "study.toml").jobs[0].instance.problem.channel, H)


def test_one_unit_throughout_is_kept_and_told(tmp_path, caplog):
    with caplog.at_level("INFO", "phasebeam.files"):
        assert_same(read(tmp_path, "re1 [mV],im1 [mV],re2 [mV],im2 [mV]\n" + rows(H, "re-im")), H)
    assert "did not convert from mV" in caplog.text


@pytest.mark.parametrize(
    ("header", "parts", "message"),
    [
        ("power,phase_deg", "mag-deg", "parts='power-deg'"),
        ("mag,phase [mrad]", "mag-rad", "unit mrad"),
        ("size,phase", "re-im", "disagree"),
    ],
)
def test_parts_do_not_override_the_header(header, parts, message, tmp_path):
    with pytest.raises(pb.InputError, match=message):
        read(tmp_path, f"{header}\n{rows(H[:, :1], 'mag-rad')}", parts=parts)


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("mag(I1) [A],mag(I2) [A],ang(I1),ang(I2)", [0, 2, 1, 3]),
        ("mag_a,mag_b,phase_1,phase_2", [0, 2, 1, 3]),
        ("size1,size2,phase2,phase1", [0, 2, 3, 1]),
        ("phase1,size1,phase2,size2", [1, 0, 3, 2]),
        ("amp1,amp2,w1,w2", [0, 2, 1, 3]),
        ("a1,a2,b1,b2", [0, 2, 1, 3]),
    ],
)
def test_following_the_advice_pairs_each_magnitude_with_its_phase(header, order, tmp_path):
    pairs = np.stack([abs(H), np.angle(H, deg=True) % 360], axis=-1).reshape(8, 4)
    text = header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in pairs[:, order])
    with pytest.raises(pb.InputError, match="'mag-deg'"):
        read(tmp_path, text)
    try:
        channel = read(tmp_path, text, parts="mag-deg")
    except pb.InputError as refusal:
        channel = read(tmp_path, text, parts="mag-deg", columns=re.search(r"--columns ([\d,]+)", str(refusal))[1])
    assert_same(channel, H)
