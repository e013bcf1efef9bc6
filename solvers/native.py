"""A solver's own options: which of them leave its proof intact, and the one loop that sets them.

No list of dangerous options could be complete, so the lists here are of safe ones: limits, logging,
seeds and effort. With any other the solver still runs, but only its points are kept.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from phasebeam.model.errors import InputError, unknown_name

SAFE = {
    "gurobi": """
        TimeLimit NodeLimit SolutionLimit IterationLimit WorkLimit MemLimit SoftMemLimit MIPGap MIPGapAbs
        BestObjStop BestBdStop OutputFlag Log* DisplayInterval ResultFile SolFiles Seed Threads ThreadLimit
        MIPFocus Heuristics *Cuts CutPasses CutAggPasses GomoryPasses Presolve PrePasses PreSparsify Aggregate
        Method NodeMethod MIQCPMethod VarBranch BranchDir NumericFocus IntegralityFocus ScaleFlag Quad DegenMoves
        SimplexPricing NormAdjust Sifting RINS SubMIPNodes NoRelHeur* ImproveStart* PumpPasses ZeroObjNodes
        MinRelNodes StartNodeLimit NLPHeur OBBT Nodefile* TokenServer TSPort ComputeServer Server* CS* Cloud* WLS*
        LicenseID UserName""",
    "scip": """
        limits/* display/* table/* timing/* visual/* memory/* randomization/* heuristics/* nodeselection/*
        separating/*/freq separating/max* presolving/maxrounds presolving/maxrestarts presolving/*/maxrounds
        propagating/maxrounds* branching/*/priority branching/scorefunc branching/scorefac conflict/enable
        lp/threads lp/initalgorithm lp/resolvealgorithm lp/pricing parallel/maxnthreads""",
    "highs": """
        time_limit mip_max_* mip_rel_gap mip_abs_gap log_* output_flag mip_report_level mip_min_logging_interval
        random_seed threads parallel presolve mip_heuristic_* mip_lp_age_limit mip_pool_* mip_pscost_minreliable
        mip_allow_restart mip_detect_symmetry simplex_strategy""",
    "xpress": """
        timelimit maxtime maxnode maxmipsol miprelstop mipabsstop outputlog miplog randomseed threads mipthreads
        heuremphasis cutstrategy presolve""",
}
# These are safe only in the direction of more care.
SAFE_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "gurobi": {
        "feasibilitytol": (0, 1e-6),
        "intfeastol": (0, 1e-5),
        "optimalitytol": (0, 1e-6),
        "symmetry": (0, 0),
        "dualreductions": (0, 0),
        "precrush": (1, 1),
        "lazyconstraints": (1, 1),
        "nonconvex": (2, 2),
    },
    "scip": {
        "numerics/feastol": (1e-8, 1e-6),
        "misc/usesymmetry": (0, 0),
        "misc/allowstrongdualreds": (0, 0),
        "misc/allowweakdualreds": (0, 0),
    },
    "highs": {"mip_feasibility_tolerance": (0, 1e-6), "primal_feasibility_tolerance": (0, 1e-7)},
}
# Gurobi 14's presolve can fail so when it has a cutoff, such as a start gives. A run without presolve gets past it.
GUROBI_PRESOLVE_FAULT = "Problem adding SOS constraints"
GUROBI_FILE = Path("gurobi.env")


def table_names(solver: str) -> list[str]:
    """The tables that apply to a solver, with the one that wins last. pyomo:gurobi also gets that of gurobi."""
    families = [name for name in ("gurobi", "scip", "highs") if solver.startswith("pyomo:") and name in solver]
    return [*families, solver]


def tables_for(solver: str, tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Mapping[str, Any]]:
    return {name: tables[name] for name in table_names(solver) if tables.get(name)}


def options_for(solver: str, tables: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    return {name: value for table in tables_for(solver, tables).values() for name, value in table.items()}


def solver_of_option(name: str) -> str | None:
    """The solver whose own option this is, as far as the installed ones can tell."""
    if "/" in name:
        return "scip"
    with suppress(ImportError):
        import gurobipy

        if name.lower() in (known.lower() for known in dir(gurobipy.GRB.Param)):
            return "gurobi"
    with suppress(ImportError):
        import highspy

        if hasattr(highspy.HighsOptions, name):
            return "highs"
    return None


def unsafe_options(solver: str, options: Mapping[str, Any]) -> list[str]:
    """The options in force that are not known to leave a proof intact."""
    family = next((name for name in SAFE if name in solver), "")
    unsafe = [name for name, value in options.items() if not _is_safe(family, name.lower(), value)]
    if family == "gurobi":
        in_file = [name for name, value in _gurobi_file() if not _is_safe(family, name.lower(), value)]
        unsafe += [f"{name} in {GUROBI_FILE}" for name in in_file]
    return unsafe


def loosens_gap(options: Mapping[str, Any]) -> bool:
    """Whether an option may let the solver call a point optimal before the bounds have met."""
    return any(word in name.lower() for name in options for word in ("gap", "stop"))


def _is_safe(family: str, name: str, value: Any) -> bool:
    if name in SAFE_RANGES.get(family, {}):
        low, high = SAFE_RANGES[family][name]
        try:
            return low <= float(value) <= high
        except ValueError:
            return False
    return any(fnmatchcase(name, pattern) for pattern in SAFE.get(family, "").lower().split())


def _gurobi_file() -> list[tuple[str, str]]:
    """Gurobi reads this file from the working folder by itself: a name and a value on each line."""
    text = GUROBI_FILE.read_text(errors="replace") if GUROBI_FILE.is_file() else ""
    return re.findall(r"^[ \t]*([^#\s]+)[ \t]*(\S*)", text, re.MULTILINE)


def set_options(
    solver: str, options: Mapping[str, Any], known: Callable[[], Iterable[str]], put: Callable[[str, Any], object]
) -> None:
    """Call put(name, value) for each. It raises LookupError for a wrong name, and ValueError for a wrong value."""
    for name, value in options.items():
        try:
            put(name, value)
        except LookupError:
            raise unknown_name(f"{solver} option", name, known()) from None
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"{solver} refuses {name} = {value!r}. Correct that value.") from None
