"""A test's report, to file or to send to a customer: one document, in three formats."""

import time
from collections.abc import Iterator
from importlib.metadata import version

import msgspec
from msgspec.structs import replace
from sqlalchemy import Connection

from monitor.design.demonstration import life_shown
from monitor.errors import InputError
from monitor.formatting import figure, moment, rounded
from monitor.ledger.chain import timestamp
from monitor.ledger.facts import Facts
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.queries import entry_at
from monitor.ledger.saved import SavedTest, load_test
from monitor.ledger.signatures import trust_at
from monitor.ledger.verify import Findings, examine
from monitor.plans.descriptions import plan_facts
from monitor.reports import record_charts, record_events
from monitor.reports.document import (
    Block,
    Document,
    FactList,
    FactRow,
    GridCell,
    GridColumn,
    GridTable,
    Prose,
    ReportSection,
)
from monitor.reports.document_html import as_html
from monitor.reports.formats import ReportFormat
from monitor.reports.record_history import History
from monitor.reports.record_logbook import logbook_blocks
from monitor.reports.record_plan import plan_tables
from monitor.reports.record_summary import MOST_DETAILS, detail_rows, summary_blocks
from monitor.reports.record_units import life_table, read_unit_lives, unit_blocks
from monitor.sequential.machine import LifeTest
from monitor.store.location import Location


def record_html(connection: Connection, test: str, findings: Findings | None = None) -> str:
    """The test is verified first, unless `findings` are given, and the page says how that went."""
    saved = load_test(connection, test)
    return as_html(report_document(connection, saved, findings or examine(connection, test)))


def verified_report(
    connection: Connection, location: Location, test: str, kind: ReportFormat
) -> tuple[bytes, Findings]:
    """The ledger's signatures are checked against the keys that are listed beside the store."""
    saved = load_test(connection, test)
    findings = examine(connection, test, trust_at(location, connection))
    return render_report(report_document(connection, saved, findings), kind), findings


def render_report(document: Document, kind: ReportFormat) -> bytes:
    if kind == "pdf":
        from monitor.reports.document_pdf import as_pdf

        return as_pdf(document)
    if kind == "xlsx":
        from monitor.reports.document_xlsx import as_xlsx

        return as_xlsx(document)
    return as_html(document).encode()


def report_document(connection: Connection, saved: SavedTest, findings: Findings) -> Document:
    try:
        return _document(connection, _with_life_shown(connection, saved), findings)
    except msgspec.DecodeError as error:
        raise InputError(
            f"Test {saved.id!r} cannot be read ({error}). Run `lifemon verify` to find the damage."
        ) from error


def _with_life_shown(connection: Connection, saved: SavedTest) -> SavedTest:
    if not saved.decision or saved.demonstrated:
        return saved
    # No monitor has yet worked it out.
    test = LifeTest(saved.terms, saved.state, Facts(connection).of(saved.id))
    decision = replace(saved.decision, demonstrated=life_shown(test, saved.risks))
    return replace(saved, last_decision=decision)


def _document(connection: Connection, saved: SavedTest, findings: Findings) -> Document:
    started = entry_at(connection, saved.plan_seq)
    assert started is not None
    plan, history = started.read(PlanBody), History(connection, saved)
    lives = read_unit_lives(connection, saved)
    stresses = [
        *_planned_stresses(saved),
        *record_charts.stress_charts(connection, saved),
        *record_events.stress_blocks(saved, history),
    ]
    sections = (
        ("Decision chart", "Charts", record_charts.decision_charts(connection, saved)),
        ("Probability plot", "Charts", [record_charts.probability_plot(saved, lives)]),
        ("Units", "Failures", unit_blocks(saved, lives)),
        ("Failures", "Failures", record_events.failure_blocks(saved, history)),
        ("Stress history", "Stress history", stresses),
        ("Logbook", "Logbook", logbook_blocks(connection, saved)),
        ("Corrections", "Corrections", record_events.correction_blocks(saved, history)),
        ("Other events", "Other events", record_events.other_event_blocks(saved, history)),
        ("Method", "Method", _method(saved, plan)),
        ("How to check this report", "Method", _how_to_check(saved, plan, findings)),
    )
    return Document(
        test=saved.id,
        revision=saved.annotations.revision,
        title=saved.terms.plan.title or saved.id,
        subtitle=f"Test {saved.id}, started {moment(started.at)} by {started.actor}",
        standing=_standing(saved, findings),
        summary=list(summary_blocks(connection, saved, history, findings)),
        sections=[ReportSection(title, sheet, list(blocks)) for title, sheet, blocks in sections],
        lives=life_table(saved, lives),
        footer=f"Written {moment(timestamp(time.time()))} by lifemon {version('lifemon')}. "
        "This report claims conformance to no standard.",
    )


