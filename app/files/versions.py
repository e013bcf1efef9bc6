"""The versions of phasebeam's own files."""

from typing import Any

from phasebeam.model.errors import InputError

FORMAT_VERSION = 1
# A release that would drop a limit for each user, or a fixed phase, refuses this version.
LIMITS_VERSION = 2
# A release that would number the antennas or users of a subset anew refuses this version.
NUMBERS_VERSION = 3
# So does one that knows no start as a hint or a cutoff.
START_WAYS_VERSION = 3
# And one that knows no selection that many problems share.
SHARED_VERSION = 3
# And one that would take a best level for a least error.
LEVEL_VERSION = 3
# And one that would draw a design without its element pattern, its scan or the heights of its elements.
DESIGN_VERSION = 3
NEWEST_VERSION = NUMBERS_VERSION


def check_version(version: Any, name: object, newest: int = FORMAT_VERSION) -> None:
    if version not in range(1, newest + 1):
        raise InputError(
            f"{name} has format version {version!r}, and this release reads up to version {newest}. Upgrade phasebeam."
        )
