"""Plug-ins: a custom heuristic, model or cuts function. A reference to one is imported only when a solve needs it."""

import hashlib
import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from phasebeam.model.errors import InputError, unknown_name

PLUGIN_OPTIONS = ("solver", "formulation", "warm_start", "cuts")
HOW_TO_NAME = "Give a function, or name one as 'file.py:function' or 'package.module:function'."
_REFERENCE = re.compile(r"(?:(?P<path>.+\.py)|(?!pyomo:)(?P<module>[^\W\d]\w*(?:\.\w+)*)):(?P<function>[^\W\d]\w*)")


class Reference(NamedTuple):
    """A function in the file `path`, or in an importable `module`."""

    path: Path | None
    module: str | None
    function: str

    def __str__(self) -> str:
        return f"{self.path or self.module}:{self.function}"


def reference(value: Any) -> Reference | None:
    """What an option's value refers to, if it is a reference. Nothing is imported."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not (match := _REFERENCE.fullmatch(text)) or os.path.isfile(text):
        return None
    return Reference(Path(match["path"]) if match["path"] else None, match["module"], match["function"])


def references(options: Any) -> dict[str, Reference]:
    return {name: found for name in PLUGIN_OPTIONS if (found := reference(getattr(options, name)))}


def is_plugin(value: Any) -> bool:
    return callable(value) or reference(value) is not None


def label(value: Any) -> str:
    """A name or reference as it was given, or a function's name."""
    return getattr(value, "__name__", type(value).__name__) if callable(value) else os.fspath(value)


class Plugin:
    """A custom function, ready to call. Making one runs the file or module that a reference names."""

    def __init__(self, option: str, value: Any) -> None:
        self.option, self.name = option, label(value)
        found = reference(value)
        self.function = self._as_plugin_code(_load, option, found) if found else value
        try:
            self._signature: inspect.Signature | None = inspect.signature(self.function)
        except ValueError:
            self._signature = None

    def __call__(self, argument: Any, **offered: Any) -> Any:
        """Call it with `argument`, and with those of `offered` that it takes."""
        extras = {name: value for name, value in offered.items() if self.takes(name)}
        try:
            if self._signature:
                self._signature.bind(argument, **extras)
        except TypeError as error:
            what = "the node" if self.option == "cuts" else "the problem"
            raise InputError(
                f"{self} cannot be called ({error}). Let it take {what}, and give other parameters defaults."
            ) from None
        return self._as_plugin_code(_call, self.function, argument, extras)

    def takes(self, name: str) -> bool:
        parameters = self._signature.parameters.values() if self._signature else ()
        return any(p.name == name or p.kind == p.VAR_KEYWORD for p in parameters)

    def has_default(self, name: str) -> bool:
        parameters = self._signature.parameters.values() if self._signature else ()
        return any(p.name == name and p.default is not p.empty for p in parameters)

    def wrong_return(self, value: Any, expected: str) -> InputError:
        shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
        return InputError(f"{self} returned {type(value).__name__}{shape}, but must return {expected}.")

    def _as_plugin_code(self, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return action(*arguments)
        except _BadReference as error:
            raise InputError(f"{self.option}={self.name!r}: {error}") from None
        except Exception as error:
            error.add_note(f"{_PLUGIN_NOTE}{self.option}, {self.name}.")
            raise

    def __str__(self) -> str:
        return f"Your {self.option} function {self.name}"


_PLUGIN_NOTE = "It was raised in your function for "


def raised_by_plugin(error: BaseException) -> bool:
    """Whether an exception comes from a plug-in, and so must reach its author with its traceback."""
    return any(note.startswith(_PLUGIN_NOTE) for note in getattr(error, "__notes__", ()))


class _BadReference(Exception):
    """A reference names nothing. That is bad input, unlike an exception from the code that it does name."""


def _call(function: Callable[..., Any], argument: Any, extras: dict[str, Any]) -> Any:
    returned = function(argument, **extras)
    # A generator's code runs only when it is read, and an exception there is the plug-in's too.
    return list(returned) if isinstance(returned, Iterator) else returned


def _load(option: str, found: Reference) -> Callable[..., Any]:
    module = _from_file(found.path) if found.path else _from_module(str(found.module))
    function = getattr(module, found.function, None)
    if not callable(function):
        own = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise _BadReference(unknown_name("function", found.function, own))
    return function


def _from_module(name: str) -> ModuleType:
    parts = name.split(".")
    for length in range(1, len(parts) + 1):
        parent, partial = sys.modules.get(".".join(parts[: length - 1])), ".".join(parts[:length])
        if partial not in sys.modules and ((parent and not hasattr(parent, "__path__")) or not find_spec(partial)):
            raise _BadReference(f"there is no module {partial}. Install it, or name a file as 'file.py:function'.")
        importlib.import_module(partial)
    return sys.modules[name]


def _from_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise _BadReference(f"cannot read {path}: {error.strerror}. Check the path.") from None
    return _run_source(path.resolve(), source)


@cache
def _run_source(path: Path, source: bytes) -> ModuleType:
    """Cached by content, so that an edit is seen at once, as it must be in a notebook."""
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Like a script, the file may import its neighbours.
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    return module
