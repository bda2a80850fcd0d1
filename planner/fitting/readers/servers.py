"""Which columns name a row's server, and each server's rows in the order of time."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from planner.errors import quote
from planner.fitting.options import FitOptions
from planner.fitting.readers import prometheus
from planner.fitting.readers.cells import holds_amounts
from planner.fitting.readers.monitoring import JITTER_SECONDS, SEVERAL_PROCESSES, goes_backwards
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import SERVER_WORDS, is_usual, key, words
from planner.numerics.arrays import Array, Indices, Mask

#: A name like web-1 or srv02.
_NUMBERED = re.compile(r"[^\W\d][\w.-]*\d[\w.:-]*")
_LOOKED_AT = 50_000
#: A column with more values than this is free text or a measurement.
FEW_VALUES = 30


class Servers(NamedTuple):
    columns: list[int]
    #: A number for each row.
    codes: Indices

    def in_words(self, table: HistoryTable) -> str:
        names = " and ".join(quote(table.names[column]) for column in self.columns)
        return f", on the server in {names}" if names else ""

    def name_of(self, table: HistoryTable, row: int) -> str:
        return " ".join(table.columns[column][row] for column in self.columns)

    def unnamed(self, table: HistoryTable) -> Mask:
        blank = [table.mapped(column, lambda text: not text).astype(bool) for column in self.columns]
        return np.all(blank, axis=0) if blank else np.zeros(table.size, dtype=bool)


def likely_servers(table: HistoryTable, options: FitOptions) -> Servers:
    """By the flag, or else by the most usual name. An id that never repeats is an incident's, and no server."""
    given = [options.server] if isinstance(options.server, str) else options.server or []
    names = {key(name) for name in table.names}
    given = [each for text in given for each in ([text] if key(text) in names else text.split(","))]
    if given:
        columns = (
            [] if given == ["none"] and "none" not in names else [table.named(name.strip()) for name in given]
        )
    else:
        columns = [
            each for each in table.having("server") if table.stem(each) != "id" or _repeats(table, each)
        ][:1] or _named_like_servers(table)
    return Servers(columns, table.codes(columns))


def _named_like_servers(table: HistoryTable) -> list[int]:
    """The column with a word for a server in its name, such as "service_name". Of several, that with most values."""

    def is_one(column: int) -> bool:
        parts = set(words(table.names[column]))
        # "node_type" and "host_uptime" say something about a server, and "server_rss" measures it.
        is_name = not any(map(is_usual, parts - SERVER_WORDS - {"id"})) and (
            not holds_amounts(table, column) or not parts.isdisjoint({"id", "no", "nr", "number", "name"})
        )
        return is_name and not parts.isdisjoint(SERVER_WORDS) and not is_usual(table.names[column])

    found = list(filter(is_one, range(len(table.names))))
    return sorted(found, key=lambda column: -len(set(table.columns[column][:_LOOKED_AT])))[:1]


def _repeats(table: HistoryTable, column: int) -> bool:
    return len(set(table.columns[column])) < table.size


def sure_servers(table: HistoryTable, options: FitOptions, *, of_incidents: bool = False) -> Servers:
    """For a layout in which rows of two servers must not be mixed. Where another column may name them, it asks."""
    servers = likely_servers(table, options)
    # Where a tool's format has settled the layout, it has named the servers too.
    if not options.server and table.format != prometheus.FORMAT:
        if of_incidents and servers.columns and table.stem(servers.columns[0]) == "id":
            servers = _instead_of_an_id(table, servers.columns[0])
        _ask_about_others(table, servers)
    table.used.update(servers.columns)
    table.server_columns = servers.columns
    table.warnings += islice(_spelled_alike(table, servers), 1)
    return servers


