"""Refusing the doubtful rows and columns of a table, with the arguments that get past them."""

from typing import NamedTuple

import numpy as np

from phasebeam.files.parts import ANY_PARTS, IN_BLOCKS
from phasebeam.files.tables.layout import NAME_THE_LAYOUT
from phasebeam.model.errors import InputError

# More doubtful rows than this are a fault of the whole table, which leaving them out would hide.
MOST_ROWS_LEFT_OUT = 3


class Doubts(NamedTuple):
    """Why rows and columns of a matrix may be no part of the channel, and where further matrices seem to begin."""

    name: str
    shape: tuple[int, ...]
    rows: dict[int, str]
    columns: dict[int, str]
    blocks: dict[int, str]
    may_be_pairs: bool
    may_be_plain: bool

    def vet(self, rows: np.ndarray, columns: np.ndarray) -> None:
        """Raise if the chosen rows and columns include a doubtful one, or span two matrices."""
        faults = [self.rows[row] for row in sorted(rows.tolist()) if row in self.rows][:1]
        faults += [self.columns[column] for column in columns.tolist() if column in self.columns][:1]
        first, last = rows.min(), rows.max()
        faults += [why for start, why in self.blocks.items() if first < start <= last][:1]
        if faults:
            pairs = f" If neighbouring columns are pairs, pass {ANY_PARTS}. {IN_BLOCKS}" * self.may_be_pairs
            plain = " If all of it is channel, pass parts='plain'." * self.may_be_plain
            remedies = f"Correct it{self._leaving_out()}.{pairs}{plain} {NAME_THE_LAYOUT}"
            raise InputError(f"{self.name}: {'; '.join(faults)}. {remedies}")

    def _leaving_out(self) -> str:
        rows = [row for row in range(min(self.blocks, default=self.shape[0])) if row not in self.rows]
        columns = [column for column in range(self.shape[1]) if column not in self.columns]
        if not rows or not columns or len(self.rows) > MOST_ROWS_LEFT_OUT:
            return ""
        if len(rows) == 1 and self.blocks:
            # Rows whose labels repeat at once are entries of one matrix, and the first alone is no channel.
            return ""
        down, across = _ranges(rows, self.shape[0]), _ranges(columns, self.shape[1])
        if "," in down or len(across) > 200:
            # A bad row in the middle is a typing error or a heading, and the rows around it need not belong together.
            return ""
        if "," not in across:
            return f", or leave it out with index='{down},{across}'"
        index = f"index='{down},:' and " * (down != ":")
        return f", or leave it out with {index}users='{across}' (as antennas, if those are the columns)"


def _ranges(kept: list[int], length: int) -> str:
    runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
    return ",".join(f"{run[0] or ''}:{run[-1] + 1 if run[-1] + 1 < length else ''}" for run in runs)
