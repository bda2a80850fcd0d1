"""Opens an xlsx workbook, and checks the size of each part before openpyxl builds a tree of it."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from openpyxl import Workbook
from openpyxl.reader.excel import ExcelReader

from planner import limits
from planner.fitting.readers.rows import MAX_LINES, TOO_LONG
from planner.fitting.readers.table import HistoryTable

#: openpyxl reads a sheet row by row, and the shared texts one by one.
_ITEM = re.compile(rb"<(?:\w{1,20}:)?(?:row|si)[ >/]")
_TOO_MANY_ELEMENTS = (
    f"has a row or a part over the limit of {limits.WORKBOOK_ELEMENTS:,} XML elements; save it as CSV"
)


def _elements(xml: bytes) -> int:
    return xml.count(b"<") - xml.count(b"</")


class _CheckedArchive(zipfile.ZipFile):
    """Only what openpyxl opens is checked, so a large picture or pivot table does no harm."""

    def __init__(self, data: bytes, table: HistoryTable) -> None:
        super().__init__(io.BytesIO(data))
        self._table = table
        self._checked: set[object] = set()

    def _pieces(self, name: Any) -> Iterator[bytes]:
        with super().open(name) as part:
            while piece := part.read(1_000_000):
                # Its entities could multiply the text, and no spreadsheet writes one.
                if b"<!DOCTYPE" in piece:
                    raise self._table.error("has XML with a DOCTYPE, which no workbook needs; save it as CSV")
                yield piece

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        """A part that is read whole becomes one tree."""
        if sum(map(_elements, self._pieces(name))) > limits.WORKBOOK_ELEMENTS:
            raise self._table.error(_TOO_MANY_ELEMENTS)
        return super().read(name, pwd)

    def open(self, name: Any, *args: Any, **options: Any) -> IO[bytes]:
        if name not in self._checked:
            self._check_items(name)
            self._checked.add(name)
        return super().open(name, *args, **options)

    def _check_items(self, name: Any) -> None:
        items = elements = in_item = 0
        for piece in self._pieces(name):
            parts = _ITEM.split(piece)
            items, elements = items + len(parts) - 1, elements + _elements(piece)
            if items > MAX_LINES or elements > limits.HISTORY_CELLS:
                raise self._table.error(TOO_LONG)
            # An item that lies inside one piece is under the limit.
            in_item += _elements(parts[0])
            if in_item > limits.WORKBOOK_ELEMENTS:
                raise self._table.error(_TOO_MANY_ELEMENTS)
            if len(parts) > 1:
                in_item = _elements(parts[-1])


def opened_workbook(data: bytes, table: HistoryTable) -> Workbook:
    archive = _CheckedArchive(data, table)
    if sum(item.file_size for item in archive.infolist()) > limits.HISTORY_BYTES:
        raise table.error(f"unpacks to over the limit of {limits.HISTORY_BYTES:,} bytes; save it as CSV")
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    try:
        reader.read()
    except ValueError as error:
        # openpyxl wraps every ValueError, and so the refusals above too.
        raise error.__cause__ or error from None
    return reader.wb
