"""The matrix in a grid. A doubtful row or column stays in it, and is refused if a choice of entries includes it."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from phasebeam.files.numbers import resembles_number
from phasebeam.files.parts import ANY_PARTS, PLAIN, combine
from phasebeam.files.stored import Stored, in_memory, refused
from phasebeam.files.tables import names, suspects, units
from phasebeam.files.tables.doubts import Doubts
from phasebeam.files.tables.entries import gathered, key_columns
from phasebeam.files.tables.grid import Grid, Row
from phasebeam.files.tables.layout import Layout
from phasebeam.files.tables.marks import signed_values
from phasebeam.files.tables.names import Pair
from phasebeam.model.errors import InputError


def table_array(name: str, rows: list[Row], comments: Sequence[Row] = (), layout: Layout | None = None) -> Stored:
    """The matrix as the table itself describes it. `with_layout` and `with_parts` read it with your help."""
    grid = Grid(name, rows, comments, layout)
    try:
        stored = _read(grid, None)
    except InputError as error:
        stored = refused(grid.values.shape, str(error))
    return stored._replace(
        with_parts=partial(_read, grid),
        with_layout=partial(table_array, name, rows, comments),
        as_grid=partial(Grid, name, rows, comments),
        settings=suspects.settings_named(grid),
    )


def _read(grid: Grid, parts: str | None) -> Stored:
    with np.errstate(all="ignore"):
        return _Reading(grid, parts).array()


def _count_of_axes(labels: list[str]) -> int:
    """How many labels say antenna, user or the like. A single letter may be a unit."""
    return sum(len(label) > 1 and bool(names.axis_named(label)) for label in labels)


class _Reading:
    """One reading of a grid, for one value of `parts`.

    Attributes:
        labels: each column's name and unit.
        column_names: the row of the header that speaks of antennas and users, or else its last.
        free: the columns that are neither paired nor dropped.
        doubtful_columns, doubtful_rows: why each may be no part of the channel.
    """

    def __init__(self, grid: Grid, parts: str | None) -> None:
        self.grid, self.parts, self.plain = grid, parts, parts == PLAIN
        width = grid.values.shape[1]
        header = grid.header or [[""] * width]
        self.labels = [" ".join(filter(None, cells)) for cells in zip(*header, strict=True)]
        self.column_names = max(reversed(header), key=_count_of_axes)
        # What you say of the layout is not doubted for the look of the numbers.
        self.trusts_rows = self.plain or grid.layout.header_row is not None
        self.trusts_columns = grid.layout.columns is not None
        self.size_lines = {} if self.trusts_rows else suspects.size_lines(grid)
        numberless = np.isnan(grid.values[len(self.size_lines) :]).all(axis=0) & (len(grid.rows) > 1)
        # Among pairs, a user without values must keep its place.
        self.text = set(np.flatnonzero(numberless & (grid.wordy.any(axis=0) | (parts in (None, PLAIN)))).tolist())
        self.values, self.notes = signed_values(grid, sorted(set(range(width)) - self.text), self.plain)
        real = set(np.flatnonzero(~self.values.imag.any(axis=0) & ~grid.wordy.all(axis=0)).tolist())
        found = [] if self.plain else max(map(names.find_pairs, header), key=len)
        self.pairs = [pair for pair in found if {*pair[:2]} <= real]
        # Magnitudes and phases beside real and imaginary parts may well repeat them.
        self.pairs = [pair for pair in self.pairs if not pair.polar] or self.pairs
        taken = {column for pair in self.pairs for column in pair[:2]}
        self.free = [column for column in range(width) if column not in taken]
        if grid.preamble:
            self.notes.append(f"skipped rows up to {grid.preamble[-1].line}, above the header")
        self.doubtful_columns: dict[int, str] = {}
        self.doubtful_rows: dict[int, str] = {}

    def array(self) -> Stored:
        self._drop_remarks()
        if keys := self._keys():
            return self._entries(keys)
        row_labels = self._drop_row_labels()
        self._doubt_rows(row_labels)
        across = self._paired_rows(row_labels)
        if not across:
            self._doubt_columns()
        matrix, sources = self._joined_columns()
        if across:
            return self._stored(self._joined_rows(matrix, *across), sources, [pair.first for pair in across[0]], [])
        self._check_units(row_labels or [], [], list(range(len(row_labels or []))))
        starts = [] if self.plain else suspects.block_starts(self.grid, row_labels)
        order = list(range(len(matrix)))
        if row_labels and not (starts or self.doubtful_rows):
            order = self._order(row_labels, "rows")
        return self._stored(matrix[order], sources, order, starts)

    def _keys(self) -> list[int]:
        """The columns that place each entry, if there is one row per entry."""
        labels = self.column_names
        # pandas writes its own count of the rows before an antenna's and a user's number.
        counted = labels[0].lower() in ("", "index", "unnamed: 0", "row names") and len(self.free) > 2
        if counted and suspects.counts_up(self.values[:, 0]) and all(map(names.axis_named, labels[1:3])):
            self._drop(0, "counts the rows")
        if self.plain and not (len(self.free) == 3 and any(map(names.axis_named, labels))):
            return []
        return key_columns(self.grid, labels, self.free, len(self.pairs))

    def _entries(self, keys: list[int]) -> Stored:
        grid = self.grid
        self.free = [column for column in self.free if column not in keys]
        for column in [c for c in self.free if self.pairs or names.is_coordinate(self.labels[c])]:
            self._drop(column, "describes the entries")
        if self.size_lines:
            fault = next(iter(self.size_lines.values()))
            raise InputError(f"{grid.name}: {fault}. Delete it, or make it a comment with #.")
        if broken := grid.broken_rows([*self.free, *(c for pair in self.pairs for c in pair[:2])]):
            raise InputError(f"{grid.name}: {next(iter(broken.values()))}. Correct that row.")
        if self.free and self.parts not in (None, PLAIN):
            self._pair_as_told(self.free)
        unclear = len(self.free) > 1 or any(names.names_a_part(self.labels[column]) for column in self.free)
        if unclear and not self.plain and not self.values[:, self.free].imag.any():
            raise InputError(
                f"{grid.name} has one row per entry, but does not say how its values make a complex number. "
                f"Pass {ANY_PARTS}; or parts='plain' to join nothing."
            )
        stored = gathered(grid, self.column_names, keys, self.values, self._joined_columns()[0])
        return stored._replace(notes=(*stored.notes, *self.notes))

    def _drop(self, column: int, why: str) -> None:
        self.notes.append(f"dropped {self._column(column)}, which {why}")
        self.free.remove(column)

    def _drop_remarks(self) -> None:
        """Take out an empty margin, and later columns that have a name and only words, or neither a name nor a cell."""
        for column in range(len(self.labels) - 1):
            if self.labels[column] or any(self.grid.cells(column)):
                break
            self._drop(column, "is empty")
        first = min(self.free[:1] + [pair.first for pair in self.pairs])
        for column in [column for column in self.free if column > first and column in self.text and self.grid.header]:
            cells, label = self.grid.cells(column), self.column_names[column]
            named = label and not (names.axis_named(label) or re.search(r"\d", label))
            words = named and not any(map(resembles_number, cells))
            if words if any(cells) else not label:
                self._drop(column, "holds no numbers")

    def _drop_row_labels(self) -> list[str] | None:
        """Take out the column that labels the rows: the first, or the last if the header calls it antenna or user."""
        if not self.free or len(self.free) + len(self.pairs) < 2:
            return None
        first, last = self.free[0], self.free[-1]
        if all(first < min(pair[:2]) for pair in self.pairs) and (labels := self._drop_if_labels(first)):
            return labels
        name = self.column_names[last]
        is_named = len(name) > 1 and names.axis_named(name) and names.ROW_NUMBER.fullmatch(name.lower())
        if is_named and all(last > max(pair[:2]) for pair in self.pairs):
            return self._drop_if_labels(last)
        return None

    def _drop_if_labels(self, column: int) -> list[str] | None:
        """Take out a column of words, or of numbers that the header names as those of the rows."""
        cells, label = self.grid.cells(column), self.column_names[column]
        named = self.grid.header and names.ROW_NUMBER.fullmatch(label.lower())
        counts = self.pairs and suspects.counts_up(self.values[:, column]) and not names.is_coordinate(label)
        wordy = (named or len(cells) > 1) and all(cell and not resembles_number(cell) for cell in cells)
        if not (wordy or counts or (named and all(map(str.isdigit, cells)))):
            return None
        self._drop(column, "labels the rows")
        return cells

    def _order(self, labels: list[str], what: str) -> list[int]:
        """The places of the labels by their numbers, if those are a shuffled count."""
        if all(label.isdecimal() for label in labels):
            numbers = np.array([float(label) for label in labels])
            if suspects.counts_up(np.sort(numbers)) and not suspects.counts_up(numbers):
                self.notes.append(f"sorted the {what} by their numbers")
                return np.argsort(numbers).tolist()
        return list(range(len(labels)))

    def _doubt_rows(self, row_labels: list[str] | None) -> None:
        columns = [c for c in self.free if c not in self.text] + [c for pair in self.pairs for c in pair[:2]]
        self.doubtful_rows = self.grid.broken_rows(columns)
        if self.plain:
            return
        may_be_a_header = not (self.pairs or self.parts or self.trusts_rows)
        if may_be_a_header and suspects.coordinate_like(self.values[:, columns].T)[0]:
            self.doubtful_rows[0] = f"row {self.grid.rows[0].line} looks like a header of indices, angles or sizes"
        self.doubtful_rows |= self.size_lines
        if row_labels:
            self.doubtful_rows |= suspects.summary_rows(self.grid, row_labels)

    def _doubt_columns(self) -> None:
        grid, numeric = self.grid, [column for column in self.free if column not in self.text]
        doubts = self.doubtful_columns
        for column in self.text.intersection(self.free):
            doubts[column] = f"holds no numbers: {grid.fault(int(grid.wordy[:, column].argmax()), column)}"
        if self.pairs:
            doubts |= dict.fromkeys(numeric, "is left over: the header pairs only some columns")
        if self.pairs or self.plain:
            return
        values = np.delete(self.values, list(self.doubtful_rows), axis=0)[:, numeric]
        if self.parts:
            lone = [] if self.trusts_columns else suspects.unpaired(values, [self.labels[c] for c in numeric])
            doubts |= {numeric[place]: "seems to belong to no pair" for place in lone}
            self._pair_as_told([column for column in numeric if column not in doubts])
            return
        ends = [] if self.trusts_columns else [numeric[place] for place in suspects.coordinates_at_the_ends(values)]
        doubts |= dict.fromkeys(ends, "looks like an index, an angle or a frequency")
        doubts |= suspects.columns_by_name(self.labels, self.values, numeric, self.trusts_columns)
        if not values.imag.any():
            kept = [self.labels[column] for column in numeric if column not in ends]
            names.check_no_unnamed_pairs(kept, grid.remarks if len(kept) > 1 else [], grid.name)

    def _pair_as_told(self, columns: list[int]) -> None:
        if len(columns) % 2 or not columns:
            raise InputError(f"{self.grid.name} has no pairs of columns for parts={self.parts!r}. Leave out parts.")
        labels = [self.labels[column] for column in columns]
        pairs = names.told_pairs(labels, str(self.parts), self.trusts_columns, self.grid.name)
        self.pairs = [Pair(columns[first], columns[second], polar) for first, second, polar in pairs]
        self.free = sorted(set(self.free) - set(columns))

    def _joined_columns(self) -> tuple[np.ndarray, list[tuple[int, ...]]]:
        """The matrix, and the grid's columns behind each of its own."""
        columns: dict[tuple[int, ...], np.ndarray] = {(column,): self.values[:, column] for column in self.free}
        usable = ~np.isin(np.arange(len(self.values)), list(self.doubtful_rows))
        meanings = [names.meaning(pair, self.labels, self.parts, self.grid.name) for pair in self.pairs]
        for pair, meaning in zip(self.pairs, meanings, strict=True):
            first, second = (np.where(usable, self.values[:, column], np.nan) for column in pair[:2])
            columns[pair[:2]] = combine(first, second, meaning)
        single = [column for column in self.free if column not in self.doubtful_columns]
        self._check_units(self.labels, self.pairs, single)
        if self.pairs:
            numbers = self.grid.numbers
            listed = ", ".join(f"{numbers[pair.first]}+{numbers[pair.second]}" for pair in self.pairs[:3])
            more = ", ..." * (len(self.pairs) > 3)
            self.notes.append(f"joined columns {listed}{more} as {' and '.join(sorted(set(meanings)))}")
        sources = self._by_number(sorted(columns))
        matrix = np.array([columns[source] for source in sources]).T
        return matrix if matrix.imag.any() else matrix.real, sources

    def _by_number(self, sources: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        """Columns such as u1, u10, u2 in the order of their numbers, if those are a shuffled count."""
        if self.trusts_columns:
            return sources
        labels = [self.labels[source[0]] for source in sources]
        numbers = [re.findall(r"\d+", label) for label in labels]
        if len(set(map(names.pattern, labels))) > 1 or any(len(found) != 1 for found in numbers) or self.plain:
            return sources
        return [sources[place] for place in self._order([found[0] for found in numbers], "columns")]

    def _paired_rows(self, row_labels: list[str] | None) -> tuple[list[Pair], list[str]] | None:
        """Rows whose labels, or two blocks whose headings, name them as parts; and those names."""
        count, headings = len(self.values), self.grid.headings
        if self.plain or self.pairs or self.doubtful_rows or self.values.imag.any():
            return None
        pairs = names.find_pairs(row_labels or [])
        if row_labels and 2 * len(pairs) == count:
            return pairs, row_labels
        if row_labels and any(map(names.names_a_part, row_labels)):
            raise InputError(f"{self.grid.name}: only some rows pair as parts. Correct them, or pass parts='plain'.")
        half = count // 2
        if (
            headings.keys() == {0, half}
            and count == 2 * half
            and (found := names.find_pairs([headings[0], headings[half]]))
        ):
            first, second, polar = found[0]
            pairs = [Pair(first * half + i, second * half + i, polar) for i in range(half)]
            self.notes.append("took the two blocks as parts")
            return pairs, [headings[0]] * half + [headings[half]] * half
        return None

    def _joined_rows(self, matrix: np.ndarray, pairs: list[Pair], labels: list[str]) -> np.ndarray:
        meanings = [names.meaning(pair, labels, self.parts, self.grid.name) for pair in pairs]
        self._check_units(labels, pairs, [])
        self.notes.append(f"joined pairs of rows as {' and '.join(sorted(set(meanings)))}")
        return np.array([combine(matrix[p.first], matrix[p.second], m) for p, m in zip(pairs, meanings, strict=True)])

    def _check_units(self, labels: list[str], pairs: list[Pair], single: list[int]) -> None:
        """Refuse entries whose units differ, and say which unit they share."""
        if self.plain:
            return
        entries = [[labels[place]] for place in single]
        entries += [[labels[pair.first]] if pair.polar else [labels[pair.first], labels[pair.second]] for pair in pairs]
        if (unit := units.shared_unit(entries, self.grid.name)) not in ("", "dB"):
            self.notes.append(f"did not convert from {unit}")

    def _column(self, column: int) -> str:
        return f"column {self.grid.numbers[column]}" + (
            f" ({self.labels[column][:40]!r})" if self.labels[column] else ""
        )

    def _stored(self, matrix: np.ndarray, sources: list[tuple[int, ...]], rows: list[int], starts: list[int]) -> Stored:
        """`rows` and `sources` give the grid's rows and columns behind those of the matrix."""
        grid = self.grid
        columns = {
            place: f"{self._column(source[0])} {self.doubtful_columns[source[0]]}"
            for place, source in enumerate(sources)
            if source[0] in self.doubtful_columns
        }
        blocks = {start: f"a second matrix seems to begin in row {grid.rows[start].line}" for start in starts}
        firsts = grid.values[:, [source[0] for source in sources]]
        open_to_parts = not (self.parts or self.pairs or firsts.imag.any()) and len(sources) % 2 == 0
        may_be_plain = not self.parts and bool(np.isfinite(firsts).all()) and not grid.broken_rows([])
        doubts = Doubts(grid.name, matrix.shape, self.doubtful_rows, columns, blocks, open_to_parts, may_be_plain)

        def describe_cell(row: int, column: int) -> str:
            faulty = [source for source in sources[column] if not np.isfinite(grid.values[rows[row], source])]
            return grid.fault(rows[row], (faulty or sources[column])[0])

        return in_memory(matrix)._replace(notes=tuple(self.notes), vet=doubts.vet, describe_cell=describe_cell)
