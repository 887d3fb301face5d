"""A document as a PDF on A4, whose first page is the whole summary."""

import io
from collections.abc import Iterable, Iterator, Sequence

from reportlab.lib.pagesizes import A4
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from monitor.reports.document import Document, Prose
from monitor.reports.figures import BLUE, GRID, MUTED
from monitor.reports.glyphs import BOLD, SANS, SPELT, SPELT_NOTE
from monitor.reports.pdf_layout import (
    SMALL,
    Pen,
    PlacedBox,
    PlacedText,
    Strip,
    block_strips,
    heading_strips,
    text_strips,
)

_MARGIN, _FOOT = 48.0, 66.0  # in points
_WIDTH, _HEIGHT = A4[0] - 2 * _MARGIN, A4[1] - _MARGIN - _FOOT


def as_pdf(document: Document) -> bytes:
    # A summary that is too long is set wider and drawn smaller, so that none of it is on page two.
    scale, summary = 1.0, _summary(document, _WIDTH)
    while scale * _height(summary) > _HEIGHT:
        scale *= 0.96
        summary = _summary(document, _WIDTH / scale)
    pages = [summary, *_pages(_body(document))]
    file = io.BytesIO()
    canvas = Canvas(file, A4, pageCompression=1, initialFontName=SANS, lang="en")
    canvas.setTitle(f"Life test report: {document.test}")
    canvas.setAuthor("")
    canvas.setSubject(document.standing)
    canvas.setCreator("lifemon")
    for number, strips in enumerate(pages, 1):
        _draw(canvas, strips, A4[1] - _MARGIN, scale if number == 1 else 1.0)
        _draw(canvas, [_foot(document, strips, f"Page {number} of {len(pages)}")], _FOOT - 8, 1.0)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


def _height(strips: Iterable[Strip]) -> float:
    return sum(strip.height for strip in strips)


def _summary(document: Document, width: float) -> list[Strip]:
    kind = f"LIFE TEST REPORT, REVISION {document.revision}"
    title_size = 18 if len(document.title) < 90 else 12
    return [
        *text_strips(kind, Pen(8, BLUE, BOLD), width, 0, 2),
        *text_strips(document.title, Pen(title_size, font=BOLD), width, 0, 1),
        *text_strips(document.subtitle, Pen(colour=MUTED), width, 0, 7),
        *(strip for block in document.summary for strip in block_strips(block, width)),
        *text_strips(document.footer, SMALL, width, 10, 0),
    ]


def _body(document: Document) -> Iterator[Strip]:
    for section in document.sections:
        yield from heading_strips(section.title, _WIDTH, major=True)
        for place, block in enumerate(section.blocks):
            strips = block_strips(block, _WIDTH)
            if place == 0 and isinstance(block, Prose) and len(section.blocks) > 1:
                strips[-1].keep_with_next = True  # it introduces what follows
            yield from strips


def _pages(strips: Iterable[Strip]) -> Iterator[list[Strip]]:
    page: list[Strip] = []
    together: list[Strip] = []
    for strip in strips:
        together.append(strip)
        if strip.keep_with_next and _height(together) < 0.6 * _HEIGHT:
            continue
        is_gap = not any(each.texts or each.boxes for each in together)
        if page and not is_gap and _height(page) + _height(together) > _HEIGHT:
            yield page
            page = [together[0].header] if together[0].header else []
        page += together
        together = []
    yield page


def _foot(document: Document, page: Sequence[Strip], numbering: str) -> Strip:
    pen = Pen(7, MUTED)
    which = f"Test {document.test}, revision {document.revision}, {document.standing}"
    room = _WIDTH - pen.width(numbering) - 12
    texts = [
        PlacedText(0, 12, which, pen._replace(size=pen.size * min(1, room / pen.width(which)))),
        PlacedText(_WIDTH - pen.width(numbering), 12, numbering, pen),
    ]
    # A chart's only text from a user is the unit of time, which page one has too.
    if any(SPELT.search(each.text) for strip in page for each in strip.texts):
        texts.append(PlacedText(0, 22, SPELT_NOTE, pen))
    return Strip(0, texts, [PlacedBox(0, 0, _WIDTH, 0.6, GRID)])


def _draw(canvas: Canvas, strips: Sequence[Strip], top: float, scale: float) -> None:
    canvas.saveState()
    canvas.translate(_MARGIN, top)
    canvas.scale(scale, scale)
    y = 0.0
    for strip in strips:
        for box in strip.boxes:
            place = (box.x, y - box.y - box.height, box.width, box.height)
            if isinstance(box.fill, bytes):
                canvas.drawImage(ImageReader(io.BytesIO(box.fill)), *place)
            else:
                canvas.setFillColor(box.fill)
                canvas.rect(*place, stroke=0, fill=1)
        for x, baseline, text, pen in strip.texts:
            canvas.setFillColor(pen.colour)
            canvas.setFont(pen.font, pen.size)
            canvas.drawString(x, y - baseline, text)
            if pen.struck:
                canvas.rect(x, y - baseline + 0.27 * pen.size, pen.width(text), 0.5, 0, 1)
        y -= strip.height
    canvas.restoreState()
