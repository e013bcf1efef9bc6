"""A user's own parts in studies, and the example files that show them."""

import json
import shutil
import subprocess
import sys

import pytest

import phasebeam as pb
from phasebeam.experiments import load_rows, load_run, run_study, write_report
from phasebeam.experiments.study import load_study
from phasebeam.experiments.worker import run_job

from support import ROOT, require

pytestmark = pytest.mark.slow
OWN = ROOT / "examples" / "own"
GRID = "[[instances]]\nantennas = 8\nusers = 2\nerror = 0.2\ngain = 0.6\ndraws = 2\n"
OURS = "import phasebeam as pb\ndef start(problem):\n    return pb.solve(problem, threads=1)\n"


def study_in(folder, methods, **files):
    """Write a study whose methods are {name: lines}, and Python files beside it."""
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    (folder / "study.toml").write_text(GRID + "".join(f'[[methods]]\nname = "{n}"\n{t}\n' for n, t in methods.items()))
    return folder / "study.toml"


def keys(study):
    return {job.method.name: job.key for job in load_study(study).jobs}


def test_a_run_is_identified_by_the_source_and_not_by_its_place(tmp_path):
    methods = {"own": 'solver = "mine.py:start"', "ours": 'solver = "search"'}
    files = {"mine": "import helper\n" + OURS, "helper": "from deeper import N", "deeper": "N = 1", "unused": ""}
    first = keys(study_in(tmp_path / "a", methods, **files))
    assert keys(study_in(tmp_path / "b", methods, **files | {"unused": "N = 2"})) == first
    renamed = methods | {"own": 'solver = "other.py:start"'}
    assert keys(study_in(tmp_path / "b", renamed, other=files["mine"])) == first
    for edited in ("mine", "helper", "deeper"):
        now = keys(study_in(tmp_path / edited, methods, **files | {edited: files[edited] + "\n# edited"}))
        assert (now["own"] != first["own"], now["ours"]) == (True, first["ours"])
    assert keys(study_in(tmp_path / "a", {"own": 'solver = "mine.py:other"'}))["own"] != first["own"]


def test_a_package_beside_the_file_travels_but_a_namesake_of_a_library_does_not(tmp_path):
    for folder in ("tools", "numpy"):
        study_in(tmp_path / folder, {}, inner="")
    study = study_in(tmp_path, {"own": 'solver = "mine.py:start"'}, mine="import numpy, tools.inner\n" + OURS)
    job = load_study(study).jobs[0]
    assert set(job.method.sources["solver"].files) == {"mine.py", "tools/inner.py"}
    assert run_job(job)["row"]["status"] == "feasible"


def test_a_module_is_identified_by_its_source_without_being_imported(tmp_path, monkeypatch):
    study = study_in(tmp_path, {"own": 'solver = "lab_package.ideas:start"'})
    study_in(tmp_path / "lab_package", {}, __init__="", ideas=OURS)
    monkeypatch.syspath_prepend(tmp_path)
    before = load_study(study).jobs[0]
    assert "lab_package" not in sys.modules
    assert run_job(before)["row"]["status"] == "feasible"
    (tmp_path / "lab_package" / "ideas.py").write_text(OURS + "# edited")
    after = load_study(study).jobs[0]
    assert after.key != before.key
    assert "restart the worker" in run_job(after)["row"]["failure"]


def test_a_job_carries_its_source_and_a_worker_keeps_none_of_it(tmp_path):
    mine = "from helper import WHAT\ncalls = []\ndef start(problem):\n"
    mine += "    calls.append(1)\n    raise KeyError(WHAT, len(calls))"
    jobs = []
    for what in ("old", "new"):
        jobs += load_study(
            study_in(tmp_path / "a", {"m": 'solver = "mine.py:start"'}, mine=mine, helper=f"WHAT = {what!r}")
        ).jobs
        shutil.rmtree(tmp_path / "a")
    assert [run_job(job)["row"]["failure"] for job in jobs] == [
        f"KeyError: ('{w}', 1)" for w in ("old", "old", "new", "new")
    ]


@pytest.mark.parametrize(
    ("source", "failure"),
    [
        ("def start(problem): return 'soon'", "mine.py:start returned str, but must return 8 finite complex"),
        ("def start(problem): raise SystemExit(3)", "SystemExit(3)"),
        ("def start(problem) return", "SyntaxError"),
        ("def strat(problem): pass", "Did you mean 'strat'"),
    ],
)
def test_a_faulty_file_is_a_failed_row(source, failure, tmp_path):
    row = run_job(load_study(study_in(tmp_path, {"m": 'warm_start = "mine.py:start"'}, mine=source)).jobs[0])["row"]
    assert failure in row["failure"]
    assert "/" not in row["failure"]


