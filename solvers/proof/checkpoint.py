"""The checkpoint file: all that a long proof needs in order to go on.

It is JSON, sealed with a digest of its contents. Its bound cannot be checked short of proving it again, so a file is
believed only if the seal fits, and if it was made for this very problem by this very method. Any other is refused,
and is never written to. Numbers of steps are hexadecimal text, as they outgrow what JSON readers take.
"""

import hashlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from phasebeam.files.atomic import write_text
from phasebeam.model.errors import InputError
from phasebeam.model.shared import AnyProblem, point_shape, problems_of
from phasebeam.solvers.oracle.numbering import LookUpNumbering, Numbering, SelectionNumbering
from phasebeam.solvers.proof.ledger import Ledger
from phasebeam.solvers.proof.pace import Pace
from phasebeam.solvers.proof.spans import Spans

FORMAT = "phasebeam checkpoint"
# Raise this number whenever the layout of the file changes, or the number of a step comes to mean another step.
METHOD = "search 1"
# The format's name is the first thing in the file, so this much tells a checkpoint from any other file.
HEAD_BYTES = 100
# What decides whether a selection is feasible, in the words of a refusal.
PROBLEM_PARTS = {
    "channel": ("channel",),
    "target": ("target",),
    "error limit": ("max_error",),
    "modulus": ("modulus",),
    "phase_bits": ("phase_bits",),
    "user_min or user_max": ("user_min", "user_max"),
    "fixed_phases": ("fixed_phases",),
}


@dataclass
class ProofState:
    """The bound that the search has proved, the best point in unit phases, and the ledger of each open size."""

    lower_bound: int = 0
    x: np.ndarray | None = None
    ledgers: dict[int, Ledger] = field(default_factory=dict)


class Checkpoint:
    """The file at `path`, for one problem. The look-ups of meeting in the middle depend on `table_megabytes`."""

    def __init__(self, path: str, problem: AnyProblem, table_megabytes: int) -> None:
        self.path, self._problem, self._table_megabytes = path, problem, table_megabytes
        self._digests = {part: _digest_of(problem, names) for part, names in PROBLEM_PARTS.items()}
        self._written: str | None = None

    def read(self) -> ProofState | None:
        """What the file holds, or None if there is no file yet."""
        if not os.path.exists(self.path):
            return None
        record = self._sealed_record()
        if record.get("method") != METHOD:
            raise self._refusal(f"was made by another method, {record.get('method')!r}, and this one is {METHOD!r}")
        try:
            self._check_problem(record)
            ledgers = [_ledger_from(entry, self._problem.antennas) for entry in record["ledgers"]]
            x = None if record["x"] is None else np.array(record["x"], float).view(complex)
            state = ProofState(
                int(record["lower_bound"]),
                None if x is None else x.reshape(point_shape(self._problem)),
                {ledger.numbering.size: ledger for ledger in ledgers},
            )
            self._check_table(state, record["table_megabytes"])
        except InputError:
            raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise self.damaged("its entries do not fit together") from None
        return state

    def text_of(self, state: ProofState) -> str:
        record = {
            "format": FORMAT,
            "method": METHOD,
            "problem": self._digests,
            "table_megabytes": self._table_megabytes,
            "lower_bound": state.lower_bound,
            "x": None if state.x is None else state.x.ravel().view(float).tolist(),
            "ledgers": [_entry_of(ledger) for size, ledger in state.ledgers.items() if size >= state.lower_bound],
        }
        return json.dumps(record | {"seal": _seal_of(record)}) + "\n"

    def write(self, text: str) -> None:
        """Replace the file in one step, unless it already has this text."""
        if text != self._written:
            write_text(self.path, text)
            self._written = text

    def damaged(self, how: str) -> InputError:
        return self._refusal(f"is damaged: {how}")

    def _refusal(self, fault: str) -> InputError:
        return InputError(
            f"The checkpoint {self.path} {fault}. It was left as it is. To start afresh, name another file."
        )

    def _sealed_record(self) -> dict[str, Any]:
        if not os.path.isfile(self.path):
            raise self._refusal("is not an ordinary file")
        try:
            with open(self.path, "rb") as file:
                if FORMAT.encode() not in file.read(HEAD_BYTES):
                    raise self._refusal("is some other file, or is damaged from its first line on")
            content = Path(self.path).read_bytes()
        except OSError as error:
            raise self._refusal(f"cannot be read: {error.strerror}") from None
        try:
            record = json.loads(content)
        except (ValueError, RecursionError):
            raise self.damaged("it is cut short or garbled") from None
        if not isinstance(record, dict) or record.pop("seal", None) != _seal_of(record):
            raise self.damaged("its contents do not match its seal")
        return record

    def _check_problem(self, record: dict[str, Any]) -> None:
        if others := [part for part, digest in self._digests.items() if record["problem"][part] != digest]:
            raise self._refusal(f"is for another problem, which differs in its {' and '.join(others)}")

    def _check_table(self, state: ProofState, megabytes: int) -> None:
        has_table = any(isinstance(ledger.numbering, LookUpNumbering) for ledger in state.ledgers.values())
        if has_table and megabytes != self._table_megabytes:
            raise self._refusal(f"was made by another method, and can go on only with table_megabytes={megabytes}")


def _digest_of(problem: AnyProblem, names: tuple[str, ...]) -> str:
    digest = hashlib.sha256()
    for each in problems_of(problem):
        for value in (getattr(each, name) for name in names):
            # Adding zero turns -0.0 into 0.0, and NaN, which marks a free phase, has many spellings too.
            numbers = np.nan_to_num(np.array([] if value is None else value, complex) + 0, nan=np.inf, posinf=np.inf)
            digest.update(repr(numbers.shape).encode() + numbers.astype("<c16").tobytes())
    return digest.hexdigest()


def _seal_of(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def _entry_of(ledger: Ledger) -> dict[str, Any]:
    def listed(spans: Spans) -> list[list[str]]:
        return [[hex(span.start), hex(span.stop)] for span in spans]

    numbering = ledger.numbering
    return {
        "size": numbering.size,
        "order": numbering.order.tolist(),
        "look_ups": hex(numbering.total) if isinstance(numbering, LookUpNumbering) else None,
        "finished": listed(ledger.finished),
        "undecided": {str(nodes): listed(spans) for nodes, spans in ledger.undecided.items()},
        "steps_per_second": hex(ledger.pace.steps_per_second),
    }


def _ledger_from(entry: dict[str, Any], antennas: int) -> Ledger:
    size, order = int(entry["size"]), np.array(entry["order"], int)
    numbering: Numbering = SelectionNumbering(size, order)
    if entry["look_ups"] is not None:
        numbering = LookUpNumbering(size, order, int(entry["look_ups"], 16))
    if len(np.intersect1d(order, np.arange(antennas))) != len(order) or not 0 <= size <= len(order):
        raise ValueError("the order must list antennas of the problem, each of them once")

    def spans_of(listed: list[list[str]]) -> Spans:
        spans = [range(int(start, 16), int(stop, 16)) for start, stop in listed]
        if not all(0 <= span.start < span.stop <= numbering.total for span in spans):
            raise ValueError("a span must lie among the steps")
        return Spans(spans)

    undecided = {int(nodes): spans_of(listed) for nodes, listed in entry["undecided"].items()}
    return Ledger(numbering, Pace(int(entry["steps_per_second"], 16)), spans_of(entry["finished"]), undecided)
