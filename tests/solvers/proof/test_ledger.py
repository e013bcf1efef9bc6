"""A ledger calls a step finished only on an answer that says so, and its pace follows the cost of a step."""

import itertools
import math
import threading

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.kernels.relaxation import Reach
from phasebeam.solvers import effort
from phasebeam.solvers.oracle.answer import FEASIBLE, INFEASIBLE, UNDECIDED, Answer, Subproblem
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.numbering import LookUpNumbering, SelectionNumbering
from phasebeam.solvers.proof.ledger import Ledger
from phasebeam.solvers.proof.pace import Pace
from phasebeam.solvers.proof.progress import SizeProgress
from phasebeam.solvers.proof.spans import Spans, length
from phasebeam.solvers.proof.tasks import Reply, Task, answer_task


def members(spans):
    return {number for span in spans for number in span}


def test_spans_behave_as_a_set():
    rng, spans, expected = np.random.default_rng(0), Spans(), set()
    for _ in range(2000):
        span = range(*sorted(rng.integers(30, size=2).tolist()))
        if rng.random() < 0.5:
            spans.add(span)
            expected |= set(span)
        else:
            spans.remove(span)
            expected -= set(span)
        assert (members(spans), spans.count, bool(spans)) == (expected, len(expected), bool(expected))
        assert all(span and span.stop not in expected for span in spans)


@pytest.mark.parametrize("seed", range(20))
def test_whatever_is_lost_only_infeasible_answers_count(seed):
    """Tasks come back out of order, in part or never, and now and then the proof restarts from what is saved."""
    rng = np.random.default_rng(seed)
    ledger, out, proved = Ledger(SelectionNumbering(3, np.arange(10)), Pace(6)), [], set()
    # Step 17 needs the second node limit. With an odd seed, no limit is enough for step 90.
    needs = {17: effort.NODE_LIMITS[1], 90: 10**20 if seed % 2 else 0}
    while ledger.has_waiting or out:
        while ledger.has_waiting and len(out) < 3:
            out.append(ledger.next_task(1.0))
        task, replies = out.pop(rng.integers(len(out))), []
        for span in task.spans[: rng.integers(len(task.spans) + 2)]:
            overran = len(span) > 1 and rng.random() < 0.1
            is_open = overran or any(needs.get(step, 0) > task.max_nodes for step in span)
            replies.append(Reply(span, Answer(UNDECIDED if is_open else INFEASIBLE), 0.3, overran))
            if not is_open:
                assert not proved & set(span)
                proved |= set(span)
        ledger.record(task, replies)
        assert members(ledger.finished) == proved
        if rng.random() < 0.1:
            ledger, out = Ledger(ledger.numbering, Pace(6), ledger.finished, ledger.undecided), []
    given_up = members(ledger.undecided[effort.NODE_LIMITS[-1]])
    assert proved == set(range(120)) - given_up
    assert (90 in given_up, ledger.is_complete) == (seed % 2 == 1, seed % 2 == 0)


def test_a_subproblem_with_a_solution_is_not_finished():
    ledger = Ledger(SelectionNumbering(2, np.arange(4)), Pace())
    task = ledger.next_task(1.0)
    ledger.record(task, [Reply(task.spans[0], Answer(FEASIBLE, np.ones(4)), 0.0, False)])
    assert (ledger.finished.count, ledger.next_task(1.0).spans) == (0, task.spans)


def simulate(numbering, cost_of):
    """The seconds of each task, and those that were wasted, if a subproblem takes what `cost_of` says."""
    ledger, task_seconds, wasted = Ledger(numbering, Pace()), [], 0
    while ledger.has_waiting:
        task, replies = ledger.next_task(1.0), []
        for span in task.spans:
            seconds = min(cost_of(span) + 3e-4, effort.SUBPROBLEM_OVERRUN)
            overran = seconds == effort.SUBPROBLEM_OVERRUN
            replies.append(Reply(span, Answer(UNDECIDED if overran else INFEASIBLE), seconds, overran))
            wasted += seconds * overran
            if sum(reply.seconds for reply in replies) > effort.TASK_OVERRUN:
                break
        task_seconds.append(sum(reply.seconds for reply in replies))
        ledger.record(task, replies)
    assert ledger.is_complete
    return np.array(task_seconds), wasted


