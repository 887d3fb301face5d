"""A document as a workbook. Text is always written as a string, so none can become a formula."""

import io
import math
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from xlsxwriter import Workbook

from monitor.datafiles.headers import parse_header
from monitor.reports.document import (
    TONE_COLOURS,
    Block,
    BulletList,
    Callout,
    ChartBlock,
    Document,
    FactList,
    Gallery,
    GridCell,
    GridTable,
    Prose,
)
from monitor.reports.figures import INK, MUTED
from monitor.reports.glyphs import spell_controls
from monitor.reports.record_units import UNITS_TABLE

LIVES_SHEET = "Units"
_MOST_IN_CELL = 3000  # characters. Excel holds 32,767, but a row cannot grow to show that many.
_LINE_PT, _TALLEST_PT, _ROW_PIXELS = 15, 409, 20
_PAGE_WIDTH = 120  # in characters


def as_xlsx(document: Document) -> bytes:
    file = io.BytesIO()
    book = Workbook(file, {"in_memory": True})
    book.set_properties({"title": f"Life test report: {document.test}"})
    summary = _Sheet(book, document, "Summary", document.summary)
    summary.line(f"Life test report, revision {document.revision}", font_color=MUTED)
    summary.line(document.title, bold=True, font_size=16)
    summary.line(document.subtitle, font_color=MUTED)
    summary.add(*document.summary, Prose(""), Prose(document.footer, "muted"))
    _Sheet(book, document, LIVES_SHEET, [document.lives]).add_lives(document.lives)
    for name in dict.fromkeys(section.sheet for section in document.sections):
        sections = [section for section in document.sections if section.sheet == name]
        sheet = _Sheet(book, document, name, [b for section in sections for b in section.blocks])
        for section in sections:
            sheet.line(section.title, bold=True, font_size=14)
            sheet.add(*section.blocks, Prose(""))
    book.close()
    return file.getvalue()


def _column_widths(blocks: Sequence[Block]) -> list[float]:
    tables = [b for b in blocks if isinstance(b, GridTable) and b.id != UNITS_TABLE]
    widths = [26.0, 60.0] if any(isinstance(b, FactList) for b in blocks) else [10.0]
    for table in tables:
        needs = [
            max([len(column.name), *(len(row[n].text) + len(row[n].note) for row in table.rows)])
            for n, column in enumerate(table.columns)
        ]
        widths = [max(a, min(b + 3, 48)) for a, b in zip_longest(widths, needs, fillvalue=0)]
    return widths


