"""Searching and sorting tests, and writing the list out."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, select

from monitor.ledger.chain import unit_tag
from monitor.ledger.export import csv_line
from monitor.ledger.kinds.abort import AbortBody
from monitor.ledger.moments import parse_span
from monitor.ledger.on_test import natural_order
from monitor.ledger.queries import find_kinds
from monitor.ledger.saved import SavedTest
from monitor.ledger.tables import marks

TestOutcome = Literal["running", "accepted", "rejected", "inconclusive", "disputed", "aborted"]
SortKey = Literal["test", "outcome", "lot", "part", "ended", "failures", "review"]

_SORTS: dict[SortKey, Callable[["TestRow"], Any]] = {
    "test": lambda row: natural_order(row.saved.id.casefold()),
    "outcome": lambda row: row.outcome,
    "lot": lambda row: natural_order(row.detail("lot").casefold()),
    "part": lambda row: natural_order(row.detail("part").casefold()),
    "ended": lambda row: row.ended_at or "",
    "failures": lambda row: row.saved.state.failures,
    "review": lambda row: row.review,
}


@dataclass(frozen=True)
class TestRow:
    saved: SavedTest
    ended_at: str | None

    @property
    def outcome(self) -> str:
        if decision := self.saved.decision:
            return "disputed" if decision.disputed else decision.result
        return "running" if self.saved.running else "aborted"

    @property
    def review(self) -> str:
        if review := self.saved.review:
            return review.state
        return "not reviewed" if self.saved.decision else ""

    def detail(self, key: str) -> str:
        return next((value for name, value in self.saved.about.items() if name.lower() == key), "")


@dataclass(frozen=True, kw_only=True)
class TestSearch:
    words: str = ""  # each is looked for in the id, the title, `[about]` and the serials
    outcome: str = ""
    since: str = ""  # these two are of the end, as people type dates
    until: str = ""
    sort: SortKey = "ended"
    descending: bool = True


def read_rows(
    connection: Connection | None, tests: Iterable[SavedTest], words: str
) -> list[TestRow]:
    """Those that match `words`. With no connection, only what is in memory is known."""
    aborts = find_kinds(connection, [AbortBody.kind], None) if connection else []
    aborted_at, tests = {entry.test: entry.at for entry in aborts}, list(tests)
    for word in words.split():
        named = _tests_with_unit(connection, word) if connection else set()
        tests = [t for t in tests if t.id in named or word.casefold() in _searched_text(t)]
    return [TestRow(t, t.decision.at if t.decision else aborted_at.get(t.id)) for t in tests]


def narrowed(rows: Iterable[TestRow], search: TestSearch) -> list[TestRow]:
    found = [row for row in rows if search.outcome in ("", row.outcome)]
    if search.since or search.until:
        start = parse_span(search.since, "since").start if search.since else ""
        end = parse_span(search.until, "until").end if search.until else "9"
        found = [row for row in found if row.ended_at and start <= row.ended_at < end]
    return sorted(found, key=_SORTS[search.sort], reverse=search.descending)


def as_fields(row: TestRow) -> dict[str, object]:
    saved, shown, review = row.saved, row.saved.demonstrated, row.saved.review
    return {
        "test": saved.id,
        "title": saved.terms.plan.title,
        "outcome": row.outcome,
        "started": saved.started_at,
        "ended": row.ended_at,
        "units": saved.terms.plan.rig.units,
        "failures": saved.state.failures,
        "time": saved.state.elapsed,
        "time_unit": saved.terms.plan.time_unit,
        "life_lower": shown.life_lower if shown and not saved.state.disputed else None,
        "reliability": shown.reliability if shown else None,
        "confidence": shown.confidence if shown else None,
        "caveats": len(saved.decision.caveats) if saved.decision else None,
        "review": row.review,
        "reviewer": review.by if review else None,
    }


def csv_of(rows: list[TestRow]) -> Iterator[bytes]:
    """UTF-8 with the mark that Excel needs. No cell can be taken for a formula."""
    keys = sorted({key for row in rows for key in row.saved.about})
    columns = as_fields(rows[0]) if rows else ["test"]
    yield codecs.BOM_UTF8 + csv_line([*columns, *(f"about.{key}" for key in keys)])
    for row in rows:
        yield csv_line([*as_fields(row).values(), *map(row.saved.about.get, keys)])


def _searched_text(saved: SavedTest) -> str:
    plan = saved.terms.plan
    return "\n".join([plan.id, plan.title, *saved.about.values(), *plan.rig.serials]).casefold()


def _tests_with_unit(connection: Connection, name: str) -> set[str]:
    """Without serials, a unit is known only from the events that named it."""
    if not name.isprintable() or (name.isdecimal() and len(name) < 4):  # nearly all have a unit 7
        return set()
    tags = {unit_tag(spelling) for spelling in (name, name.upper(), name.lower())}
    return set(connection.scalars(select(marks.c.test).where(marks.c.tag.in_(tags)).distinct()))
