"""What each row says happened: by the flags if they tell, and otherwise by the usual words."""

import numpy as np

from planner.errors import InputError, quote
from planner.fitting.options import FitOptions, pair
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import (
    COLUMNS,
    DOWN_STATES,
    EVENTS,
    MISSING,
    ORDINARY,
    TRUE_IS_FAILURE,
    UP_STATES,
    folded,
    key,
)
from planner.numerics.arrays import Array, Mask

BY_AN_INTERVAL = (
    "has lives that are known only by an interval, which cannot be fitted. If the intervals are short beside the "
    "lives, give their midpoints in one column, and name it with --duration"
)
#: Failed, suspended and censored, as reliability tools write them.
_LETTERS = {"f": "failure", "s": "end", "c": "end"}


def failures(table: HistoryTable, options: FitOptions, ongoing: Mask) -> Mask:
    """The lives that ended in failure, before --planned is applied. An ongoing one needs no outcome."""
    if not options.failed and (column := table.find("outcome")) is not None:
        found: Mask = _kinds_by_word(table, column, ongoing) == "failure"
        return found
    return _flagged(table, options)


def event_kinds(table: HistoryTable, options: FitOptions) -> Array:
    """Each event as one of the kinds in `EVENTS`, before --planned is applied."""
    flagged = [] if _all_failed(options) else _flags(options)
    column = table.find("outcome", flagged[0][0] if flagged else None)
    said = np.full(table.size, "") if column is None else _words(table, column)
    ordinary = _ordinary_lines(table, column, said)
    if column is not None and not options.failed:
        kinds = _kinds_by_word(table, column, ordinary)
    else:
        failed = _flagged(table, options)
        if _all_failed(options):
            failed &= ~np.isin(said, ["start", "end"]) & ~ordinary
        kinds = np.where(failed, "failure", np.where(np.isin(said, ["failure", ""]), "restart", said))
    kinds = np.where(ordinary & (kinds != "failure"), "", kinds)
    # Where that column gives only the cause, another may tell the starts and stops. Downtime is no life.
    for other, name in enumerate(table.names):
        if other != column and key(name) in COLUMNS["outcome"]:
            words = _words(table, other)
            untold = np.isin(kinds, ["restart", ""]) & (said == "")
            kinds = np.where(untold & np.isin(words, ["start", "stop"]), words, kinds)
    table.leave_out(kinds == "", "{:,} rows are ordinary lines, which end no life.")
    return kinds


def _ordinary_lines(table: HistoryTable, column: int | None, said: Array) -> Mask:
    """In a journal, a line that has no outcome, or none that is known in a column that every line has."""
    if column is None:
        return np.zeros(table.size, dtype=bool)
    found: Mask = table.mapped(column, lambda text: key(text) in ORDINARY).astype(bool)
    if table.having("message"):
        blank = table.mapped(column, lambda text: text.lower() in MISSING).astype(bool)
        found |= blank if blank.any() or column in table.having("outcome") else said == ""
    return found


def states(table: HistoryTable, options: FitOptions) -> Array:
    """Each sample as "up", "down", or "away" for planned work; "" where it says nothing."""
    flagged = [] if _all_failed(options) else _flags(options)
    column = table.find("outcome", flagged[0][0] if flagged else None)
    if column is None:
        raise table.error(
            "has no column of states, uptimes or start times; name one with --failed COL=VALUE, --duration or --start"
        )
    name = table.names[column]

    def state(text: str) -> str:
        if folded(text) in ("true", "false") and key(name) in TRUE_IS_FAILURE:
            return "down" if (folded(text) == "true") == TRUE_IS_FAILURE[key(name)] else "up"
        word, kind = key(text), EVENTS.get(key(text))
        if word in DOWN_STATES or kind == "failure":
            return "down"
        if word in UP_STATES or kind in ("start", "end"):
            return "up"
        return "away" if kind else "" if text.lower() in MISSING else "unknown"

    found = table.mapped(column, state)
    if flagged:
        return np.where(table.matching(flagged), "down", np.where(np.isin(found, ["", "away"]), found, "up"))
    if (unknown := (found == "unknown") & table.usable).any():
        raise _is_it_a_failure(table, column, int(unknown.argmax()))
    return found


def planned_outages(table: HistoryTable, options: FitOptions) -> Mask:
    """An outage ends its life in a failure, unless a flag or its outcome says that it was planned."""
    if options.failed:
        return ~_flagged(table, options)
    column = table.find("outcome")
    if column is None:
        return np.zeros(table.size, dtype=bool)
    truth = TRUE_IS_FAILURE.get(key(table.names[column]))
    planned = table.mapped(
        column,
        lambda text: (
            EVENTS.get(key(text)) == "restart"
            or folded(text) == {True: "false", False: "true", None: None}[truth]
        ),
    ).astype(bool)
    if planned.any():
        table.notes.append(
            f"{planned.sum():,} outages were planned, by {quote(table.names[column])}, and do not count as failures."
        )
    return planned


def _is_it_a_failure(table: HistoryTable, column: int, row: int) -> InputError:
    return table.error(
        f"is {quote(table.columns[column][row])} a failure? "
        f"Name the values that are, with --failed {table.names[column]}=VALUE (it holds {table.sample(column)})",
        row,
    )


def _words(table: HistoryTable, column: int) -> Array:
    return table.mapped(column, lambda text: EVENTS.get(key(text), ""))


def _all_failed(options: FitOptions) -> bool:
    return [flag.lower() for flag in options.failed] == ["all"]


def _flags(options: FitOptions) -> list[tuple[str, str]]:
    return [pair("failed", flag if "=" in flag else f"{flag}=true") for flag in options.failed]


def _flagged(table: HistoryTable, options: FitOptions) -> Mask:
    if not options.failed and not options.planned:
        raise table.error(
            "does not say which lives ended in failure and which in a planned restart; add --failed COL=VALUE, "
            '--failed all if none was planned, or --planned "Sun 02:00-04:00" for when the planned ones happen'
        )
    if not options.failed or _all_failed(options):
        return np.ones(table.size, dtype=bool)
    return table.matching(_flags(options))


def _kinds_by_word(table: HistoryTable, column: int, exempt: Mask) -> Array:
    """Anything doubtful is asked about."""
    name, cells = table.names[column], table.columns[column]
    letters = {text.lower() for text in set(cells)} - MISSING
    # F alone, or beside T, is false in a column that is named for a truth.
    is_lettered = letters <= _LETTERS.keys() and (letters != {"f"} or key(name) not in TRUE_IS_FAILURE)

    def kind(text: str) -> str:
        if is_lettered and text.lower() in _LETTERS:
            return _LETTERS[text.lower()]
        if folded(text) in ("true", "false") and key(name) in TRUE_IS_FAILURE:
            return "failure" if (folded(text) == "true") == TRUE_IS_FAILURE[key(name)] else "restart"
        return "missing" if text.lower() in MISSING else EVENTS.get(key(text), "unknown")

    kinds = table.mapped(column, kind)
    table.skip((kinds == "missing") & ~exempt, "it has no outcome")
    if (unknown := (kinds == "unknown") & table.usable & ~exempt).any():
        row = int(unknown.argmax())
        if key(cells[row]) in ("i", "interval", "interval_censored"):
            raise table.error(BY_AN_INTERVAL, row)
        raise _is_it_a_failure(table, column, row)
    words = sorted({cells[row] for row in np.flatnonzero(kinds == "failure")[:1000]})
    table.notes.append(
        f"Failures are the rows with {quote(name)} = {' or '.join(words) or 'a word for one'}."
    )
    return kinds