@pytest.mark.parametrize(("antennas", "size"), [(128, 7), (40, 20), (2000, 3), (20, 3)])
def test_tasks_take_about_a_second_whatever_a_step_costs(antennas, size):
    numbering = SelectionNumbering(size, np.arange(antennas))
    seconds, wasted = simulate(numbering, lambda span: 100 * length(span) / numbering.total)
    assert 0.5 < np.median(seconds) < 1.5
    assert wasted <= 5 and seconds.sum() < 110


def test_a_costly_stretch_among_free_steps_is_cut_up_and_the_rest_is_not():
    numbering = SelectionNumbering(30, np.arange(64))
    costly = range(numbering.total // 3, numbering.total // 3 + numbering.total // 1000)

    def cost_of(span):
        return 100 * max(0, min(span.stop, costly.stop) - max(span.start, costly.start)) / length(costly)

    seconds, wasted = simulate(numbering, cost_of)
    assert 0 < wasted <= 30 and seconds.sum() < 135


class SlowOracle:
    """Uses up any budget that has an end."""

    def search(self, part, budget, max_nodes):
        if budget.remaining == np.inf:
            return Answer(INFEASIBLE)
        budget.end()
        return Answer(UNDECIDED)


def test_a_long_subproblem_is_given_up_unless_it_is_a_single_step():
    task = Task(SelectionNumbering(1, np.arange(5)), [range(4), range(4, 5)], 10, 1.0)
    replies = answer_task(SlowOracle(), task, threading.Event())
    assert [(reply.overran, reply.answer.verdict) for reply in replies] == [(True, UNDECIDED), (False, INFEASIBLE)]


def test_a_recalled_subproblem_gives_no_reply():
    recalled = threading.Event()
    recalled.set()
    assert answer_task(SlowOracle(), Task(SelectionNumbering(1, np.arange(5)), [range(4)], 10, 1.0), recalled) == []


def test_the_time_left_goes_by_this_run_alone():
    ledger = Ledger(LookUpNumbering(2, np.arange(4), 100_000), Pace(), Spans([range(50_000)]))
    progress = SizeProgress(ledger, Reach(np.ones(4), 1.0))
    assert progress.in_words(3) == "50.0% done"
    ledger.finished.add(range(60_000))
    lines = [progress.in_words(seconds) for seconds in (10, 60, 9000, 1e9)]
    assert lines == [f"60.0% done, {left} left" for left in ("about 40 s", "about 4 min", "about 10 h", "over a year")]
    ledger.finished.add(range(99_999))
    assert progress.in_words(1).startswith("99.9% done")


def test_the_share_follows_the_work_where_the_dual_cut_prunes_most_selections():
    oracle = oracle_for(pb.generate(24, 4, gain=0.35))
    size = int(oracle.fewest_antennas())
    ledger = Ledger(oracle.numbering(Subproblem(size, np.empty(0, int), np.arange(24)), Budget()), Pace())
    weights, need = oracle.relaxation().reach
    # The last place of each selection that meets the dual cut, by brute force.
    places = np.array(list(itertools.combinations(range(24), size)), np.int8)
    last = places[weights[ledger.numbering.order][places].sum(axis=1) >= need, -1]
    half = int(np.median(last))
    ledger.finished.add(range(math.comb(half + 1, size)))
    assert ledger.finished.count < 0.1 * ledger.numbering.total
    assert SizeProgress(ledger, Reach(weights, need)).share() == pytest.approx((last <= half).mean(), abs=0.02)
