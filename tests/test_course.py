"""The course runs unanswered and with its solutions, and its checks tell wrong answers from right ones."""

import importlib
import re
import shutil
import sys

import nbclient
import nbformat
import pytest

from support import ROOT, require

pytestmark = pytest.mark.slow
COURSE = ROOT / "examples" / "course"
LESSONS = sorted(COURSE.glob("*.ipynb"))
by_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def solutions(lesson):
    """The imports of a lesson's solutions, and the code for each exercise."""
    imports, *parts = re.split(r"^# %% (\S+)\n", (COURSE / "solutions" / f"lesson{lesson}.py").read_text(), flags=re.M)
    return imports, dict(zip(parts[::2], parts[1::2], strict=True))


def exercises(notebook):
    return {tag.removeprefix("exercise-"): cell for cell in notebook.cells for tag in cell.metadata.get("tags", [])}


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def verdicts(notebook):
    return re.findall(r"Exercise (\S+) is ([a-z ]+)", "".join(output.get("text", "") for output in outputs(notebook)))


@pytest.fixture
def course(tmp_path, monkeypatch):
    """A copy of the course as the current folder."""
    require("gurobi")
    monkeypatch.chdir(shutil.copytree(COURSE, tmp_path / "course", ignore=shutil.ignore_patterns("work")))


@pytest.mark.parametrize("answered", [False, True], ids=["unanswered", "solved"])
@by_lesson
def test_a_lesson_runs_and_its_numbers_hold(path, answered, course):
    notebook, (imports, answers) = nbformat.read(path, as_version=4), solutions(path.name[0])
    if answered:
        for number, cell in exercises(notebook).items():
            cell.source = imports + answers[number]
    nbclient.execute(notebook, cwd=".", timeout=900)
    assert verdicts(notebook) == [(number, "right" if answered else "not answered yet") for number in answers]


@by_lesson
def test_a_stored_lesson_has_its_figures_and_no_answers(path):
    notebook = nbformat.read(path, as_version=4)
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    assert [output for output in outputs(notebook) if "traceback" in output or output.get("name") == "stderr"] == []
    assert verdicts(notebook) == [(number, "not answered yet") for number in solutions(path.name[0])[1]]
    assert all(line.startswith("#") for cell in exercises(notebook).values() for line in cell.source.splitlines())
    text = "".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert [link for link in re.findall(r"\]\((?!https?:)([^)#]+)", text) if not (COURSE / link).exists()] == []


# The exercise, a piece of its solution, the mistake to put in its place, and the advice that should follow.
MISTAKES = [
    ("1.1", "channel.T @", "channel.conj().T @", "conjugate"),
    ("1.1", "@ x)", "@ x) ** 2", "square"),
    ("1.2", "nearest - tolerance <= ", "", "too long"),
    ("1.3", "[5.0]", "[1.0]", "work as well"),
    ("2.1", "w[n] - H", "w[n] + H", "i * i"),
    ("2.2", "max_error**2", "max_error", "max_error squared"),
    ("2.2", "== m.b[n]", "<= m.b[n]", "dims"),
    ("2.2", "m.w = pyo.Var(m.antennas, bounds=(-1", "m.w = pyo.Var(m.antennas, bounds=(0", "negative"),
    ("2.2", "domain=pyo.Binary", "bounds=(0, 1)", "Binary"),
    ("2.2", "m.w[n] ** 2 + m.z[n] ** 2 ==", "pyo.sqrt(m.w[n] ** 2 + m.z[n] ** 2) ==", "no sqrt"),
    ("2.2", "    return m\n", "", "Return the Pyomo model"),
    ("2.3", "    m.del_component(m.modulus)\n", "", "still there"),
    ("3.1", "np.hypot(a_w, a_z)", "1", "cuts off the phase 45"),
    ("3.1", "np.hypot(a_w, a_z)", "abs(a_w) + abs(a_z)", "can be lower"),
    ("3.2", "least_level(a_w, a_z) * ", "", "cut off the phase"),
    ("3.2", " * m.b[n]", "", "shrink with b"),
    ("3.3", "4 * np.cos", "4 / np.cos", "too high"),
    ("4.1", "* (1 + 1e-4)", "+ 1e-4", "size 1e-09"),
    ("4.1", "amplitudes_hold and ", "", "dimmed"),
    ("4.2", "problem.target / unit", "problem.target", "another problem"),
    ("4.3", "(0, 0, 0), ", "", "off state"),
    ("4.3", "< -1e-9", "< 1e-9", "rounding"),
    ("5.1", "np.arctan2(z, w)", "np.arctan(z / w)", "quadrant"),
    ("5.1", "np.hypot(w, z)", "w * w + z * z", "not with its square"),
    ("5.2", "<= m.b[n]", "<= node.value(m.b[n])", "invalid"),
    ("5.2", "<= m.b[n]", "<= 1", "does not remove"),
    ("5.3", '"C": False', '"C": True', "about C"),
    ("6.1", ", np.cos(half_width)", ", np.cos(2 * half_width)", "misses an end"),
    ("6.2", "** 2 < 1e-5", "< 1e-5", "Fewer are enough"),
    ("6.3", "+ 2 * ", "+ 1.5 * ", "Loosen it"),
    ("6.3", "(b - p) + (b - q)", "(b - p * q) * 2", "linear"),
    ("7.1", "np.vdot", "np.dot", "antenna"),
    ("7.2", "> problem.max_error", "> 3 * problem.max_error", "no solution"),
    ("7.3", 'if __name__ == "__main__":', 'my_method = "mine"\nif False:', "Run the study"),
    ("7.4", 'rows[rows["proven"]]', "rows", "without a proof"),
    ("7.4", "np.exp(np.log(ratios).mean())", "ratios.mean()", "arithmetic"),
    ("8.1", '"orthant"', '"plain"', "lesson 6"),
    ("8.2", "n // 3", "n % 4", "cost should be"),
    ("8.3", "<= 1)", "<= limit)", "Your model"),
]


@pytest.mark.parametrize(("number", "right", "wrong", "advice"), MISTAKES, ids=[row[0] for row in MISTAKES])
def test_a_check_rejects_a_mistake_with_advice(number, right, wrong, advice, course, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [str(tmp_path / "course"), *sys.path])
    (tmp_path / "course" / "work").mkdir()
    checks, (imports, answers) = importlib.import_module("checks"), solutions(number[0])
    assert answers[number].count(right) == 1
    answers[number], names = answers[number].replace(right, wrong), {"__name__": "student"}
    exec(imports + "".join(answers.values()), names)
    with pytest.raises(checks.WrongAnswer, match=re.escape(advice)):
        checks.check(number, names)


def test_every_exercise_has_a_mistake_above():
    assert {row[0] for row in MISTAKES} == {number for path in LESSONS for number in solutions(path.name[0])[1]}
