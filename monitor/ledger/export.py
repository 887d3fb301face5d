"""Choosing ledger entries by what a user typed, and writing them out."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
from sqlalchemy import Connection, select

from monitor.errors import InputError, suggest
from monitor.ledger.entry import Entry
from monitor.ledger.kinds import ENTRY_KINDS, summary
from monitor.ledger.moments import parse_span
from monitor.ledger.queries import Filter, find, walk
from monitor.ledger.saved import UnknownTestError
from monitor.ledger.tables import tests

CSV_COLUMNS = (
    *("seq", "at", "test", "kind", "actor"),
    *("type", "unit", "time", "result", "summary"),
    *("body", "hash"),
)
_LAST_SEQ = 2**63 - 1
_PAGE = 2000
_CONTROLS = re.compile(r"[\x00-\x1f\x7f]")
# A spreadsheet set to split at semicolons starts a new cell after each, whatever the quotes.
_FORMULA_AFTER_SEMICOLON = re.compile(r";(?=[\s\"\\]*[=+\-@])")


def build_filter(
    *,
    test: str | None = None,
    unit: str | None = None,
    kind: str | None = None,
    actor: str | None = None,
    since: str | None = None,
    until: str | None = None,
    after: int | None = None,
    before: int | None = None,
) -> Filter:
    """Empty text is taken as not given. `until` includes the day or minute that it names."""
    for name, text in (("test", test), ("kind", kind), ("actor", actor)):
        if text and not text.isprintable():
            raise InputError(f"{name}: {text[:80]!r} has characters that no {name} has.")
    if unit and re.search("[\ud800-\udfff]", unit):
        raise InputError("unit: is not text in UTF-8. Check the terminal's encoding.")
    for name, seq in (("after", after), ("before", before)):
        if seq is not None and not 0 <= seq <= _LAST_SEQ:
            raise InputError(f"{name}: is not a seq. Give an entry's number, such as 120.")
    start = parse_span(since, "since").start if since else None
    end = parse_span(until, "until").end if until else None
    if start and end and start >= end:
        raise InputError(f"since: {since!r} is later than until, {until!r}. Swap them.")
    return Filter(
        test=test or None,
        unit=unit or None,
        kind=kind.strip().lower() if kind else None,
        actor=actor or None,
        since=start,
        until=end,
        after=after,
        before=before,
    )


def check_names(connection: Connection, wanted: Filter) -> None:
    """A misspelt test or kind must not pass for one of which nothing is recorded."""
    test, kind = wanted.test, wanted.kind
    if test and not find(connection, Filter(test=test), 1):
        raise UnknownTestError(test, connection.scalars(select(tests.c.id)))
    if kind and kind not in ENTRY_KINDS and not find(connection, Filter(kind=kind), 1):
        raise InputError(f"kind: no entry is a {kind[:80]!r}. {suggest(kind, ENTRY_KINDS)}")


def check_output(path: Path) -> None:
    if path.resolve().name.startswith("lifemon.db"):
        raise InputError(f"{path}: is a store's own file. Choose another name.")


def matching(connection: Connection, wanted: Filter, newest_first: bool = False) -> Iterator[Entry]:
    """Every matching entry, in bounded memory."""
    if not newest_first:
        yield from walk(connection, wanted)
        return
    while page := find(connection, wanted, _PAGE, newest_first=True):
        yield from page
        wanted = replace(wanted, before=page[-1].seq)


def as_json(entry: Entry) -> dict[str, Any]:
    """For msgspec to encode: the body goes out byte for byte as it was hashed."""
    try:
        whole = "\n" not in entry.body and entry.read(msgspec.Raw)
    except (msgspec.DecodeError, RecursionError, TypeError):
        whole = False
    # A body that damage has left as something other than JSON goes out as text.
    return entry._asdict() | {"body": msgspec.Raw(entry.body) if whole else str(entry.body)}


def json_lines(entries: Iterable[Entry]) -> Iterator[bytes]:
    for entry in entries:
        yield msgspec.json.encode(as_json(entry)) + b"\n"


def csv_lines(entries: Iterable[Entry]) -> Iterator[bytes]:
    """UTF-8 with the mark that Excel needs. No cell can be taken for a formula."""
    yield codecs.BOM_UTF8 + csv_line(CSV_COLUMNS)
    for entry in entries:
        body = _fields(entry)
        read = [body.get(key) for key in ("type", "unit", "time", "result")]
        yield csv_line([*entry[:5], *read, summary(entry), entry.body, entry.hash])


def csv_line(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(_inert(cell) if isinstance(cell, str) else cell for cell in cells)
    return line.getvalue().encode()


def _inert(text: str) -> str:
    text = _CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", text)
    first = unicodedata.normalize("NFKC", text.lstrip()[:1])  # full-width signs count too
    return f"'{text}" if first in ("=", "+", "-", "@") else text


def _fields(entry: Entry) -> dict[str, Any]:
    try:
        return entry.read(dict[str, Any])
    except (msgspec.DecodeError, RecursionError, TypeError):
        return {}
