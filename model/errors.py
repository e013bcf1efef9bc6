"""The exceptions that phasebeam raises on purpose. Each message names a cause and a remedy."""

import difflib
from collections.abc import Iterable


class PhasebeamError(Exception):
    """Base of every deliberate error."""


class InputError(PhasebeamError, ValueError):
    """A problem, file, model or option that cannot be used as given."""


class SolverError(PhasebeamError, RuntimeError):
    """A solver is missing, unlicensed or unable to take the model."""


def unknown_name(what: str, given: object, valid: Iterable[str]) -> InputError:
    """An error for a name outside `valid`, pointing to the nearest valid one."""
    names = list(valid)
    by_lower_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(given).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    choices = f" Choose from: {', '.join(names)}." if 0 < len(names) <= 30 else ""
    return InputError(f"Unknown {what} {given!r}.{hint}{choices}")
