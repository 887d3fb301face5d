"""A document's blocks as strips: the pieces between which a PDF's page may break.

Text is wrapped here and drawn as it is. ReportLab's paragraphs would read it as markup, and its
tables fail on a cell that is taller than a page.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from PIL import Image
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from monitor.reports.document import (
    TONE_COLOURS,
    Block,
    BulletList,
    Callout,
    ChartBlock,
    FactList,
    Gallery,
    GridTable,
    Prose,
)
from monitor.reports.figures import GRID, INK, MUTED
from monitor.reports.glyphs import BOLD, MONO, SANS, font_file, spell_undrawable

for _font in (SANS, BOLD, MONO):
    pdfmetrics.registerFont(TTFont(_font, font_file(_font)))

_LEADING = 1.36
_MOST_LINES = 12  # in a strip, so that each fits on a page
_PADDING = 4.0  # beside a cell's text; all lengths are in points
_WIDEST_HEADER = 46.0  # beyond this a header wraps, and does not widen its column
_WASH = "#f5f7f9"


class Pen(NamedTuple):
    size: float = 9.0
    colour: str = INK
    font: str = SANS
    struck: bool = False

    def width(self, text: str) -> float:
        return float(pdfmetrics.stringWidth(text, self.font, self.size))


BODY, SMALL, CODE = Pen(), Pen(7.8, MUTED), Pen(7.6, font=MONO)
_CELL, _CELL_NOTE, _HEADER = Pen(7.8), Pen(6.8, MUTED), Pen(7.2, MUTED, BOLD)


class PlacedText(NamedTuple):
    x: float
    y: float  # of the baseline; every y is measured down from the strip's top
    text: str
    pen: Pen


class PlacedBox(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    fill: str | bytes  # a colour, or a picture


@dataclass
class Strip:
    height: float
    texts: list[PlacedText] = field(default_factory=list)
    boxes: list[PlacedBox] = field(default_factory=list)
    keep_with_next: bool = False
    header: "Strip | None" = None  # to repeat if this strip begins a page


class _Cell(NamedTuple):
    x: float
    width: float
    parts: Sequence[tuple[str, Pen]]
    right: bool = False


def wrapped(text: str, pen: Pen, width: float) -> Iterator[str]:
    for paragraph in spell_undrawable(text, pen.font).split("\n"):
        line, used = "", 0.0
        for word in re.findall(r"[^ ]+ *| +", paragraph):
            too_long = pen.width(word.rstrip(" ")) > width
            for piece in re.findall(r"\[U\+\w{4,6}\]|.", word) if too_long else [word]:
                if line and used + pen.width(piece.rstrip(" ")) > width:
                    yield line.rstrip(" ")
                    line, used = "", 0.0
                line, used = line + piece, used + pen.width(piece)
        yield line.rstrip(" ")


def _row(cells: Sequence[_Cell], above: float, below: float) -> list[Strip]:
    """Cells side by side. A tall row becomes several strips."""
    columns = [
        [(line, pen) for text, pen in cell.parts if text for line in wrapped(text, pen, cell.width)]
        for cell in cells
    ]
    strips: list[Strip] = []
    for first in range(0, max(1, *map(len, columns)), _MOST_LINES):
        strip = Strip(0.0)
        for cell, lines in zip(cells, columns, strict=True):
            y = 0.0 if strips else above
            for line, pen in lines[first : first + _MOST_LINES]:
                x = cell.x + (cell.width - pen.width(line) if cell.right else 0.0)
                strip.texts.append(PlacedText(x, y + pen.size, line, pen))
                y += pen.size * _LEADING
            strip.height = max(strip.height, y)
        strips.append(strip)
    strips[-1].height += below
    return strips


def text_strips(text: str, pen: Pen, width: float, above: float, below: float) -> list[Strip]:
    return _row([_Cell(0, width, [(text, pen)])], above, below)


def heading_strips(text: str, width: float, *, major: bool) -> list[Strip]:
    pen = Pen(12.5 if major else 10, font=BOLD)
    strips = text_strips(text, pen, width, 16 if major else 9, 7 if major else 3)
    if major:
        strips[-1].boxes.append(PlacedBox(0, strips[-1].height - 5, width, 0.6, GRID))
    return [replace(strip, keep_with_next=True) for strip in strips]


def block_strips(block: Block, width: float) -> list[Strip]:
    match block:
        case Prose(text, "heading"):
            return heading_strips(text, width, major=False)
        case Prose(text, "code"):
            return _shaded([(text, CODE)], width, _WASH, _WASH)
        case Prose(text, style):
            return text_strips(text, SMALL if style == "muted" else BODY, width, 2, 3)
        case Callout():
            title = (block.title, Pen(15 if block.large else 9.5, font=BOLD))
            lines = [(line, Pen(10) if block.large else BODY) for line in block.lines]
            return _shaded([title, *lines, (block.note, SMALL)], width, *TONE_COLOURS[block.tone])
        case BulletList(items):
            dot = _Cell(2, 8, [("\N{BULLET}", BODY)])
            rows = (_row([dot, _Cell(12, width - 12, [(item, BODY)])], 1, 1) for item in items)
            return [strip for row in rows for strip in row]
        case FactList():
            return list(_facts(block, width))
        case GridTable():
            return list(_table(block, width))
        case ChartBlock():
            with Image.open(io.BytesIO(block.png)) as picture:
                drawn = 0.94 * width
                box = PlacedBox(
                    0.03 * width, 4, drawn, drawn * picture.height / picture.width, block.png
                )
            chart = Strip(box.height + 6, boxes=[box], keep_with_next=True)
            return [chart, *text_strips(block.caption, SMALL, width, 0, 8)]
        case Gallery():
            return list(_gallery(block, width))


def _shaded(parts: Sequence[tuple[str, Pen]], width: float, bar: str, wash: str) -> list[Strip]:
    strips = _row([_Cell(11, width - 19, parts)], 6, 6)
    for strip in strips:
        strip.boxes += [
            PlacedBox(0, 0, width, strip.height, wash),
            PlacedBox(0, 0, 3, strip.height, bar),
        ]
    return [Strip(3, keep_with_next=True), *strips, Strip(3)]


def _facts(block: FactList, width: float) -> Iterator[Strip]:
    label = BODY._replace(colour=MUTED)
    left = min(0.3 * width, max(_widest(row.label, label) for row in block.rows) + 14)
    for row in block.rows:
        said = [(row.text, CODE if row.code else BODY)]
        cells = [_Cell(0, left - 10, [(row.label, label)]), _Cell(left, width - left, said)]
        yield from _row(cells, 1, 1.5)
    yield Strip(3)


def _widest(text: str, pen: Pen) -> float:
    return max(map(pen.width, spell_undrawable(text[:300], pen.font).split("\n")))


def _column_widths(table: GridTable, width: float) -> list[float]:
    """A narrow column gets what it needs, and the wide ones share the rest equally."""
    needs = []
    for place, column in enumerate(table.columns):
        cells = {row[place] for row in table.rows}
        texts = {cell.text[:10] if column.holds == "moment" else cell.text for cell in cells}
        widths = [_widest(word, _HEADER) for word in column.name.split()]
        widths.append(min(_widest(column.name, _HEADER), _WIDEST_HEADER))
        widths += [_widest(text, _CELL) for text in texts]
        widths += [_widest(cell.note, _CELL_NOTE) for cell in cells if cell.note]
        needs.append(max(widths) + 2 * _PADDING + 0.5)
    # A date and its time go on one line if there is room.
    clock = _CELL.width(" 00:00:00")
    roomy = [
        need + clock * (c.holds == "moment") for need, c in zip(needs, table.columns, strict=True)
    ]
    needs = roomy if sum(roomy) <= width else needs
    if sum(needs) <= width:
        return [need + (width - sum(needs)) / len(needs) for need in needs]
    given = dict[int, float]()
    for place in sorted(range(len(needs)), key=needs.__getitem__):
        given[place] = min(needs[place], (width - sum(given.values())) / (len(needs) - len(given)))
    return [given[place] for place in range(len(needs))]


def _table(table: GridTable, width: float) -> Iterator[Strip]:
    widths = _column_widths(table, width)

    def ruled(contents: Sequence[Sequence[tuple[str, Pen]]], colour: str) -> list[Strip]:
        cells = [
            _Cell(
                sum(widths[:n]) + _PADDING,
                widths[n] - 2 * _PADDING,
                parts,
                column.holds == "number",
            )
            for n, (column, parts) in enumerate(zip(table.columns, contents, strict=True))
        ]
        strips = _row(cells, 2.5, 2.5)
        strips[-1].boxes.append(PlacedBox(0, strips[-1].height - 0.5, width, 0.5, colour))
        return strips

    headers = ruled([[(column.name, _HEADER)] for column in table.columns], MUTED)
    yield from (replace(strip, keep_with_next=True) for strip in headers)
    void = _CELL._replace(colour=MUTED, struck=True)
    for row in table.rows:
        contents = [[(c.text, void if c.struck else _CELL), (c.note, _CELL_NOTE)] for c in row]
        yield from (replace(strip, header=headers[0]) for strip in ruled(contents, GRID))
    yield Strip(6)


def _gallery(gallery: Gallery, width: float) -> Iterator[Strip]:
    half = width / 2
    for first in range(0, len(gallery.photos), 2):
        boxes, captions = [], []
        for place, photo in enumerate(gallery.photos[first : first + 2]):
            scale = min((half - 12) / photo.width, 180 / photo.height, 1.0)
            boxes.append(
                PlacedBox(place * half, 6, scale * photo.width, scale * photo.height, photo.jpeg)
            )
            captions.append(_Cell(place * half, half - 12, [(photo.caption, SMALL)]))
        yield Strip(8 + max(box.height for box in boxes), boxes=boxes, keep_with_next=True)
        yield from _row(captions, 0, 4)