def _standing(saved: SavedTest, findings: Findings) -> str:
    if not findings.ok:
        return "not verified"
    if saved.state.disputed:
        return "disputed"
    return "approved" if saved.annotations.approval else "not approved"


def _planned_stresses(saved: SavedTest) -> Iterator[Block]:
    if stresses := saved.terms.plan.stress:
        headers = ("Stress", "Planned level", "Tolerance", "Level in use", "Law")
        rows = [(s.name, s.test, s.tolerance or "none stated", s.use, s.law) for s in stresses]
        cells = [[GridCell(str(value)) for value in row] for row in rows]
        yield GridTable("planned-stresses", list(map(GridColumn, headers)), cells)


def _method(saved: SavedTest, plan: PlanBody) -> Iterator[Block]:
    status = saved.status()
    if saved.terms.plan.is_classical:
        yield Prose("This is a test of fixed length, which allows a stated number of failures.")
    else:
        yield Prose(
            "This is a sequential probability ratio test. As units fail or survive, it weighs the "
            "evidence, W, for a good life (H0) against a bad life (H1), and it stops as soon as "
            "the evidence is strong enough. The lines were fixed when the test started."
        )
    rows = [FactRow(*row) for row in plan_facts(saved.terms)]
    if not saved.terms.plan.is_classical:
        lines = (
            f"reject line {figure(status.reject_line)}, accept line {figure(status.accept_line)}"
        )
        rows.append(FactRow("W reached", f"{figure(status.w)} ({lines})"))
    if status.life_shown and (shown := saved.demonstrated):
        rows.append(FactRow("Life shown by", shown.method))
        if shown.life_estimate:
            estimate = f"{rounded(shown.life_estimate)} {status.time_unit}"
            rows.append(FactRow("At 50% confidence", f"the same bound is {estimate}"))
    yield FactList(rows)
    for number, table in enumerate(plan_tables(saved.terms, saved.risks, status.decision), 1):
        first, *others = table.headers
        columns = [GridColumn(first), *(GridColumn(name, "number") for name in others)]
        yield Prose(table.title, "heading")
        yield GridTable(f"plan-{number}", columns, [list(map(GridCell, r)) for r in table.rows])
        yield Prose(table.footnote, "muted")
    if len(saved.about) > MOST_DETAILS:
        yield Prose("All details of what was tested", "heading")
        yield FactList(detail_rows(saved))
    yield Prose("The plan as written", "heading")
    yield Prose(plan.text.strip("\r\n"), "code")


def _how_to_check(saved: SavedTest, plan: PlanBody, findings: Findings) -> Iterator[Block]:
    rows = [FactRow("Software", f"The test was started under lifemon {plan.version}.")]
    if decision := saved.decision:
        rows.append(FactRow("Decision's checkpoint", f"{decision.seq}:{decision.hash}", code=True))
    if not findings.ok:
        yield FactList(rows)
        yield Prose("The ledger does not verify. `lifemon verify` at the lab lists what is wrong.")
        return
    rows.append(
        FactRow("Ledger's checkpoint", str(findings.checkpoint), id="checkpoint", code=True)
    )
    rows += [FactRow("Ledger signed by key", key, code=True) for key in findings.keys]
    yield FactList(rows)
    yield Prose(
        "When this report was written, the ledger's chain of hashes was whole, and this test's "
        "events gave the results above. "
        + "The ledger had no signatures. "
        * (not findings.keys)
        + "At the lab, `lifemon verify --checkpoint` with the ledger's checkpoint shows that no "
        "entry up to it has since been changed or removed."
    )
    yield Prose(
        "This file carries no signature of its own. Ask the lab for the test's signed export, and "
        "separately for the fingerprint of its key. `lifemon verify --bundle FILE.zip --key "
        "FINGERPRINT` then checks the report in that export and recomputes the verdict. Neither "
        "check shows that the rig or the operators told the truth."
    )
