"""Units' serial numbers: reading a pasted list, and telling names apart."""

import csv
import re
import unicodedata
from collections.abc import Sequence

from monitor.errors import InputError, suggest

MAX_SERIALS = 5000
_HEADING = re.compile(
    r"((unit|part|dut|sample)s? ?)?(serials?|s/?n|ser\.?|id|name)? ?(numbers?|no\.?|nr\.?|#)?:?"
    r"|seriennummer|num[eé]ro de s[eé]rie",
    re.IGNORECASE,
)
_SHORTENED = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)
_COMPARED = 20


def folded(name: str) -> str:
    """The same for names that differ only in case or spaces."""
    if name.isascii():
        return "".join(name.upper().split())
    letters = unicodedata.normalize("NFKC", name).upper()
    return "".join(c for c in letters if not c.isspace() and unicodedata.category(c) != "Cf")


def read_serials(given: str | Sequence[object]) -> list[object]:
    """From a list, or from text that holds one row or one column of a spreadsheet."""
    if not isinstance(given, str):
        return [_trimmed(str(name)) if type(name) in (int, str) else name for name in given]
    lines = [line for line in given.splitlines() if _trimmed(line)]
    for line in lines:
        _refuse_shortened(_trimmed(line))
    delimiter = next((mark for mark in "\t;," if mark in given), "\t")
    try:
        split = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [cells for row in split if (cells := list(filter(None, map(_trimmed, row))))]
    except csv.Error as error:
        raise InputError(f"cannot be read ({error}). Put one on each line.") from error
    if len(rows) > 1 and any(len(row) > 1 for row in rows):
        raise InputError(
            "has several rows and several columns, so not every cell may be a serial. "
            "Paste only the one column, or the one row, that holds them."
        )
    names = [name for row in rows for name in row]
    if names and _HEADING.fullmatch(names[0]):
        return list(names[1:])
    numbered = [any(map(str.isdigit, name)) for name in names]
    if len(names) > 2 and not numbered[0] and all(numbered[1:]):
        raise InputError(
            f"{names[0][:80]!r} looks like a heading. Remove it or, if it is a unit, write the "
            'serials as a list, as in ["A", "A1"].'
        )
    return list(names)


def check_serials(serials: Sequence[str]) -> None:
    first: dict[str, str] = {}
    for name in serials:
        _refuse_shortened(name)
        if not name.isprintable():
            raise InputError(f"{name!r} has characters that cannot be seen. Type it again.")
        if (key := folded(name)) in first:
            how = "is there twice" if first[key] == name else f"is too like {first[key]!r}"
            raise InputError(f"{name!r} {how}. List each unit once, under a name of its own.")
        first[key] = name


def suggest_serial(name: str, serials: Sequence[str]) -> str:
    """Only the likeliest few are compared closely, since a rig may repeat its mistake often."""
    key = folded(name)

    def shared(serial: str) -> int:
        other = folded(serial)
        return _same_start(key, other) + _same_start(key[::-1], other[::-1])

    likeliest = sorted(serials, key=shared, reverse=True)[:_COMPARED]
    if folded(likeliest[0]) == key:
        return f"Did you mean {likeliest[0]!r}?"
    near = suggest(name, likeliest)
    return near if near.startswith("Did") else f"The nearest is {likeliest[0]!r}."


def _same_start(one: str, other: str) -> int:
    return next((n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), len(one))


def _trimmed(name: str) -> str:
    return name.replace("\N{NO-BREAK SPACE}", " ").strip(" \t\ufeff\u200b")


def _refuse_shortened(name: str) -> None:
    if _SHORTENED.fullmatch(name):
        raise InputError(
            f"{name!r} is a number that a spreadsheet has shortened. Format the column as text, "
            "and copy it again."
        )
