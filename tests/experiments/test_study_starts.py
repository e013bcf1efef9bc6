"""Grids of methods, sequences of channels, and the starts that a study gives. Jobs run in this process."""

import json
from itertools import pairwise

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.experiments import load_run
from phasebeam.experiments.progress import showing_progress
from phasebeam.experiments.rows import rows_of
from phasebeam.experiments.starts import part_of
from phasebeam.experiments.store import Store
from phasebeam.experiments.study import load_study
from phasebeam.experiments.worker import run_job

from support import gaussian, require

DRAWN = "[[instances]]\nantennas = 8\nusers = 2\n"
METHOD = '[[methods]]\nname = "m"\n'
GUROBI = METHOD + 'solver = "gurobi"\nhandling = "plain"\n'
FROM_FILE = '[[instances]]\nfiles = "H.npy"\norientation = "antennas-users"\ntarget = 1\nmax_error = 0.3\n'
FILE_SEQUENCE = FROM_FILE + 'index = ["0,:,:", "1,:,:", "2,:,:", "3,:,:"]\nsequence = true\n'


@pytest.fixture
def study(tmp_path):
    def load(text):
        (tmp_path / "study.toml").write_text(text)
        return load_study(tmp_path / "study.toml")

    return load


def rows_from(study):
    rows = rows_of([run_job(job) for job in study.jobs])
    assert rows["failure"].dropna().tolist() == []
    return rows


def test_a_grid_gives_the_runs_of_its_methods_written_out(study):
    grid = 'grid = { solver = ["gurobi", "scip"], warm_start = ["none", ["swap", "local-search"]] }\n'
    by_hand = "".join(
        f'[[methods]]\nname = "m: {solver}, {label}"\nsolver = "{solver}"\nwarm_start = {start}\n'
        for solver in ("gurobi", "scip")
        for label, start in (("none", '"none"'), ("swap + local-search", '["swap", "local-search"]'))
    )
    assert [job.key for job in study(DRAWN + METHOD + grid).jobs] == [job.key for job in study(DRAWN + by_hand).jobs]


def test_a_grid_fills_in_names_baselines_and_a_solvers_own_options(study):
    text = '[[methods]]\nname = "from {start}"\nbaseline = "from none: MIPFocus {gurobi.MIPFocus}"\nextra = 2\n'
    text += 'grid = { start = ["none", "worse"], gurobi.MIPFocus = [1, 2] }\ngurobi.Cuts = 0\n'
    *_, last = methods = study(DRAWN + text).methods
    assert (len(methods), last.name, last.baseline) == (4, "from worse: MIPFocus 2", "from none: MIPFocus 2")
    assert (str(last.start), last.options.native) == ("worse by 2", {"gurobi": {"Cuts": 0, "MIPFocus": 2}})
    assert (methods[0].start, methods[0].options.warm_start) == (None, "none")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DRAWN + METHOD + 'warm_start = "optimal"', 'write start = "optimal"'),
        (DRAWN + METHOD + 'warm_start = ["swap", "previous"]', 'write start = "previous"'),
        (DRAWN + METHOD + 'grid = { warm_start = ["none", "partial"] }', 'write start = "partial"'),
        (DRAWN + METHOD + 'warm_start = ["none", "swap"]', "write grid ="),
        (DRAWN + METHOD + 'warm_start = ["swap", 1]', "mixes names and numbers"),
        (DRAWN + METHOD + 'solver = ["gurobi", "scip"]', "write grid ="),
        (DRAWN + METHOD + "grid = { MIPFocus = [1, 2] }", 'write gurobi."MIPFocus"'),
        (DRAWN + METHOD + "grid = [1]", "table of lists"),
        (DRAWN + METHOD + "grid = { solver = [] }", "empty list"),
        (DRAWN + METHOD + 'grid = { solvr = ["scip"] }', "Did you mean 'solver'"),
        (DRAWN + METHOD + "grid = { seed = [1, 2] }", "Put seeds"),
        (DRAWN + GUROBI + 'grid = { solver = ["scip"] }', "in its grid and beside it"),
        (DRAWN + METHOD + "keep = 0.5", 'needs start = "partial"'),
        (DRAWN + METHOD + 'start = "partial"\nkeep = 50', "at most 1"),
        (DRAWN + METHOD + 'start = "previous"', "no step of a sequence"),
        (DRAWN + "drift = 0.1\n" + METHOD, "Add the number of steps"),
        (DRAWN + "sequence = true\n" + METHOD, "number of steps"),
        (FROM_FILE + "sequence = 3\n" + METHOD, "write sequence = true"),
        (FROM_FILE + 'index = "0,:,:"\nsequence = true\n' + METHOD, "at least two steps"),
        (FROM_FILE + 'index = ["0,:,:", "1,:4,:"]\nsequence = true\n' + METHOD, "need the same antennas"),
    ],
)
def test_a_slip_is_explained(text, message, study, tmp_path):
    np.save(tmp_path / "H.npy", np.ones((4, 8, 2), complex))
    with pytest.raises(pb.InputError, match=message):
        study(text)