def _spelled_alike(table: HistoryTable, servers: Servers) -> Iterator[str]:
    for column in servers.columns:
        seen: dict[str, str] = {}
        for name in dict.fromkeys(table.columns[column]):
            if (other := seen.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
                yield (
                    f"The servers {quote(other)} and {quote(name)} differ only in case or Unicode form, and were read "
                    "as two. If they are one server, spell them alike."
                )


def warn_of_hidden_servers(table: HistoryTable, options: FitOptions) -> None:
    """Once a table has been read as one server's: the ignored columns that could tell several apart."""
    if table.server_columns != [] or options.server:
        return
    rows = np.flatnonzero(table.usable)[:_LOOKED_AT].tolist()
    for column, name in enumerate(table.names):
        values = {table.columns[column][row] for row in rows} - {""}
        if column not in table.used and 1 < len(values) <= min(FEW_VALUES, len(rows) / 3):
            table.warnings.append(
                f"All rows were read as one server's, but {quote(name)} has a few values that repeat "
                f"({table.sample(column)}). If they are servers, that can change the verdict: add --server {name}."
            )


def check_one_process(table: HistoryTable, samples: "Timeline", starts: Array, *, from_uptimes: bool) -> None:
    """`starts` has the start time of each sample's process, in hours."""
    slack = JITTER_SECONDS / 3600
    if from_uptimes:
        # An uptime is rounded, and may be read some time before its sample.
        steps = np.diff(np.unique((samples.hours - starts)[~np.isnan(starts)].round(5)))
        slack = max(slack, samples.step, float(np.median(steps)) if len(steps) else 0.0) * 1.01
    changes = np.diff(starts, prepend=0.0)[~samples.is_first]
    if goes_backwards(changes, slack) and (changes < -slack).mean() > 0.01:
        raise table.error(
            f"{SEVERAL_PROCESSES}. In a table, name the column that tells them apart with --server"
        )


def _instead_of_an_id(table: HistoryTable, column: int) -> Servers:
    """An incident has a row or two. An id with more may be a server's after all."""
    columns = [each for each in table.having("server") if each != column][:1] or _named_like_servers(table)
    if not columns and 2 * len(set(table.columns[column])) < table.size:
        raise table.error(
            f"{quote(table.names[column])} could name a server or an incident; "
            f"add --server {table.names[column]} or --server none"
        )
    return Servers(columns, table.codes(columns))


def _ask_about_others(table: HistoryTable, servers: Servers) -> None:
    rows = np.flatnonzero(table.wanted)
    others = [
        each for each in table.having("server") if each not in servers.columns and table.stem(each) != "id"
    ]
    if not servers.columns:
        others = [
            each for each in range(len(table.names)) if _looks_like_names(table, each, rows[:_LOOKED_AT])
        ]
    for other in others:
        cells, own = table.columns[other], table.names[other]
        pairs = {
            (code, cells[row])
            for row, code in zip(rows.tolist(), servers.codes[rows].tolist(), strict=True)
            if cells[row]
        }
        if len(pairs) == len({code for code, _ in pairs}):
            continue
        if not servers.columns:
            raise table.error(
                f"its rows could be of one server, or of those in {quote(own)}; add --server {own} or --server none"
            )
        first = table.names[servers.columns[0]]
        raise table.error(
            f"one {quote(first)} has several values of {quote(own)}, so either could be the server; "
            f"add --server {first}, --server {own}, or both"
        )


def _looks_like_names(table: HistoryTable, column: int, rows: Indices) -> bool:
    values = {table.columns[column][row] for row in rows.tolist()} - {""}
    is_free = not is_usual(table.names[column]) and not key(table.names[column]).endswith("boot_id")
    return is_free and 1 < len(values) < len(rows) / 2 and all(map(_NUMBERED.fullmatch, values))


class Timeline(NamedTuple):
    """The usable rows by server and then by time. Each array has an entry for each."""

    rows: Indices
    hours: Array
    is_first: Mask

    @classmethod
    def of(cls, table: HistoryTable, servers: Servers, hours: Array) -> "Timeline":
        """Rows at one time keep their order, which runs backwards in a file that has the newest first."""
        rows = np.flatnonzero(table.usable & ~np.isnan(hours))
        rows = rows[servers.codes[rows].argsort(kind="stable")]
        gaps = np.diff(hours[rows])[np.diff(servers.codes[rows]) == 0]
        if gaps.any() and (gaps <= 0).all():
            rows = rows[::-1]
        rows = rows[np.lexsort((hours[rows], servers.codes[rows]))]
        return cls(rows, hours[rows], np.diff(servers.codes[rows], prepend=-1) != 0)

    def only(self, kept: Mask) -> "Timeline":
        servers = self.is_first.cumsum()[kept]
        return Timeline(self.rows[kept], self.hours[kept], np.diff(servers, prepend=-1) != 0)

    @property
    def is_last(self) -> Mask:
        return np.append(self.is_first[1:], True)[: len(self.rows)]

    @property
    def gaps(self) -> Array:
        """The time since the server's previous row; NaN for its first."""
        return np.where(self.is_first, np.nan, np.diff(self.hours, prepend=0.0))

    @property
    def step(self) -> float:
        """The usual time between two rows of a server; 0 if there is none."""
        gaps = self.gaps[self.gaps > 0]
        return float(np.median(gaps)) if len(gaps) else 0.0
