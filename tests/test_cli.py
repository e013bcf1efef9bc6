import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import phasebeam as pb

from support import CASES, ROOT, python

UNIT = CASES / "edge" / "unit-scale.npz"


def test_generate_solve_verify_plot(cli):
    assert cli("generate", "--antennas", 12, "--users", 2, "--out", "p.npz")[0] == 0
    code, out, err = cli("solve", "p.npz", "--out", "r.json", "--out", "r.csv")
    assert (code, err) == (0, "")
    assert all(word in out for word in ("optimal", "phase (degrees)", "received"))
    assert cli("verify", "r.json")[1].startswith("valid")
    assert cli("verify", "r.csv", "p.npz")[1].startswith("valid")
    assert cli("plot", "r.json", "--out", "r.png")[0] == 0
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    cli("generate", "--antennas", 12, "--users", 2, "--seed", 1, "--out", "other.npz")
    for saved in ("r.json", "r.csv"):
        code, out, _ = cli("verify", saved, "other.npz")
        assert (code, out[:7]) == (1, "INVALID")
    assert cli("verify", "r.json", "--phase-bits", 2)[0] == 1


def test_json_output_and_flags_win_over_the_config(cli):
    code, out, _ = cli("solve", UNIT, "--config", ROOT / "examples" / "gurobi.toml", "--solver", "scip", "--json")
    result = json.loads(out)
    assert (code, result["format_version"], result["status"], result["count"]) == (0, 1, "optimal", 4)
    assert (result["options"]["solver"], result["options"]["time_limit"]) == ("scip", 60)
    assert pb.violation(pb.load(UNIT), np.array(result["x"]) @ [1, 1j]) is None
    Path("printed.json").write_text(out)
    assert cli("verify", "printed.json", UNIT)[0] == 0


def test_exit_codes_and_the_reason_for_infeasibility(cli):
    code, out, _ = cli("solve", CASES / "edge" / "unreachable-user.npz", "--out", "r.csv", "--out", "r.mat")
    assert (code, os.listdir()) == (3, ["r.mat"])
    assert "is out of reach" in out
    assert cli("solve", UNIT, "--time-limit", 1e-9)[0] == 4
    assert cli("solve", UNIT, "--solver", "pyomo:highs")[0] == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.npz"], "Cannot read missing.npz"),
        (["solve", "."], "Cannot read"),
        (["solve", UNIT, "--time-limt", 3], "Did you mean '--time-limit'"),
        (["solve", UNIT, "--threads", "two"], "invalid int value"),
        (["solve", UNIT, "--config", UNIT], "damaged"),
        (["solve", UNIT, "--out", "nowhere/r.json"], "no folder"),
        (["solve", UNIT, "--out", "r.xlsx"], ".mat, .csv"),
        (["solve", UNIT, "--out", UNIT], "would be lost"),
        (["verify", UNIT], "not a phasebeam result"),
        (["generate", "--antennas", 0, "--out", "p.npz"], "antennas must be"),
        (["tradeoff", UNIT, "--limits", "a:b"], "unit"),
        (["thin", "8", "--level", 2, "--max-error", 1, "--out", "p.npz"], "at least one beam"),
        (["tradeoff", UNIT, "--evm", "5%"], "--limits"),
        (["solve", UNIT, "--evm", "20dB"], "Did you mean -20dB"),
        (["report", "."], "holds no study"),
        (["study", "deemo", "--out", "d"], "Did you mean 'demo'"),
        ([], "COMMAND"),
    ],
)
def test_bad_input_is_one_line(cli, arguments, message):
    code, out, err = cli(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_an_engineers_file_from_inspect_to_settings(cli):
    np.save("h.npy", 1e-6 * np.stack([pb.generate(9, 2, seed=seed).channel.T for seed in range(3)]))
    assert "3 x 2 x 9" in cli("inspect", "h.npy")[1]
    flags = ["solve", "h.npy", "--evm", "-20dB", "--target", "-1e-6+1e-6i"]
    assert "--index '0,:,:'" in cli(*flags)[2]
    assert "--orientation 'antennas-users'" in cli(*flags, "--index", "-1")[2]
    assert " of 9 antennas" in cli(*flags, "--index", "-1", "--orientation", "users-antennas")[1]


def test_thin_tradeoff_export_and_solvers(cli):
    cli(
        "thin",
        "3x4",
        "--beam",
        "-20:10",
        "--null",
        "30,-60",
        "--level",
        4,
        "--max-error",
        0.2,
        "--out",
        "t.json",
    )
    assert pb.load("t.json").directions.tolist() == [[-20, 10], [30, 0], [-60, 0]]
    assert cli("tradeoff", "t.json", "--limits", "0.5,1.5,200%", "--out", "t.csv", "--plot", "t.svg")[0] == 0
    assert [line.split(",")[2] for line in Path("t.csv").read_text().split()] == ["antennas", "4", "3", "0"]
    assert cli("export", "t.json", "--formulation", "l0", "--out", "t.lp")[0] == 0
    assert "binary" in Path("t.lp").read_text()
    assert "support, orthant, plain" in cli("solvers")[1]


def test_help_loads_neither_pyomo_nor_numba():
    done = python("-X", "importtime", "-m", "phasebeam", "solve", "--help")
    assert "--time-limit" in done.stdout
    assert " numpy" in done.stderr
    assert " pyomo" not in done.stderr
    assert " numba" not in done.stderr


def test_a_terminal_shows_live_bounds(tmp_path):
    pb.save_problem(pb.generate(200, 10), tmp_path / "p.npz")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "phasebeam", "solve", tmp_path / "p.npz", "--time-limit", "1.5"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, timeout=600, check=True)
    assert b"best " in os.read(ours, 2**16)
    assert done.stdout.startswith(b"feasible")


def test_a_result_without_a_point_does_not_replace_its_start(cli):
    cli("solve", UNIT, "--out", "r.json")
    assert cli("solve", UNIT, "--modulus", 1e-6, "--warm-start", "r.json", "--out", "r.json")[0] == 3
    assert pb.load_result("r.json").count == 4