def test_a_drawn_sequence_keeps_its_power_and_has_the_stated_correlation(study):
    text = "[[instances]]\nantennas = 2000\nusers = 4\ngain = 3\ndrift = 0.6\nsequence = {}\n" + METHOD
    jobs = study(text.format(5)).jobs
    channels = [job.instance.problem.channel for job in jobs]
    assert [np.mean(abs(H) ** 2) for H in channels] == pytest.approx([9] * 5, rel=0.05)
    assert [np.mean(a.conj() * b).real / 9 for a, b in pairwise(channels)] == pytest.approx([0.8] * 4, abs=0.04)
    assert [job.key for job in study(text.format(3)).jobs] == [job.key for job in jobs[:3]]


def test_a_changed_step_makes_its_own_runs_and_the_next_start_stale(study, tmp_path):
    def keys():
        np.save(tmp_path / "H.npy", channels)
        jobs = study(FILE_SEQUENCE + METHOD + 'grid = { start = ["none", "previous"] }').jobs
        return {(job.method.name, job.instance.step): job.key for job in jobs}

    channels = gaussian(np.random.default_rng(0), 4, 8, 2)
    before = keys()
    channels[1, 0, 0] += 0.1
    changed = {run for run, key in keys().items() if key != before[run]}
    assert changed == {("m: none", 2), ("m: previous", 2), ("m: previous", 3)}


def test_numbered_files_are_steps_in_the_order_of_their_numbers(study, tmp_path):
    for number in (1, 2, 10):
        pb.save_problem(pb.generate(4, 1, seed=number), tmp_path / f"t{number}.npz")
    jobs = study('[[instances]]\nfiles = "t*.npz"\nsequence = true\n' + METHOD).jobs
    assert [job.instance.name for job in jobs] == ["t1 step 1", "t2 step 2", "t10 step 3"]


@pytest.mark.slow
def test_a_step_starts_from_the_optimum_before_it_which_is_repaired_if_need_be(study, tmp_path):
    require("gurobi")
    # The second step is the first again. The third turns every antenna by a half turn, and the fourth has no solution.
    H = gaussian(np.random.default_rng(0), 8, 2)
    np.save(tmp_path / "H.npy", [H, H, -H, 0.001 * H])
    rows = rows_from(study(FILE_SEQUENCE + GUROBI + 'start = "previous"'))
    assert rows["start_fate"].tolist() == ["none", "accepted", "accepted", "rejected"]
    assert rows["start_repaired"][:3].tolist() == [False, False, True]
    assert (rows["start_extra"][1], rows["start_distance"][1]) == (0, 0)
    unrepaired = rows_from(study(FILE_SEQUENCE + GUROBI + 'start = "previous"\nrepair_start = false'))
    assert unrepaired["start_fate"].tolist() == ["none", "accepted", "rejected", "rejected"]


