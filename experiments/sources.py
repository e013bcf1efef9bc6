"""Plug-ins in a study: their source identifies a run, and travels with it to the worker."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import phasebeam as pb
from phasebeam.files.text import read_bytes
from phasebeam.solvers.plugins import Plugin, Reference


class Source(NamedTuple):
    """`files` holds a named file and the neighbours that it imports. A module is installed, so it has none."""

    reference: Reference
    files: dict[str, bytes]
    digest: str | None

    @property
    def identity(self) -> str:
        """Free of the file's name and place."""
        return f"{self.reference.module or ''}:{self.digest}:{self.reference.function}"


def read_source(reference: Reference) -> Source:
    """Nothing is run or imported."""
    if reference.path is None:
        return Source(reference, {}, _module_digest(str(reference.module)))
    folder, name = reference.path.resolve().parent, reference.path.name
    files, unread = {name: read_bytes(reference.path)}, [name]
    while unread:
        for path in _neighbours(files[unread.pop()], folder):
            if (neighbour := path.relative_to(folder).as_posix()) not in files:
                files[neighbour] = read_bytes(path)
                unread.append(neighbour)
    facts = sorted((key if key != name else "", content) for key, content in files.items())
    return Source(reference._replace(path=Path(name)), files, hashlib.sha256(repr(facts).encode()).hexdigest())


def _neighbours(source: bytes, folder: Path) -> Iterator[Path]:
    """The modules in `folder` that the source imports, and all of each such package."""
    with suppress(SyntaxError, ValueError):  # The run will report it, with its line.
        for node in ast.walk(ast.parse(source)):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module and not node.level else []
            for top in (name.partition(".")[0] for name in names):
                yield from folder.glob(f"{top}.py")
                # A bare folder gives way to an installed package of the same name, as it does in Python.
                package = folder / top
                if (package / "__init__.py").is_file() or (package.is_dir() and not _module_digest(top)):
                    yield from folder.glob(f"{top}/**/*.py")


def _module_digest(name: str) -> str | None:
    """Of the module's own file, or None if it is not here. Python's own look-up would import its parents."""
    top, *rest = name.split(".")
    with suppress(OSError, ValueError):
        spec = find_spec(top)
        for part in rest:
            spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or []))
        if spec and spec.origin:
            return hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()
    return None


# A process imports a module once, so what counts on a worker is the file as it first saw it.
_imported_digest = cache(_module_digest)


def load_function(option: str, source: Source, folder: Path) -> Callable[..., Any]:
    """Run the source afresh from `folder`, so that no run finds what an earlier one left in a variable."""
    reference = source.reference
    if reference.module and source.digest and _imported_digest(reference.module) not in (source.digest, None):
        raise pb.SolverError(f"Its worker has another version of {reference.module}. Update it and restart the worker.")
    for name, content in source.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    here = reference._replace(path=reference.path and folder / reference.path)
    with _forgetting(source):
        function: Any = partial(Plugin(option, str(here)).function)
    function.__name__ = str(reference)  # Results then name the plug-in's own file, and not the worker's copy.
    return function


@contextmanager
def _forgetting(source: Source) -> Iterator[None]:
    """The next run may bring other neighbours of the same names."""
    before, own = set(sys.modules), {Path(name).parts[0].removesuffix(".py") for name in source.files}
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            if name.partition(".")[0] in own:
                del sys.modules[name]
