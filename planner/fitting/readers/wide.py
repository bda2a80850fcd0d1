"""A table with a column for each server, as a dashboard exports one."""

import numpy as np

from planner import limits
from planner.fitting.readers.table import HistoryTable


def stacked(table: HistoryTable, time: int, columns: list[int], name: str) -> None:
    """Turn it into a row for each time and server, with the values in a column of that name."""
    usable = np.flatnonzero(table.usable).tolist()
    cells = [(row, column) for column in columns for row in usable if table.columns[column][row]]
    if len(cells) > limits.HISTORY_ROWS:
        raise table.error(
            f"is over the limit of {limits.HISTORY_ROWS:,} samples; export fewer servers or a longer step"
        )
    # Rows that were at fault stay, so that they are still reported.
    faulty = [row for row in table.skipped if table.wanted[row]]
    table.skipped = {len(cells) + place: table.skipped[row] for place, row in enumerate(faulty)}
    cells += [(row, columns[0]) for row in faulty]
    table.columns = [
        [table.columns[time][row] for row, _ in cells],
        [table.names[column] for _, column in cells],
        [table.columns[column][row] for row, column in cells],
    ]
    table.notes.append(
        f"Each of its {len(columns):,} value columns holds one server. "
        f'They are read as rows, with a "server" and a "{name}".'
    )
    table.names, table.lines = [table.names[time], "server", name], [table.lines[row] for row, _ in cells]
    table.wanted, table.used = np.ones(len(cells), dtype=bool), set()