class _Sheet:
    def __init__(
        self, book: Workbook, document: Document, name: str, blocks: Sequence[Block]
    ) -> None:
        self._book, self._sheet, self._row = book, book.add_worksheet(name), 0
        self._formats: dict[str, Any] = {}
        self._holds_lives = name == LIVES_SHEET
        # The last column is spare, so that a line of prose has a page's width.
        widths = _column_widths(blocks)
        self._widths = [*widths, max(2, _PAGE_WIDTH - sum(widths))]
        for place, width in enumerate(self._widths):
            self._sheet.set_column(place, place, width)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        self._sheet.set_footer(f"&LTest {document.test}, {document.standing}&RPage &P of &N")
        if not self._holds_lives:
            self._sheet.hide_gridlines(2)

    def add_lives(self, table: GridTable) -> None:
        self._table(table)
        self._sheet.freeze_panes(1, 0)
        self._sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)

    def add(self, *blocks: Block) -> None:
        for block in blocks:
            self._add(block)

    def _add(self, block: Block) -> None:
        match block:
            case Prose(text, "heading"):
                self._row += 1
                self.line(text, bold=True, font_size=12)
            case Prose(text, "code"):
                for line in text.splitlines():
                    self.line(line, font_name="Consolas")
            case Prose(text, style):
                self.line(text, font_color=MUTED if style == "muted" else INK)
            case Callout():
                self._row += 1
                wash = TONE_COLOURS[block.tone][1]
                size = 16 if block.large else 11
                self.line(block.title, bold=True, font_size=size, bg_color=wash)
                for line in filter(None, (*block.lines, block.note)):
                    self.line(line, bg_color=wash)
            case BulletList(items):
                for item in items:
                    self.line(f"\N{BULLET} {item}")
            case FactList(rows):
                for row in rows:
                    self._write(0, row.label, self._format(font_color=MUTED))
                    label_lines = math.ceil(len(row.label) / (self._widths[0] - 2))
                    self.line(row.text, 1, label_lines)
            case GridTable() if block.id == UNITS_TABLE:
                self.line(f"The sheet {LIVES_SHEET} has a row for each unit.")
            case GridTable():
                self._table(block)
            case ChartBlock():
                self._picture(block.png, block.caption, 1.0, 22)
            case Gallery(photos):
                for photo in photos:
                    scale = min(1.0, 15 * _ROW_PIXELS / photo.height)
                    self._picture(photo.jpeg, photo.caption, scale, 16)

    def line(self, text: str, first: int = 0, least_lines: int = 1, **style: Any) -> None:
        """Across the sheet. Excel does not fit a row to merged cells, so this sets its height."""
        size, cell_format = style.get("font_size", 11) / 11, self._format(**style)
        for piece in _pieces(text):
            self._sheet.merge_range(
                self._row, first, self._row, len(self._widths) - 1, "", cell_format
            )
            self._write(first, piece, cell_format)
            across = sum(self._widths[first:]) / size
            lines = sum(math.ceil(len(line) / across) or 1 for line in piece.split("\n"))
            self._sheet.set_row(
                self._row, min(max(lines, least_lines) * _LINE_PT * size, _TALLEST_PT)
            )
            self._row += 1

    def _table(self, table: GridTable) -> None:
        for place, column in enumerate(table.columns):
            align = "right" if column.holds == "number" and not self._holds_lives else "left"
            self._write(place, column.name, self._format(bold=True, bottom=1, align=align))
        self._row += 1
        for row in table.rows:
            self._row += max([self._cell(place, cell) for place, cell in enumerate(row)])

    def _cell(self, column: int, cell: GridCell) -> int:
        """Returns the number of rows that it took."""
        if cell.number is not None and math.isfinite(cell.number):
            self._sheet.write_number(self._row, column, cell.number, self._format())
            return 1
        pieces = _pieces("\n".join(filter(None, (cell.text, cell.note))))
        for down, piece in enumerate(pieces):
            self._write(column, piece, self._format(font_strikeout=cell.struck), down)
        return len(pieces)

    def _write(self, column: int, text: str, cell_format: Any, down: int = 0) -> None:
        row, text = self._row + down, spell_controls(text)
        # `lifemon fit` takes any sheet with a cell such as "duration" for a table of lives.
        if not self._holds_lives and parse_header(text).role == "time":
            text = f"Entered as: {text}"
        if text.startswith("<r>"):  # XlsxWriter would copy this into the file as XML
            self._sheet.write_rich_string(
                row, column, text[:1], self._format(), text[1:], cell_format
            )
        elif text:
            self._sheet.write_string(row, column, text, cell_format)

    def _picture(self, content: bytes, caption: str, scale: float, rows: int) -> None:
        self.line(caption, font_color=MUTED)
        options = {"image_data": io.BytesIO(content), "x_scale": scale, "y_scale": scale}
        self._sheet.insert_image(
            self._row, 0, "picture", options | {"description": spell_controls(caption)}
        )
        self._row += rows

    def _format(self, **style: Any) -> Any:
        key = repr(style)
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"text_wrap": True, "valign": "top"} | style)
        return self._formats[key]


def _pieces(text: str) -> list[str]:
    return [text[at : at + _MOST_IN_CELL] for at in range(0, len(text) or 1, _MOST_IN_CELL)]
