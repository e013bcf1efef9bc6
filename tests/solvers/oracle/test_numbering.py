"""However the steps of a size are cut, the subproblems together ask about every selection."""

import itertools
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import phasebeam as pb
from phasebeam.kernels.budget import Budget
from phasebeam.model.scaling import rescale
from phasebeam.solvers.oracle.answer import Subproblem
from phasebeam.solvers.oracle.choice import oracle_for
from phasebeam.solvers.oracle.meet_in_the_middle import count_look_ups
from phasebeam.solvers.oracle.numbering import LookUpNumbering, SelectionNumbering

from support import assert_solution, gaussian


def random_cuts(numbering, rng, longest):
    start = 0
    while start < numbering.total:
        end = int(rng.integers(start, numbering.total)) + 1
        span = numbering.cut(start, end, int(rng.integers(longest)))
        assert start == span.start < span.stop <= end
        yield span
        start = span.stop


def selections_of(part):
    rests = itertools.combinations(part.candidates.tolist(), part.size - len(part.on))
    return [frozenset((*part.on.tolist(), *rest)) for rest in rests]


@pytest.mark.parametrize("size", range(1, 10))
def test_any_cuts_give_each_selection_once_and_under_the_same_number(size):
    rng = np.random.default_rng(size)
    order = rng.permutation(12)[:9]
    numbering = SelectionNumbering(size, order)
    by_last_place = sorted(itertools.combinations(range(9), size), key=lambda places: places[::-1])
    numbered = [frozenset(order[list(places)].tolist()) for places in by_last_place]
    assert numbering.total == len(numbered)
    for longest in (1, 5, 30, 300):
        for span in random_cuts(numbering, rng, longest):
            selections = selections_of(pickle.loads(pickle.dumps(numbering.subproblem(span))))
            assert len(selections) == len(span)
            assert set(selections) == set(numbered[span.start : span.stop])


def test_numbers_may_outgrow_machine_integers():
    numbering = SelectionNumbering(200, np.arange(2000))
    last = numbering.subproblem(numbering.cut(numbering.total - 1, numbering.total, 10**30))
    assert selections_of(last) == [frozenset(range(1800, 2000))]


@pytest.mark.parametrize("table_bytes", [1e9, 700])
@pytest.mark.parametrize(("size", "bits"), [(2, 2), (3, 1), (4, 1), (5, 1), (4, 2)])
def test_look_ups_in_any_cuts_find_a_lone_solution_wherever_it_is(size, bits, table_bytes):
    rng = np.random.default_rng(size)
    channel = gaussian(rng, 8, 3)
    for _ in range(8):
        x = np.zeros(8, complex)
        x[rng.permutation(8)[:size]] = np.exp(2j * np.pi * rng.integers(2**bits, size=size) / 2**bits)
        problem = pb.Problem(channel, x @ channel, 1e-3, phase_bits=bits)
        oracle = oracle_for(problem, table_bytes=table_bytes)
        total = count_look_ups(rescale(problem), size, table_bytes)
        numbering = LookUpNumbering(size, rng.permutation(8), total)
        spans = list(random_cuts(numbering, rng, total // 4 + 2))
        rng.shuffle(spans)
        # Out of order and on two threads, the subproblems keep asking for other pieces of their one table.
        with ThreadPoolExecutor(2) as pool:
            parts = map(numbering.subproblem, spans)
            answers = list(pool.map(oracle.search, parts, [Budget() for _ in spans], itertools.repeat(1)))
        found = [answer.x for answer in answers if not answer.infeasible]
        assert 0 < len(found) < len(answers)
        for point in found:
            assert_solution(problem, point)


def test_a_table_whose_filling_was_interrupted_is_filled_again():
    channel = gaussian(np.random.default_rng(0), 8, 3)
    problem = pb.Problem(channel, channel[4:].sum(axis=0), 1e-3, phase_bits=1)
    oracle = oracle_for(problem)
    numbering = LookUpNumbering(4, np.arange(8), count_look_ups(rescale(problem), 4, 1e9))
    part = numbering.subproblem(range(numbering.total))

    class SetOnSecondLook(threading.Event):
        looks = 0

        def is_set(self):
            self.looks += 1
            return self.looks > 1

    assert oracle.search(part, Budget(interrupt=SetOnSecondLook()), 1).undecided
    assert_solution(problem, oracle.search(part, Budget(), 1).x)


@pytest.mark.parametrize("settings", [{"gain": 0.1}, {"phase_bits": 2}, {}])
def test_the_numbering_does_not_depend_on_the_time_that_the_relaxation_had(settings):
    problem, part = pb.generate(40, 4, **settings), Subproblem(7, np.empty(0, int), np.arange(40))
    hurried, patient = oracle_for(problem, Budget(0)), oracle_for(problem)
    assert not np.allclose(hurried.relaxation().direction, patient.relaxation().direction)
    first, second = hurried.numbering(part, Budget()), patient.numbering(part, Budget())
    assert (type(first), first.total, first.order.tolist()) == (type(second), second.total, second.order.tolist())
