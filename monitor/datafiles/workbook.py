"""The cells of an xlsx, xls or ods workbook, once it is known to fit in memory."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO
from xml.parsers import expat

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from monitor.datafiles.numbers import Cell
from monitor.datafiles.options import MAX_BYTES, MAX_CELLS
from monitor.errors import InputError, suggest

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FIX = "Save it again as xlsx or CSV, without a password."
_ODS_DURATION = re.compile(r"PT(\d{1,9})H(\d\d?)M(\d\d?(?:\.\d{1,9})?)S")
_XLS_COLUMNS = 256
_FILLED_CELL = re.compile(rb"""r\s*=\s*["']([A-Za-z]{0,9})([0-9]{1,12})["'][^<>]{0,500}+(?<!/)>""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def sheet_names(data: bytes, source: str) -> list[str]:
    with _opened(data, source) as (_, names):
        return names


def read_sheets(data: bytes, source: str, wanted: str | None) -> dict[str, list[list[Cell]]]:
    """The rows of the `wanted` sheet, or of all, from cell A1."""
    with _opened(data, source) as (book, names):
        if wanted is not None:
            names = [_choose(names, wanted, source)]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        ends = [sheet.end for sheet in sheets.values() if sheet.end]
        if data.startswith(_OLD_OFFICE) and any(column >= _XLS_COLUMNS for _, column in ends):
            raise ValueError("a cell lies beyond the last column")
        _check_area(sum((row + 1) * (column + 1) for row, column in ends), source)
        return {name: _rows(sheet) for name, sheet in sheets.items()}


@contextmanager
def _opened(data: bytes, source: str) -> Iterator[tuple[CalamineWorkbook, list[str]]]:
    """The workbook and its sheets' names. Damage found while it is open is an InputError too."""
    if data.startswith(_ZIP):
        _check_size(data, source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        yield book, [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library's Rust is no Exception
        raise InputError(
            f"{source}: is a damaged workbook, or has a password ({error}). {_FIX}"
        ) from error


def _choose(names: list[str], wanted: str, source: str) -> str:
    by_name = {name.strip().casefold(): name for name in names}
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    if name := (by_position | by_name).get(wanted.strip().casefold()):
        return name
    raise InputError(f"{source}: has no sheet {wanted!r}. {suggest(wanted, names)}")


def _check_size(data: bytes, source: str) -> None:
    """Unpacks every part once, since the library would trust it and can run out of memory."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            if not {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                raise InputError(f"{source}: is not an xlsx, xls or ods workbook. {_FIX}")
            if sum(part.file_size for part in parts) > MAX_BYTES:
                raise InputError(f"{source}: unpacks to over {MAX_BYTES:,} bytes. Save it as CSV.")
            cells = 0
            for part in parts:
                with archive.open(part) as stream:
                    cells += (_ods_area if part.filename == "content.xml" else _area)(stream)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        expat.ExpatError,
    ) as error:
        raise InputError(f"{source}: is a damaged workbook ({error}). {_FIX}") from error
    _check_area(cells, source)


def _check_area(cells: int, source: str) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{source}: its sheets span over {MAX_CELLS:,} cells. "
            "Delete stray cells far from the data, or save the one sheet as CSV."
        )


def _area(stream: IO[bytes]) -> int:
    """The cells from A1 to the furthest filled one, all of which the library allocates."""
    height = width = 0
    tail = b""
    while block := stream.read(1024**2):
        if found := _FILLED_CELL.findall(tail + block):
            columns, rows = zip(*found, strict=True)
            height = max(height, *map(int, set(rows)))
            width = max(width, *map(_column_number, set(columns)))
        tail = block[-1024:]
    return height * width


def _ods_area(stream: IO[bytes]) -> int:
    """Likewise for every sheet of an ods, where one element can repeat a million times."""
    total = row = column = height = width = 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal total, row, column, height, width
        if name == "table:table":
            total, row, height, width = total + height * width, 0, 0, 0
        elif name == "table:table-row":
            row, column = row + abs(int(attributes.get("table:number-rows-repeated", 1))), 0
        elif name in ("table:table-cell", "table:covered-table-cell"):
            column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                height, width = row, max(width, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return total + height * width


def _column_number(letters: bytes) -> int:
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1]))


def _rows(sheet: CalamineSheet) -> list[list[Cell]]:
    rows = [
        [cell if isinstance(cell, float) else _cell(cell) for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    # A value merged down a column, such as an oven's temperature, belongs to each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.timedelta):  # formatted [h]:mm
        return f"{value.total_seconds() / 3600:.15e} h"
    if isinstance(value, str) and (span := _ODS_DURATION.fullmatch(value)):
        return f"{int(span[1]) + int(span[2]) / 60 + float(span[3]) / 3600:.15e} h"
    return str(value)
