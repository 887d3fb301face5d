"""The tables of a test's report that list ledger entries."""

from collections.abc import Iterator, Sequence

from monitor.formatting import count, figure
from monitor.ledger.entry import Entry
from monitor.ledger.saved import SavedTest
from monitor.reports.document import Block, GridCell, GridColumn, GridTable, Prose, number_cell
from monitor.reports.record_history import EventRow, History

ORIGIN = (GridColumn("Entry", "number"), GridColumn("Entered (UTC)", "moment"), GridColumn("By"))


def origin_cells(seq: int, at: str, actor: str) -> list[GridCell]:
    return [number_cell(seq, str), GridCell(f"{at[:10]} {at[11:19]}"), GridCell(actor)]


def _row(entry: Entry, *texts: str) -> list[GridCell]:
    return [*origin_cells(entry.seq, entry.at, entry.actor), *map(GridCell, texts)]


def _table(name: str, headers: Sequence[str], rows: list[list[GridCell]]) -> GridTable:
    return GridTable(name, [*ORIGIN, *map(GridColumn, headers)], rows)


def _events(name: str, saved: SavedTest, rows: list[EventRow], *, with_w: bool) -> GridTable:
    columns = [
        *ORIGIN,
        GridColumn("Event"),
        GridColumn(f"Reported time ({saved.terms.plan.time_unit})", "number"),
        GridColumn("Result"),
    ]
    if with_w and not saved.terms.plan.is_classical:
        columns += [GridColumn("n", "number"), GridColumn("W", "number")]
    return GridTable(name, columns, [_event_cells(row)[: len(columns)] for row in rows])


def _event_cells(row: EventRow) -> list[GridCell]:
    copies = f", {count(row.copies, 'time')}" if row.copies > 1 else ""
    return [
        *_row(row.entry),
        GridCell(row.what, struck=row.result == "void"),
        number_cell(row.time, figure),
        GridCell(row.result + copies, note=row.note),
        number_cell(row.failures),
        number_cell(row.w, figure),
    ]


def _left_off(saved: SavedTest, history: History, table: str) -> Iterator[Block]:
    if more := history.left_off[table]:
        where = f"`lifemon audit {saved.id}` and the signed export list"
        yield Prose(f"And {more:,} more, which {where}.", "muted")


def failure_blocks(saved: SavedTest, history: History) -> Iterator[Block]:
    if not history.failures:
        yield Prose("None was reported.")
        return
    meaning = "Every failure reported, as it stands after corrections."
    if not saved.terms.plan.is_classical:
        meaning += " The column n is the number of failures counted so far."
    yield Prose(meaning, "muted")
    yield _events("failures", saved, history.failures, with_w=True)


def stress_blocks(saved: SavedTest, history: History) -> Iterator[Block]:
    if history.stresses:
        yield _events("stresses", saved, history.stresses, with_w=False)
        yield from _left_off(saved, history, "stresses")
    elif saved.terms.plan.stress:
        yield Prose(
            "No change of stress was counted, so the planned levels are taken to have held."
        )
    else:
        yield Prose("The plan names no stress, so the monitor kept no history of one.")


def correction_blocks(saved: SavedTest, history: History) -> Iterator[Block]:
    rows = [
        _row(r.entry, f"{r.body.action} entry {r.body.target}", r.was, r.now, r.body.reason)
        for r in history.corrections
    ]
    headers = ("Action", "Was", "Now", "Reason")
    yield _table("corrections", headers, rows) if rows else Prose("None was made.")
    if history.rulings:
        yield Prose("Decisions and operators' actions", "heading")
        stands = "disputed" if saved.state.disputed else "stands"
        rows = []
        for each in history.rulings:
            standing = stands if each.decision else ""
            if each.withdrawn_by:
                standing = f"superseded by entry {each.withdrawn_by}"
            rows.append(_row(each.entry, each.text, standing))
        yield _table("decisions", ("What", "Standing"), rows)
    if reviews := saved.annotations.reviews:
        yield Prose("Reviews", "heading")
        rows = [
            [
                *origin_cells(each.seq, each.at, each.by),
                GridCell(f"revision {each.revision} {each.state}"),
                GridCell(each.comment),
            ]
            for each in reviews
        ]
        yield _table("reviews", ("Review", "Comment"), rows)


def other_event_blocks(saved: SavedTest, history: History) -> Iterator[Block]:
    totals = ", ".join(f"{number:,} {result}" for result, number in history.results.most_common())
    yield Prose(
        f"Events received: {totals or 'none'}. Resends and routine reports of running time are in "
        "the ledger, and are not listed here."
    )
    if history.others:
        yield _events("others", saved, history.others, with_w=True)
        yield from _left_off(saved, history, "others")
    if history.set_aside:
        yield Prose("Late and refused events", "heading")
        yield _events("set-aside", saved, history.set_aside, with_w=False)
        yield from _left_off(saved, history, "set_aside")
    if history.told:
        yield Prose("Alerts", "heading")
        yield _table(
            "alerts", ("Kind", "What"), [_row(e, e.kind, text) for e, text in history.told]
        )
        yield from _left_off(saved, history, "told")
