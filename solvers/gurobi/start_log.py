"""Reading each MIP start's fate from Gurobi's log, which is the only place where Gurobi reports it."""

import re

from phasebeam.solvers.result import Fate
from phasebeam.solvers.run import GivenStart

# Gurobi numbers the starts only if there are several.
START_LINE = re.compile(r"(?:Loaded user|User) MIP start (?:(?P<number>\d+) )?(?P<verdict>.*)")


def read_start_line(line: str, starts: list[GivenStart]) -> None:
    """If this line of the log gives a verdict on one of the starts that Gurobi was given, record it."""
    match = START_LINE.match(line)
    if match is None or not starts:
        return
    start, verdict, evidence = starts[int(match["number"] or 0)], match["verdict"], f"Gurobi: {line.strip()}"
    if verdict.startswith(("with objective", "produced solution")):
        start.record(Fate.ACCEPTED, evidence)
    elif verdict.startswith("violates"):
        start.record(Fate.REJECTED, evidence)
    elif verdict.startswith("did not produce"):
        # Gurobi says the same of a sound start that is no better than an earlier one.
        has_a_rival = any(other.report.fate == Fate.ACCEPTED for other in starts)
        start.record(Fate.UNUSED if has_a_rival else Fate.REJECTED, evidence)
