"""The versions of phasebeam's own files."""

from typing import Any

from phasebeam.model.errors import InputError

FORMAT_VERSION = 1


def check_version(version: Any, name: object) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version!r}, and this release reads version {FORMAT_VERSION}. "
            "Upgrade phasebeam."
        )
