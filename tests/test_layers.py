"""Each layer imports only itself and those before it, and released import paths stay."""

import ast
import graphlib
import importlib

from support import ROOT

LAYERS = [
    "model",
    "kernels solvers.effort",
    "heuristics",
    "solvers.cuts",
    "solvers.oracle",
    "solvers.options solvers.plugins solvers.fitting solvers.run solvers.result solvers.backend",
    "solvers.warm_up",
    "solvers.mip",
    "solvers.gurobi solvers.scip solvers.highs solvers.any_pyomo solvers.search solvers.heuristic",
    "solvers",
    "app",
    "experiments",
    "app.cli app.__main__",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for folder in {name.split(".")[0] for name in RANK}
    for path in (ROOT / folder).rglob("*.py")
    if path.name != "__init__.py"
}


def rank(module):
    return RANK[max((name for name in RANK if f"{module}.".startswith(f"{name}.")), key=len)]


def imports(module):
    """The project's modules that one imports, at the top or inside a function."""
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def own_name(dotted):
    """The module behind phasebeam.a.b.name; `app` for the package's own names."""
    parts = dotted.split(".")[1:]
    parts = parts if parts[:1] and parts[0] in RANK else ["app", *parts]
    return next((name for n in range(len(parts), 0, -1) if (name := ".".join(parts[:n])) in FILES), parts[0])


GRAPH = {module: {own_name(name) for name in imports(module) if name.split(".")[0] == "phasebeam"} for module in FILES}


def test_no_module_imports_a_later_layer():
    assert "kernels.primitives" in GRAPH["solvers.oracle.phases"]
    assert [(a, b) for a, used in GRAPH.items() for b in used if rank(b) > rank(a)] == []


def test_no_modules_import_each_other():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) >= FILES.keys()


def test_cuts_import_no_solver():
    used = {name.split(".")[0] for module in FILES if module.startswith("solvers.cuts") for name in imports(module)}
    assert "numpy" in used
    assert not used & {"gurobipy", "pyscipopt", "highspy"}


def test_the_released_import_paths_of_the_notebooks():
    for module, names in (
        ("circle", "EPSILON ORTHANTS Arc Box HalfPlane arc_in propagate violations"),
        ("arc_binaries", "SIGN_BITS add_arc_binaries arc_of code_of mismatches"),
    ):
        assert set(names.split()) <= set(dir(importlib.import_module(f"phasebeam.solvers.{module}")))
