"""Joint antenna selection and phase-only beamforming.

Names load on first use, so that `import phasebeam` costs neither Pyomo nor Numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from phasebeam.api import least_error, solve, solve_model, solve_relaxation, solve_shared, warm_up
    from phasebeam.config import load_options, options_from_table
    from phasebeam.diagnosis import Explanation, explain
    from phasebeam.export import export_model
    from phasebeam.files.arrays import inspect_file
    from phasebeam.files.axes import load_problems
    from phasebeam.files.positions import load_positions
    from phasebeam.files.problems import load, save_problem
    from phasebeam.files.results import load_result, result_to_dict, save_result
    from phasebeam.level import best_level
    from phasebeam.link import error_rates, required_snr
    from phasebeam.model.antenna.arrays import line_array, planar_array, thinning_problem
    from phasebeam.model.antenna.masks import Mask, mask_problem
    from phasebeam.model.antenna.patterns import Pattern, measure_pattern
    from phasebeam.model.check import violation
    from phasebeam.model.errors import InputError, PhasebeamError, SolverError
    from phasebeam.model.formulations.build import build_model, build_shared_model
    from phasebeam.model.instances import generate
    from phasebeam.model.problem import Problem
    from phasebeam.model.scaling import Scaled, rescale
    from phasebeam.model.symbols import symbol_problems
    from phasebeam.plots import plot_design, plot_error_curve, plot_error_rates, plot_result, plot_tradeoff
    from phasebeam.precoding import Precoded, precode
    from phasebeam.solvers.backend import Backend
    from phasebeam.solvers.mip.custom.cuts import Node
    from phasebeam.solvers.options import Options
    from phasebeam.solvers.partial import Partial
    from phasebeam.solvers.registry import list_solvers, register_backend
    from phasebeam.solvers.relaxing import Relaxed
    from phasebeam.solvers.result import Event, Fate, Result, Start, Status, Stop
    from phasebeam.solvers.run import Run
    from phasebeam.solvers.shared_result import SharedResult
    from phasebeam.sweep import error_curve, tradeoff
    from phasebeam.thinning import Design, thin

_EXPORTS = {
    "api": "least_error solve solve_model solve_relaxation solve_shared warm_up",
    "config": "load_options options_from_table",
    "diagnosis": "Explanation explain",
    "export": "export_model",
    "files.arrays": "inspect_file",
    "files.axes": "load_problems",
    "files.positions": "load_positions",
    "files.problems": "load save_problem",
    "files.results": "load_result result_to_dict save_result",
    "level": "best_level",
    "link": "error_rates required_snr",
    "model.antenna.arrays": "line_array planar_array thinning_problem",
    "model.formulations.build": "build_model build_shared_model",
    "model.check": "violation",
    "model.errors": "InputError PhasebeamError SolverError",
    "model.instances": "generate",
    "model.antenna.masks": "Mask mask_problem",
    "model.antenna.patterns": "Pattern measure_pattern",
    "model.problem": "Problem",
    "model.scaling": "Scaled rescale",
    "model.symbols": "symbol_problems",
    "solvers.shared_result": "SharedResult",
    "plots": "plot_design plot_error_curve plot_error_rates plot_result plot_tradeoff",
    "precoding": "Precoded precode",
    "solvers.mip.custom.cuts": "Node",
    "solvers.options": "Options",
    "solvers.partial": "Partial",
    "solvers.backend": "Backend",
    "solvers.registry": "list_solvers register_backend",
    "solvers.result": "Event Fate Result Start Status Stop",
    "solvers.relaxing": "Relaxed",
    "solvers.run": "Run",
    "sweep": "error_curve tradeoff",
    "thinning": "Design thin",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("phasebeam")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'phasebeam' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"phasebeam.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
