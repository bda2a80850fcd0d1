"""Which column of a table is the gauge, and what its name and its cells say of its unit."""

import re

from planner.errors import InputError, listed, quote
from planner.fields.sizes import UNIT_BYTES, Bytes, parse_size, unit_bytes
from planner.fields.units import Percent
from planner.fitting.options import TrendOptions
from planner.fitting.readers.cells import Cells, holds_amounts
from planner.fitting.readers.servers import likely_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import is_usual, words
from planner.fitting.readers.wide import stacked
from planner.numerics.arrays import Array

_PERCENT_WORDS = {"percent", "percentage", "pct", "perc"}


def unit_of(name: str, options: TrendOptions) -> float | None:
    if options.value_unit:
        try:
            return unit_bytes(options.value_unit.strip())
        except ValueError as error:
            raise InputError(f"--value-unit: {error}") from None
    return next(
        (UNIT_BYTES[word] for word in _unit_words(name) if len(word) > 1 and word in UNIT_BYTES), None
    )


def _unit_words(name: str) -> list[str]:
    return re.findall("[a-z]+", name.lower())[::-1][:1] + words(name)[-1:]


def is_named_a_percentage(name: str) -> bool:
    return "%" in name or not _PERCENT_WORDS.isdisjoint(words(name))


def holds_percentages(table: HistoryTable, column: int) -> bool:
    return is_named_a_percentage(table.names[column]) or any(
        cell.endswith("%") for cell in table.columns[column][:50]
    )


def _suits(table: HistoryTable, column: int, limit: float) -> bool:
    """Whether the limit can be that of this column."""
    if isinstance(limit, Bytes):
        return not holds_percentages(table, column) and "cpu" not in words(table.names[column])
    return not isinstance(limit, Percent) or holds_percentages(table, column)


def time_and_value(table: HistoryTable, options: TrendOptions, limit: float) -> tuple[int, int]:
    """The two columns. A table with a column for each server is stacked first."""
    time = table.find("time", options.time)
    if time is None:
        raise table.error(
            f"has no column of times among {listed(list(map(quote, table.names)))}; name one with --time"
        )
    if options.value and (options.value != "all" or "all" in table.names):
        return time, table.named(options.value)
    amounts = _candidates(table, options, time, limit)
    if len(amounts) == 1:
        return time, amounts[0]
    names = [table.names[column] for column in amounts]
    if not (options.value or (_are_servers(names) and not table.having("server"))):
        raise table.error(
            f"has several columns of numbers, {listed(list(map(quote, names)))}; pick one with --value COL, "
            "or add --value all if each is a server's"
        )
    units = {unit_of(name, options) for name in names}
    unit = _unit_words(names[0])[:1] if len(units) == 1 and None not in units else []
    stacked(table, time, amounts, " ".join(["value", *unit]))
    return 0, 2


def _candidates(table: HistoryTable, options: TrendOptions, time: int, limit: float) -> list[int]:
    taken = {time, table.find("start", options.start), *likely_servers(table, options.for_reading).columns}
    free = [
        column
        for column, name in enumerate(table.names)
        if name and column not in taken and not is_usual(name)
    ]
    amounts = [column for column in free if holds_amounts(table, column)]
    suited = [column for column in amounts if _suits(table, column, limit)]
    if not amounts or (not suited and isinstance(limit, Bytes)):
        held = "; ".join(
            f"{quote(table.names[column])} holds {quote(table.columns[column][0])}" for column in free[:6]
        )
        raise table.error(
            f"has no column of {'sizes' if amounts else 'numbers'} beside its times{f' ({held})' * bool(held)}. Export "
            "the gauge itself, or name its column with --value and give --limit in the same unit"
        )
    found = suited or amounts
    varying = [column for column in found if len(set(table.columns[column]) - {""}) > 1]
    if 0 < len(varying) < len(found):
        constant = [quote(table.names[column]) for column in found if column not in varying]
        table.notes.append(f"Left out as constant lines, which are not servers: {listed(constant)}.")
    return varying or found


def _are_servers(names: list[str]) -> bool:
    """Labels as Prometheus writes them, or names like web-1 and web-2."""
    alike = len({re.sub(r"\d+", "", name) for name in names}) == 1 or (
        len({name.partition("-")[:2] for name in names}) == 1
    )
    return alike or all(re.search(r"[{=]|-.*\d|:\d", name) for name in names)


def values_in(cells: Cells, column: int) -> tuple[Array, bool]:
    """And whether the cells have units of size, which makes the values bytes."""
    plain, kinds = cells.plain_numbers(column), set()

    def parse(text: str) -> float:
        # In "298MiB / 1GiB", the use stands before its limit.
        text = plain(text.partition("/")[0]).rstrip(" %")
        try:
            value = float(text)
        except ValueError:
            value = parse_size(text)
        if value and value == value:
            kinds.add(isinstance(value, Bytes))
        return value

    values = cells.parsed(column, parse, "a number or a size")
    if len(kinds) > 1:
        raise cells.table.error(
            f"{quote(cells.table.names[column])} has cells with and without a unit; give all of them one"
        )
    return values, True in kinds