def test_a_missing_file_is_refused_before_anything_runs(tmp_path):
    with pytest.raises(pb.InputError, match=r"mine\.py"):
        run_study(study_in(tmp_path, {"m": 'cuts = "mine.py:cuts"'}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_each_part_runs_on_two_workers_that_share_no_disk(tmp_path, cluster, monkeypatch):
    from distributed import Client

    require("gurobi")
    require("scip")
    methods = {"exact": 'solver = "search"', "alone": 'solver = "greedy.py:greedy"'}
    for solver in ("gurobi", "scip"):
        for option, part in (
            ("warm_start", '"greedy.py:greedy"'),
            ("formulation", '"polygon_model.py:polygon_model"'),
            ("cuts", '"tangent_cuts.py:tangents"\nlinear_inequalities = false\nwarm_start = "none"'),
        ):
            methods[f"{solver} {option}"] = f'solver = "{solver}"\n{option} = {part}'
    study = load_study(study_in(shutil.copytree(OWN, tmp_path / "own"), methods))
    shutil.rmtree(tmp_path / "own")
    monkeypatch.setattr("phasebeam.experiments.runner.load_study", lambda _: study)
    with Client(cluster[0]) as client:
        client.wait_for_workers(2)
    assert run_study("", tmp_path / "out", scheduler=cluster[0]) == (16, 0, [])
    rows = load_rows(tmp_path / "out").set_index("method")
    assert rows.drop("alone")["proven"].all()
    assert (rows["count"] == rows["best_count"]).drop("alone").all()
    assert set(rows.loc["alone", "status"]) == {"feasible"}
    assert (rows.loc["alone", "solver_seconds"] == 0).all()
    for solver in ("gurobi", "scip"):
        started = rows.loc[f"{solver} warm_start"]
        assert set(zip(started["start"], started["start_fate"], strict=True)) == {("greedy.py:greedy", "accepted")}
        assert set(rows.loc[f"{solver} formulation", "option_formulation"]) == {"polygon_model.py:polygon_model"}
        assert rows.loc[f"{solver} cuts", "counter_user_cuts"].sum() > 0


def test_an_exception_costs_one_run_and_an_edit_reruns_only_its_method(tmp_path, cli):
    methods = {"own": 'warm_start = "mine.py:start"', "ours": ""}
    faulty = OURS.replace("problem):", "problem, seed):\n    share = 1 / seed")
    study = study_in(tmp_path, methods, mine=faulty)
    study.write_text("seeds = [0, 1]\n" + study.read_text().replace("draws = 2", ""))
    status, printed, _ = cli("study", study, "--out", "out", "--workers", 2)
    assert (status, printed.split(".")[0]) == (1, "4 runs made, 0 reused, 1 failed")
    assert cli("report", "out")[0] == 0
    for shown in (printed, (tmp_path / "out" / "report.html").read_text().replace("&#34;", '"')):
        assert shown.count("File ") == 1
        assert all(text in shown for text in ('File "mine.py", line 3', "share = 1 / seed", "ZeroDivisionError"))
    (tmp_path / "mine.py").write_text(OURS)
    assert run_study(study, "out", workers=2) == (2, 2, [])


def test_report_and_verify_run_no_code_of_the_users(tmp_path, monkeypatch):
    trace = tmp_path / "ran"
    mine = f"open({str(trace)!r}, 'w').close()\n" + OURS
    methods = {"file": 'warm_start = "mine.py:start"', "module": 'solver = "mine:start"'}
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    assert run_study(study_in(tmp_path, methods, mine=mine), tmp_path, workers=2) == (4, 0, [])
    trace.unlink()
    results = load_rows(tmp_path).groupby("method")["result_file"].first()
    for arguments in (["report", "."], *(["verify", name] for name in results)):
        subprocess.run([sys.executable, "-m", "phasebeam", *arguments], cwd=tmp_path, check=True)
    assert load_run(tmp_path, "n8-k2-e0.2-gain0.6-1", "file").start.source == "mine.py:start"
    assert run_study(tmp_path / "study.toml", tmp_path) == (0, 4, [])
    assert not trace.exists()


@pytest.mark.parametrize("name", ["greedy", "polygon_model", "tangent_cuts"])
def test_the_command_in_an_example_works(name, cli):
    require("gurobi")
    shutil.copytree(ROOT / "examples", "examples")
    command = (OWN / f"{name}.py").read_text().split('"""')[1].partition("phasebeam ")[2]
    status, printed, errors = cli(*command.replace("\\", "").split(), "--json")
    assert status == 0, errors
    result = json.loads(printed)
    assert result["status"] == "optimal"
    assert any(f"{name}.py:" in str(value) for value in result["options"].values())


def test_the_example_study_sets_greedy_against_ours(tmp_path):
    require("gurobi")
    study = shutil.copytree(OWN, tmp_path / "own") / "greedy-study.toml"
    study.write_text(study.read_text().replace("draws = 3", "draws = 1").replace("[0, 1]", "[0]"))
    assert run_study(study, tmp_path / "out") == (14, 0, [])
    write_report(tmp_path / "out")
    table = (tmp_path / "out" / "table.md").read_text()
    assert "| greedy | local search |" in table
    assert "| greedy start | cold | 2 of 2 | 2 of 2 |" in table
