"""What a report says, apart from how it looks. Every string is plain text, and may be a user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tone = Literal["plain", "good", "warning", "bad"]

# The bar and the background of a callout, as in base.html.
TONE_COLOURS: dict[Tone, tuple[str, str]] = {
    "plain": ("#0072b2", "#eef6fb"),
    "good": ("#00785a", "#ebf7f3"),
    "warning": ("#e69f00", "#fdf6e6"),
    "bad": ("#b84a00", "#fcf0e8"),
}


@dataclass(frozen=True)
class Prose:
    kind: ClassVar[str] = "prose"
    text: str
    style: Literal["plain", "muted", "code", "heading"] = "plain"


@dataclass(frozen=True)
class Callout:
    kind: ClassVar[str] = "callout"
    title: str
    lines: Sequence[str]
    tone: Tone = "plain"
    id: str = ""
    note: str = ""  # in small print, for a reader who wants the detail
    large: bool = False


@dataclass(frozen=True)
class BulletList:
    kind: ClassVar[str] = "bullets"
    items: Sequence[str]
    id: str = ""


class FactRow(NamedTuple):
    label: str
    text: str
    id: str = ""
    code: bool = False


@dataclass(frozen=True)
class FactList:
    kind: ClassVar[str] = "facts"
    rows: Sequence[FactRow]


class GridColumn(NamedTuple):
    name: str
    holds: Literal["text", "number", "moment"] = "text"


class GridCell(NamedTuple):
    text: str
    number: float | None = None  # unrounded, for a spreadsheet
    note: str = ""
    struck: bool = False


@dataclass(frozen=True)
class GridTable:
    kind: ClassVar[str] = "table"
    id: str
    columns: Sequence[GridColumn]
    rows: Sequence[Sequence[GridCell]]


@dataclass(frozen=True)
class ChartBlock:
    kind: ClassVar[str] = "chart"
    draw: Callable[[], "Figure"]  # afresh each time, since each format changes the figure's text
    caption: str

    @cached_property
    def png(self) -> bytes:
        from monitor.reports.figures import spelt_png

        return spelt_png(self.draw())


class Photo(NamedTuple):
    jpeg: bytes  # made here from the attachment's pixels, so nothing else of the file is in it
    width: int
    height: int
    caption: str


@dataclass(frozen=True)
class Gallery:
    kind: ClassVar[str] = "gallery"
    photos: Sequence[Photo]


Block = Prose | Callout | BulletList | FactList | GridTable | ChartBlock | Gallery


class ReportSection(NamedTuple):
    title: str
    sheet: str  # of the workbook; sections may share one
    blocks: Sequence[Block]


@dataclass(frozen=True, kw_only=True)
class Document:
    test: str
    revision: int
    title: str
    subtitle: str
    standing: str  # a few words for the foot of every page
    summary: Sequence[Block]  # page one
    sections: Sequence[ReportSection]
    lives: GridTable  # a row for each unit, for the workbook
    footer: str


def number_cell(number: float | None, words: Callable[[float], str] = "{:,}".format) -> GridCell:
    return GridCell("") if number is None else GridCell(words(number), number)


def clipped(text: str, length: int = 240) -> str:
    """For page one, which must stay one page. A later section has the whole text."""
    line = " ".join(text.split())
    return line if len(line) <= length else line[:length] + "\N{HORIZONTAL ELLIPSIS}"
