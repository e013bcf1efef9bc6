"""Each layer imports only itself and those before it, and each decision stays in its one place."""

import ast
import graphlib

from support import ROOT

LAYERS = [
    "model",
    "kernels solvers.effort app.files.atomic",
    "heuristics",
    "solvers.cuts",
    "solvers.oracle",
    "solvers.native solvers.partial solvers.options solvers.plugins",
    "solvers.fitting solvers.run solvers.result solvers.backend",
    "solvers.warm_up solvers.completion solvers.cluster solvers.proof",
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


def test_the_oracle_and_the_cuts_know_no_run_options_or_solver():
    pure = [module for module in FILES if module.startswith(("solvers.oracle", "solvers.cuts"))]
    assert "solvers.oracle.norm_limit" in pure
    assert not {used for module in pure for used in GRAPH[module]} & {"solvers.run", "solvers.options"}
    assert not {name.split(".")[0] for module in pure for name in imports(module)} & {
        "gurobipy",
        "pyscipopt",
        "highspy",
    }


def test_every_share_of_time_has_its_name_in_effort_py():
    calls = [
        (module, node)
        for module, path in FILES.items()
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "part"
    ]
    assert len(calls) > 10
    assert [module for module, call in calls if any(isinstance(part, ast.Constant) for part in ast.walk(call))] == []


def test_every_class_says_what_it_is_for():
    classes = [
        (module, node)
        for module, path in FILES.items()
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef)
    ]
    assert [(module, node.name) for module, node in classes if not ast.get_docstring(node)] == []
