"""A history as columns of text, with the rows that are not to be used and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from planner.errors import InputError, Problem, quote, suggest
from planner.fitting.readers.vocabulary import COLUMNS, folded, key, split_unit
from planner.numerics.arrays import Array, Indices, Mask


@dataclass
class HistoryTable:
    source: str
    format: str
    names: list[str] = field(default_factory=list)
    columns: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    #: Row -> what is wrong with it.
    skipped: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: Set where the file's format, or the reader, has settled it.
    layout: str | None = None
    #: The columns whose cells have been read.
    used: set[int] = field(default_factory=set)
    #: The columns that name a row's server, once a reader has settled them.
    server_columns: list[int] | None = None

    @property
    def size(self) -> int:
        return len(self.lines)

    @cached_property
    def wanted(self) -> Mask:
        """The rows that have not been left out."""
        return np.ones(self.size, dtype=bool)

    @property
    def usable(self) -> Mask:
        usable = self.wanted.copy()
        usable[list(self.skipped)] = False
        return usable

    def error(self, message: str, row: int | None = None) -> InputError:
        return InputError(
            Problem(source=self.source, line=None if row is None else self.lines[row], message=message)
        )

    def find(self, role: str, name: str | None = None) -> int | None:
        """The column that a flag names, or else the one with a usual name for its role."""
        if name is not None:
            return self.named(name)
        stems = [split_unit(each)[0] for each in self.names]
        usual = next((each for each in COLUMNS[role] if each in stems), None)
        found = [n for n, stem in enumerate(stems) if stem == usual]
        return self._only(found, role) if found else None

    def stem(self, column: int) -> str:
        return split_unit(self.names[column])[0]

    def having(self, role: str) -> list[int]:
        """Every column with a usual name for the role, the most usual first."""
        found = [column for column in range(len(self.names)) if self.stem(column) in COLUMNS[role]]
        return sorted(found, key=lambda column: COLUMNS[role].index(self.stem(column)))

    def part(self, rows: Indices) -> "HistoryTable":
        """A copy with some of the rows, which can be read without leaving a trace here."""
        chosen = rows.tolist()
        columns = [[column[row] for row in chosen] for column in self.columns]
        return HistoryTable(
            self.source, self.format, self.names, columns, [self.lines[row] for row in chosen]
        )

    def codes(self, columns: Sequence[int]) -> Indices:
        """A number for each row, the same where these columns are."""
        cells = (
            self.columns[columns[0]]
            if len(columns) == 1
            else zip(*(self.columns[each] for each in columns), strict=True)
        )
        known: dict[object, int] = {}
        return np.array(
            [known.setdefault(cell, len(known)) for cell in cells] if columns else [0] * self.size
        )

    def named(self, name: str) -> int:
        found = [n for n, each in enumerate(self.names) if each == name]
        found = found or [n for n, each in enumerate(self.names) if key(each) == key(name) != ""]
        if not found:
            raise self.error(f"has no column {quote(name)}; {suggest(name, self.names)}")
        return self._only(found, quote(name))

    def _only(self, columns: list[int], purpose: str) -> int:
        if len(columns) > 1:
            names = " and ".join(quote(self.names[n]) for n in columns[:2])
            raise self.error(f"has two columns for {purpose}, {names}; rename one, or pick one with its flag")
        return columns[0]

    def sample(self, column: int) -> str:
        return ", ".join(map(quote, list(dict.fromkeys(self.columns[column]))[:8]))

    def mapped(self, column: int, meaning: Callable[[str], object]) -> Array:
        """The meaning of every cell, worked out once for each distinct text."""
        self.used.add(column)
        known = {text: meaning(text) for text in dict.fromkeys(self.columns[column])}
        return np.array([known[text] for text in self.columns[column]])

    def matching(self, pairs: list[tuple[str, str]], *, must: bool = False) -> Mask:
        """The rows that match any pair of a column and a value. The value may be a list, with commas."""
        found = np.zeros(self.size, dtype=bool)
        for name, value in pairs:
            column = self.named(name)
            own = self._among(column, {folded(each) for each in (value, *value.split(","))})
            if not own.any():
                absent = f"row has {name}={quote(value)}; the column holds {self.sample(column)}"
                if must:
                    raise self.error(f"no {absent}")
                self.notes.append(f"No {absent}.")
            found |= own
        return found

    def _among(self, column: int, values: set[str]) -> Mask:
        return self.mapped(column, lambda text: folded(text) in values).astype(bool)

    def skip(self, rows: Mask, reason: str) -> None:
        """Set aside rows that are at fault."""
        for row in np.flatnonzero(rows & self.wanted).tolist():
            self.skipped.setdefault(row, reason)

    def leave_out(self, rows: Mask, note: str) -> None:
        """Set aside rows that were not asked for. The note has a place for how many they are."""
        if count := np.count_nonzero(rows & self.wanted):
            self.notes.append(note.format(count))
            self.wanted[rows] = False
