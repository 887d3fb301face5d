"""Characters that cannot be drawn are spelt out as [U+XXXX], so that none vanishes unnoticed."""

import re
import unicodedata
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

SANS, BOLD, MONO = "DejaVuSans", "DejaVuSans-Bold", "DejaVuSansMono"
SPELT = re.compile(r"\[U\+[0-9A-F]{4,6}\]")
SPELT_NOTE = (
    "[U+XXXX] is the Unicode number of a character that cannot be drawn here. "
    "The HTML report shows the text as written."
)

# Control characters, and those that would reorder the text around them.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]"
)


def font_file(font: str) -> Path:
    return Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf")


def spell_controls(text: str) -> str:
    """For a format whose reader has fonts of its own."""
    return _UNPRINTABLE.sub(lambda match: _spelt(match[0]), text)


def spell_undrawable(text: str, font: str = SANS) -> str:
    if text.isascii() and text.isprintable():
        return text
    drawable = _drawable(font)
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").expandtabs(4)
    return "".join(each if each in drawable else _spelt(each) for each in text)


def _spelt(character: str) -> str:
    return f"[U+{ord(character):04X}]"


@cache
def _drawable(font: str) -> frozenset[str]:
    """ReportLab would draw right-to-left text backwards, and mislabels codes above 16 bits."""
    held = (chr(code) for code in FT2Font(str(font_file(font))).get_charmap() if code <= 0xFFFF)
    return frozenset("\n") | {
        each
        for each in held
        if (each.isprintable() or unicodedata.category(each) == "Zs")
        and unicodedata.bidirectional(each) not in ("R", "AL", "AN")
    }
