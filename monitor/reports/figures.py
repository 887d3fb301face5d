"""Figures in one style, without pyplot, and the ways they leave: inline SVG or a file."""

import io
import math
import re
import textwrap
import threading
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, NullFormatter

from monitor.errors import InputError
from monitor.reports.glyphs import spell_undrawable

INK, MUTED, GRID = "#1f2933", "#5f6b7a", "#e4e8ed"
# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, RED, GREEN, AMBER, PINK, SKY = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
MARKERS = ("o", "s", "D", "v", "P", "X", "p")  # a second cue, for grey print
SUFFIXES = (".png", ".svg", ".pdf")

_UNDATED: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": dict.fromkeys(("Creator", "Date", "Format", "Type")),
    "pdf": {"CreationDate": None},
}
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Matplotlib's SVG settings and its font cache belong to the whole process.
_DRAWING = threading.Lock()


def new_figure(width_in: float = 7.2, height_in: float = 4.2) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained", facecolor="white")


def add_axes(
    figure: Figure, xlabel: str, ylabel: str, title: str = "", position: int = 111
) -> Axes:
    """Styled axes. `position` is Matplotlib's: 212 is the second of two rows."""
    axes = figure.add_subplot(position)
    axes.set_prop_cycle(color=COLOURS)
    axes.set_xlabel(xlabel, color=INK, fontsize=10)
    axes.set_ylabel(ylabel, color=INK, fontsize=10)
    axes.set_title(title, color=INK, fontsize=11, fontweight="bold", loc="left")
    axes.grid(color=GRID, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(which="both", color=GRID, labelcolor=MUTED, labelsize=9)
    for side, spine in axes.spines.items():
        spine.set(color=MUTED, linewidth=0.8, visible=side in ("left", "bottom"))
    return axes


def add_legend(axes: Axes, **placing: Any) -> None:
    axes.legend(**{"frameon": False, "fontsize": 9, "labelcolor": INK, **placing})


def inline_svg(figure: Figure, description: str = "") -> Markup:
    """The figure as an <svg> element. `description` is what a screen reader says."""
    svg = _draw(figure, "svg").decode()
    root = re.search(r'<svg [^>]*viewBox="([^"]*)"[^>]*>', svg)
    assert root is not None
    # Group ids would repeat between figures, and the style sheet would reach the whole page.
    body = re.sub(r'(?<=<g) id="[^"]*"|<style.*?</style>', "", svg[root.end() :], flags=re.DOTALL)
    opening = Markup('<svg viewBox="{}" role="img" aria-label="{}" stroke-linejoin="round">')
    return opening.format(root[1], description) + Markup(body)


def spelt_png(figure: Figure) -> bytes:
    """For print, with any character that the font lacks spelt out."""
    for text in figure.findobj(Text):
        if (spelt := spell_undrawable(text.get_text())) != text.get_text():
            text.set_text(textwrap.fill(spelt, 70))
    return _draw(figure, "png", dpi=200)


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: not a kind of picture. End the name in .png, .svg or .pdf.")


def save_figure(figure: Figure, path: Path) -> None:
    check_picture_path(path)
    picture = _draw(figure, path.suffix.lower()[1:])
    try:
        path.write_bytes(picture)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another path."
        ) from error


def _draw(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    with (
        _DRAWING,
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lifemon"}),
        warnings.catch_warnings(),
    ):
        if kind == "svg":  # the reader's own fonts draw its text
            warnings.filterwarnings("ignore", "Glyph .* missing")
        keep_text_plain(figure)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return buffer.getvalue()


def keep_text_plain(figure: Figure) -> None:
    """A dollar sign in a user's title is a dollar sign, so no label may need mathtext."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                _plain_log_ticks(axis)
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False, text=_CONTROLS.sub(" ", text.get_text()))


def _plain_log_ticks(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    axes = axis.axes
    side_by_side = axis is axes.xaxis and axes.get_position().width < 0.6
    decades = math.log10(high / low) * (2 if side_by_side else 1)
    if decades < 3.5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1, 3)))
    axis.set_major_formatter(
        FuncFormatter(lambda tick, _: f"{tick:,.9g}" if high < 2e7 else f"{tick:.4g}")
    )
    axis.set_minor_formatter(NullFormatter())
