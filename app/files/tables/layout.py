"""What you say about a table that does not explain itself: its header's row, and the columns to read."""

import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from phasebeam.model.errors import InputError, unknown_name

NAME_THE_LAYOUT = "You can also name the header's row and the channel's columns, with --header-row and --columns."


class Layout(NamedTuple):
    """Rows and columns count from 1 here, as in an editor and in messages. None leaves the choice to the reader.

    Attributes:
        header_row: the row of the columns' names, above which all is ignored; 0 if there is no header.
        columns: each is a name in the header, a number, or a range such as "2-5".
    """

    header_row: int | None = None
    columns: tuple[str, ...] | None = None

    @classmethod
    def checked(cls, header_row: Any, columns: Any) -> "Layout":
        """From the arguments of `load`."""
        is_whole = isinstance(header_row, numbers.Integral) and not isinstance(header_row, bool)
        if header_row is not None and not (is_whole and header_row >= 0):
            raise InputError(f"header_row must be a row's number from 1, or 0 for no header, not {header_row!r}.")
        if columns is None:
            return cls(header_row)
        if isinstance(columns, str):
            # A comma in brackets belongs to a name, as in "re(S(1,2))".
            columns = re.split(r",(?![^(\[]*[)\]])", columns)
        try:
            chosen = tuple(str(column).strip() for column in columns)
        except TypeError:
            chosen = (str(columns),)
        if not chosen or not all(chosen):
            raise InputError("columns must list names, or numbers from 1, as in 're1,im1' or '2-5,8'.")
        return cls(header_row, chosen)

    def places(self, labels: Sequence[str], name: str) -> list[int]:
        """The chosen columns, counted from 0, of a table with these labels."""
        places = [place for column in self.columns or () for place in _places(column, labels, name)]
        if len(set(places)) < len(places):
            raise InputError(f"{name}: columns lists a column twice. List each once.")
        return places


def _places(column: str, labels: Sequence[str], name: str) -> Sequence[int]:
    if span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", column):
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= len(labels):
            raise InputError(f"{name}: columns asks for {column}. Count from 1 to {len(labels)}, as an editor does.")
        return range(first - 1, last)
    found = [place for place, label in enumerate(labels) if label == column]
    if len(found) > 1:
        raise InputError(f"{name}: several columns are named {column!r}. Give their numbers, counted from 1.")
    if not found and not any(labels):
        raise InputError(f"{name} has no header to find {column!r} in. Pass header_row, or numbers such as 2-5.")
    if not found:
        raise unknown_name("column", column, filter(None, labels))
    return found