@pytest.mark.parametrize("kind", ["drift", "previous"])
def test_a_start_from_another_channel_is_repaired_unless_the_method_says_no(kind, study):
    text = DRAWN + "sequence = 2\n" + METHOD + f'start = "{kind}"\n'
    jobs = [study(text + option).jobs[1] for option in ("", "repair_start = false")]
    assert [job.method.start.options_for(job.instance, 0)["repair_start"] for job in jobs] == [True, False]
    assert jobs[0].key != jobs[1].key


def test_a_partial_start_has_its_share_of_the_antennas_that_are_on_and_off():
    selection = np.arange(30) < 5
    small, large = part_of(selection, 0.28, seed=1), part_of(selection, 0.5, seed=1)
    assert [len(side) for side in (small.on, small.off, large.on, large.off)] == [2, 7, 3, 13]
    assert set(small.on) < set(large.on) < set(range(5))
    assert set(small.off) < set(large.off) < set(range(5, 30))


@pytest.mark.slow
def test_a_partial_start_a_hint_and_a_cutoff_reach_the_solver(study):
    require("gurobi")
    ways = GUROBI + 'start = "optimal"\ngrid = { start_as = ["hint", "cutoff"] }\n'
    partial = study(DRAWN + ways + GUROBI + 'start = "partial"\ngrid = { keep = [0.9, 1] }')
    rows = rows_from(partial)
    assert rows["start_fate"].tolist() == ["hinted", "cutoff", "accepted", "accepted"]
    assert rows["start"].tolist()[2:] == ["partial keeping 0.9", "partial keeping 1"]
    assert rows["proven"].all()
    assert (rows[["cpu_seconds", "work"]] > 0).all(axis=None)


@pytest.mark.slow
def test_several_starts_travel_with_their_run_and_each_is_part_of_its_key(study, tmp_path):
    require("gurobi")
    best = pb.solve(study(DRAWN + METHOD).jobs[0].instance.problem)
    text = DRAWN + GUROBI + 'warm_start = ["a/x.npy", "b/x.npy", "mine.py:start"]'
    for folder, x in (("a", -best.x), ("b", best.x)):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "x.npy", x)
    (tmp_path / "mine.py").write_text("def start(problem):\n    return None\n")
    first = study(text)
    np.save(tmp_path / "b" / "x.npy", -best.x)
    second = study(text)
    (tmp_path / "mine.py").write_text("def start(problem):\n    raise ValueError\n")
    assert len({each.jobs[0].key for each in (first, second, study(text))}) == 3
    store = Store(tmp_path / "out")
    store.begin(first)
    store.save(first.jobs[0].key, record := run_job(first.jobs[0]))
    starts = [(start.source, start.fate) for start in load_run(tmp_path / "out").starts]
    assert starts == [("x.npy", "rejected"), ("x.npy", "accepted"), ("mine.py:start", "not_found")]
    assert (record["row"]["start"], record["row"]["start_count"]) == ("x.npy + x.npy + mine.py:start", best.count)


@pytest.mark.parametrize(
    ("text", "version"),
    [
        (DRAWN + METHOD + 'grid = { start = ["none", "optimal"] }', 1),
        (DRAWN + "sequence = 2\n" + METHOD, 2),
        (DRAWN + METHOD + 'start = "partial"', 2),
        (DRAWN + METHOD + 'start_as = "cutoff"', 2),
        (DRAWN + METHOD + 'warm_start = ["swap", "local-search"]', 2),
    ],
)
def test_a_folder_that_an_earlier_release_would_misread_has_a_new_version(text, version, study, tmp_path):
    Store(tmp_path / "out").begin(study(text))
    assert json.loads((tmp_path / "out" / "study.json").read_text())["format_version"] == version
    assert Store(tmp_path / "out").records() == []


def test_progress_in_a_file_is_a_line_for_each_tenth(capsys, monkeypatch):
    monkeypatch.setattr("phasebeam.experiments.progress.SECONDS_BETWEEN_LINES", float("inf"))
    with showing_progress(total=50, reused=32) as count_a_run:
        for _ in range(18):
            count_a_run()
    lines = capsys.readouterr().err.splitlines()
    assert [line.partition(" runs done")[0] for line in lines] == [f"{done} of 50" for done in (32, 35, 40, 45, 50)]
