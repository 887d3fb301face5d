"""From a file of any supported kind to a table, with every row accounted for."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from monitor.datafiles import jsonlines, spacing, workbook
from monitor.datafiles.headers import Header, key, matching, parse_header
from monitor.datafiles.hints import life_columns
from monitor.datafiles.layout import (
    KeyColumns,
    Row,
    TableHead,
    find_delimiter,
    find_head,
    is_blank,
    split_rows,
)
from monitor.datafiles.numbers import Cell, cell_text, looks_numeric
from monitor.datafiles.options import DEFAULTS, MAX_BYTES, MAX_CELLS, MAX_ROWS, ReadOptions
from monitor.datafiles.table import Table
from monitor.datafiles.text import decode, read_bytes
from monitor.errors import InputError

_SPLIT_NUMBER = re.compile(r"(?<![^,])\d{1,3},\d{3}\b")
_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|std\.? ?dev|mt[tb]f)\W*",
    re.IGNORECASE,
)


def read_table(path: Path, options: ReadOptions = DEFAULTS) -> Table:
    content = read_file(path, options)
    return content if isinstance(content, Table) else content.table(options)


def read_file(path: Path, options: ReadOptions = DEFAULTS) -> Table | jsonlines.Records:
    return read_content(read_bytes(path, MAX_BYTES), str(path), options)


def read_content(data: bytes, source: str, options: ReadOptions) -> Table | jsonlines.Records:
    """A file's table or JSON records. Its content tells its kind; its name may be wrong."""
    # The usual names first, since a line of details above the header may look like the others.
    key_columns: list[KeyColumns] = [partial(_time_columns, options), life_columns]
    if workbook.is_workbook(data):
        return _from_workbook(data, source, options, key_columns)
    if options.sheet is not None:
        raise InputError(f"{source}: is not a workbook, so it has no sheets. Leave out --sheet.")
    text, guess = decode(data, source, options.encoding)
    if re.search("[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError(f"{source}: is not a table. Save it as CSV, xlsx or JSON Lines.")
    if len(text) > MAX_ROWS and max(text.count("\n"), text.count("\r")) > MAX_ROWS + 1:
        raise InputError(f"{source}: has over {MAX_ROWS:,} rows. Merge equal rows with a count.")
    text = text.rstrip("\x1a\0")  # old programs end a file with these
    if text[:4096].lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w*", "", text)
    content: Table | jsonlines.Records
    if jsonlines.is_json(text):
        content = jsonlines.read_records(text, source)
    else:
        content = _from_text(text, source, options, key_columns)
    if guess:
        content.notes.append(
            f"{source}: is not UTF-8, and was read as {guess}. If names look wrong, add --encoding."
        )
    return content


def _time_columns(options: ReadOptions, headers: list[Header]) -> list[int]:
    if position := re.fullmatch(r"#(\d{1,4})", options.columns.get("time", "")):
        return [int(position[1]) - 1] * (0 < int(position[1]) <= len(headers))
    if "time" in options.columns:
        return matching(options.columns["time"], headers)
    return [index for index, header in enumerate(headers) if header.role == "time"]


def _from_text(
    text: str, source: str, options: ReadOptions, key_columns: Sequence[KeyColumns]
) -> Table:
    def layout(text: str) -> tuple[str, TableHead | None]:
        usual = find_delimiter(text, source, key_columns[0])
        head = usual[1]
        if (
            head
            and head.recognised
            and not head.row
            and sum(bool(h.text) for h in head.headers) > 1
        ):
            return usual
        other = find_delimiter(text, source, key_columns[1])
        spaced = other[0] == " " and head and head.recognised
        return other if not spaced and _is_likelier(other[1], head) else usual

    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    delimiter, head = layout(text)
    if aligned := spacing.with_tabs(text, delimiter, head):
        found = layout(aligned)
        if found[1] and (found[1].recognised or not (head and head.recognised)):
            text, (delimiter, head) = aligned, found
    if head and (body := _even_body(text, delimiter, head)):
        top = islice(_text_rows(text, source, delimiter), head.first_data_row)
        return _assemble(top, head, source, options, delimiter, body)
    return _assemble(_text_rows(text, source, delimiter), head, source, options, delimiter)


def _is_likelier(other: TableHead | None, usual: TableHead | None) -> bool:
    """A title such as "Life test" names a time too, but the header below it is wider."""
    if not (other and other.recognised and usual):
        return False
    if not usual.recognised:
        return len(other.headers) > 1 or len(usual.headers) == 1
    widths = [sum(bool(header.text) for header in head.headers) for head in (other, usual)]
    return other.row >= usual.row and widths[0] > widths[1]


def _even_body(text: str, delimiter: str, head: TableHead) -> list[Cell] | None:
    """The quick way to the cells below the header, if every row is a line of the right width."""
    *top, body = text.rstrip("\n").split("\n", head.first_data_row)
    if len(top) < head.first_data_row or not head.recognised or any(x.count('"') % 2 for x in top):
        return None
    width, codes = len(head.headers), np.frombuffer(f"{body}\n".encode(errors="replace"), np.uint8)
    line_ends = codes[(codes == ord(delimiter)) | (codes == ord("\n"))] == ord("\n")
    size = len(line_ends)
    if (
        size > MAX_CELLS
        or size != width * line_ends.sum()
        or not line_ends[width - 1 :: width].all()
    ):
        return None
    cells: list[Cell]
    if '"' in body or " " in body:
        try:
            cells = list(chain.from_iterable(split_rows(body, delimiter)))
        except csv.Error:
            return None
    else:
        cells = [*body.replace("\n", delimiter).split(delimiter)]
    # A blank row is left to the slow way, and so is whatever may be one.
    strip: Callable[[Any], str] = str.strip if body.isascii() and "\0" not in body else cell_text
    filled = (all(map(strip, cells[column::width])) for column in range(width))
    return cells if len(cells) == size and any(filled) else None


def _text_rows(text: str, source: str, delimiter: str) -> Iterator[Row]:
    fix = "Close the quote, or double a quote that belongs to the text."
    quoted, number, width = '"' in text, 0, 0
    try:
        for number, row in enumerate(split_rows(text, delimiter), 1):
            if quoted and "\n" in (joined := "".join(row)):
                # Two stray quotes, such as ditto marks, make one cell of the rows between them.
                swallowed = joined.partition("\n")[2].count(delimiter)
                if swallowed >= max(width - 1, 1) and re.search(r"\n.*\d", joined):
                    raise InputError(f"{source}, row {number}: a quote takes in other rows. {fix}")
            width = len(row) or width
            yield row
    except csv.Error as error:
        raise InputError(f"{source}, row {number + 1}: cannot be split ({error}). {fix}") from error


def _from_workbook(
    data: bytes, source: str, options: ReadOptions, key_columns: Sequence[KeyColumns]
) -> Table:
    sheets = workbook.read_sheets(data, source, options.sheet)
    heads, usual_names = {}, []
    for name, rows in sheets.items():
        usual, other = (find_head(rows, keys) for keys in key_columns)
        if head := other if _is_likelier(other, usual) else usual:
            heads[name] = head
            usual_names += [name] * bool(usual and usual.recognised)
    names = usual_names or [name for name, head in heads.items() if head.recognised] or list(heads)
    if len(names) > 1:
        raise InputError(
            f"{source}: the data could be on sheet {' or '.join(map(repr, names))}. "
            "Choose with --sheet NAME."
        )
    if not names:
        raise InputError(f"{source}: is empty. Check that it is the right file and sheet.")
    name = names[0]
    table = _assemble(sheets[name], heads[name], f"{source}, sheet {name!r}", options, "")
    if others := [repr(other) for other in heads if other != name]:
        table.note(f"no time column is on {' or '.join(others)}, so only this sheet was read.")
    return table


def _assemble(
    rows: Iterable[Row],
    head: TableHead | None,
    source: str,
    options: ReadOptions,
    delimiter: str,
    body: list[Cell] | None = None,
) -> Table:
    """`body` holds the cells of even rows that follow `rows`."""
    if head is None:
        raise InputError(f"{source}: is empty. Check that it is the right file.")
    table = Table(source, head.headers, [], [], options, delimiter)
    numeric = any(looks_numeric(header.text) for header in head.headers)
    if numeric and not head.recognised and not life_columns(head.headers):
        head = _without_header(table, head)
    width = len(head.headers)
    cells: list[Cell] = []
    titles, short = [], []
    long: dict[int, bool] = {}  # whether each row with spare empty cells may hold a split number
    for number, row in enumerate(rows, 1):
        if is_blank(row):
            continue
        if number <= head.first_data_row:
            if number <= head.row and not str(row[0]).lower().startswith("sep="):
                titles.append(number)
            continue
        if len(row) != width:
            if len(row) < width:
                short.append(number)
            elif delimiter == ",":
                long[number] = bool(_SPLIT_NUMBER.search(",".join(map(str, row))))
            row = _fit_row(row, width, f"{source}, row {number}", delimiter)
        cells += row
        table.rows.append(number)
        if len(cells) > MAX_CELLS:
            raise InputError(f"{source}: has over {MAX_CELLS:,} cells. Delete unused columns.")
    if body:
        cells, first = body, head.first_data_row + 1
        table.rows = list(range(first, first + len(body) // width))
    if not table.rows:
        raise InputError(f"{source}: has no rows below its header. Check that it is complete.")
    if len(long) < len(table.rows) and any(long.values()):
        raise InputError(
            f"{source}, row {max(long, key=long.__getitem__)}: has more commas than other rows. "
            "Delete the spare ones, or put quotes around a number such as 1,234."
        )
    table.columns = [cells[index::width] for index in range(width)]
    if titles:
        table.note(f"{_rows(titles)}, above the header in row {head.row + 1}, went unread.")
    if head.first_data_row > head.row + 1:
        table.note(f"row {head.first_data_row} was read as the columns' units.")
    if short:
        table.note(f"{_rows(short)} ended early; the missing cells were read as empty.")
    refuse_summaries(table)
    return table


def _without_header(table: Table, head: TableHead) -> TableHead:
    if len(head.headers) > 1:
        raise InputError(
            f"{table.source}: no row names a time column. "
            "Add a header such as time,status. If each column holds the lives at one level of "
            "stress, put the unit in each header, as in 125 C."
        )
    table.headers = [parse_header("time")]
    table.note("it has no header, so its one column was read as the time.")
    return TableHead(table.headers, head.row, head.row, True)


def _rows(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


def _fit_row(row: Row, width: int, place: str, delimiter: str) -> Row:
    if any(map(cell_text, row[width:])):
        cause = "a number such as 1,234 or a text" if delimiter == "," else "a text"
        raise InputError(
            f"{place}: has {len(row)} cells, but the header has {width}. "
            f"Name every column, and put quotes around {cause} that holds the separator."
        )
    return [*row[:width], *[""] * (width - len(row))]


def refuse_summaries(table: Table) -> None:
    """A total under the time column would pass for one more life."""
    for column, cells in enumerate(table.columns):
        if column and table.headers[column].role == "mode":  # "total" can be a way to fail
            continue
        # A word that labels many rows is a category, and a summary comes last.
        for index in range(max(len(cells) - 10, 0), len(cells)):
            text = cell_text(cells[index])
            first = not any(
                cell_text(before[index]) and not looks_numeric(before[index])
                for before in table.columns[:column]
            )
            if first and _SUMMARY.fullmatch(text) and key(text) != key(cell_text(cells[0])):
                raise InputError(
                    f"{table.place(index, column)}: {text!r} marks a summary, not a unit. "
                    "Delete the row."
                )
