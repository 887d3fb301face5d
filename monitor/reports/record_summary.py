"""Page one of a test's report: all that a reader needs before relying on the result."""

from collections import Counter
from collections.abc import Iterator

from sqlalchemy import Connection

from monitor.formatting import count, figure, moment, rounded, span
from monitor.ledger.chamber_clock import describe_stale_times, downtime_s
from monitor.ledger.kinds.account import AccountBody
from monitor.ledger.queries import find_kinds
from monitor.ledger.saved import SavedTest
from monitor.ledger.second_opinion import second_opinion
from monitor.ledger.verify import Findings
from monitor.plans.about import USUAL_KEYS
from monitor.reports.document import (
    Block,
    BulletList,
    Callout,
    FactList,
    FactRow,
    Prose,
    clipped,
)
from monitor.reports.record_history import CORRECTED_AS, History, uncorrected_decision
from monitor.reports.record_plan import assumptions
from monitor.reports.record_verdict import approval_callout, verdict_callout
from monitor.sequential.caveats import RISKS_DO_NOT_APPLY
from monitor.sequential.status import Decision, Status

MOST_DETAILS = 8  # of [about]
_MOST_LISTED = 4  # problems, and reasons for a changed verdict
_CHANGES = ("recount", "head-start", "reassignment")
# These may have come since the decision, so they are found afresh.
_FOUND_AFRESH = ("corrections", "refused", "chamber-downtime", "stale-times")


def summary_blocks(
    connection: Connection, saved: SavedTest, history: History, findings: Findings
) -> Iterator[Block]:
    status = saved.status()
    if not findings.ok:
        problems = [problem.text for problem in findings.problems]
        title = "The ledger does not verify. Do not rely on this report."
        yield Callout(title, _first_few(problems, "`lifemon verify`"), "bad", "unverified")
    aborts = (each for each in history.rulings if each.entry.kind == "abort")
    abort = "".join(f"{clipped(each.text)} (by {each.entry.actor})" for each in aborts)
    yield verdict_callout(saved, abort)
    yield approval_callout(saved)
    if changed := changed_verdict(connection, saved, history):
        yield changed
    yield Prose("What was tested", "heading")
    yield FactList([*_details(saved), *_facts(saved, status)])
    yield Prose("Caveats", "heading")
    caveats = list(dict.fromkeys(filter(None, _caveats(connection, saved, status, history))))
    yield BulletList(caveats, "caveats") if caveats else Prose("The monitor found none.")
    yield Prose("Assumptions", "heading")
    yield BulletList(assumptions(saved.terms), "assumptions")


def detail_rows(saved: SavedTest) -> list[FactRow]:
    """All of [about], with the usual keys first."""
    keys = sorted(saved.about, key=lambda key: key not in USUAL_KEYS)
    return [
        FactRow(key.capitalize() if key in USUAL_KEYS else key, saved.about[key]) for key in keys
    ]


def _details(saved: SavedTest) -> list[FactRow]:
    rows = detail_rows(saved)
    if len(rows) <= MOST_DETAILS:
        return rows
    more = f"{count(len(rows) - MOST_DETAILS, 'more detail')}, under Method."
    return [*rows[:MOST_DETAILS], FactRow("Also recorded", more)]


def _facts(saved: SavedTest, status: Status) -> Iterator[FactRow]:
    plan, rig, unit = saved.terms.plan, saved.terms.plan.rig, status.time_unit
    units = f"{count(rig.units, 'unit') if rig.units else 'Units'}, run {rig.traits.how_run}"
    yield FactRow("Units", units + "; each replaced when it failed" * rig.replace)
    conditions = [f"{each.name} {each.test} ({each.use} in use)" for each in plan.stress]
    if conditions or saved.terms.acceleration_factor != 1:
        conditions.append(f"acceleration factor {rounded(saved.terms.acceleration_factor)}")
        yield FactRow("Conditions", clipped("; ".join(conditions), 400))
    unstated = "None is stated. The test chooses between the two lives under Assumptions."
    yield FactRow("Requirement", status.requirement or unstated)
    if status.life_shown:
        yield FactRow("Life shown", status.life_shown, id="life-shown")
    elif saved.decision:
        why = "the result is disputed" if status.disputed else "it was not worked out for this test"
        yield FactRow("Life shown", f"None is stated, because {why}.")
    clock = "chamber time" if rig.traits.shared_clock else rig.traits.clock_label.lower()
    ran = f"{count(status.failures, 'failure')} counted; {clock} {figure(status.elapsed)} {unit}"
    yield FactRow("Observed", ran)
    if saved.decision:
        yield FactRow("Decided", f"{moment(str(saved.decision.at))}, entry {saved.decision.seq}")


def changed_verdict(connection: Connection, saved: SavedTest, history: History) -> Callout | None:
    def result(decision: Decision | None) -> str | None:
        return decision.result if decision else None

    now = result(saved.decision)
    earlier = [each for each in history.rulings if result(each.decision) not in (None, now)]
    if earlier:
        last = earlier[-1]
        what = f"The test had been {result(last.decision)}, in entry {last.entry.seq}."
    elif (
        history.corrections and (first := result(uncorrected_decision(connection, saved.id))) != now
    ):
        would = f"have been {first}" if first else "not have ended yet"
        what = f"On the events as first received, the test would {would}."
    else:
        return None
    groups = Counter((r.entry.actor, r.body.action, r.body.reason) for r in history.corrections)
    causes = [
        f"{actor} {CORRECTED_AS[action]} {count(times, 'event')}, giving the reason "
        f"\u201c{clipped(reason)}\u201d."
        for (actor, action, reason), times in groups.items()
    ]
    causes += [
        f"{clipped(each.text)} (by {each.entry.actor})."
        for each in history.rulings
        if each.entry.kind in _CHANGES
    ]
    title = "A correction changed the verdict" if groups else "The verdict was changed"
    return Callout(title, [what, *_first_few(causes, "Corrections")], "warning", "changed")


def _first_few(lines: list[str], rest_in: str) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return [*lines[:_MOST_LISTED], f"And {more:,} more: see {rest_in}."] if more > 0 else lines


def _caveats(
    connection: Connection, saved: SavedTest, status: Status, history: History
) -> Iterator[str | None]:
    yield second_opinion(connection, saved)
    if decision := status.decision:
        yield None if decision.risks_apply else RISKS_DO_NOT_APPLY
        yield from (each.detail for each in decision.caveats if each.code not in _FOUND_AFRESH)
    if down_s := downtime_s(saved, 0.0):
        yield (
            f"The logbook records that the chamber was down for {span(down_s)}. The times on test "
            "are taken to leave that out."
        )
    yield describe_stale_times(connection, saved)
    if history.corrections:
        withdrawn = sum(ruling.withdrawn_by is not None for ruling in history.rulings)
        effect = f", which withdrew {count(withdrawn, 'earlier decision')}" if withdrawn else ""
        yield f"Operators made {count(len(history.corrections), 'correction')}{effect}."
    if history.late_failures:
        yield (
            f"After the decision came {count(history.late_failures, 'report')} of a failure dated "
            "before it. The verdict does not allow for that."
        )
    ended = history.rulings[-1].entry.seq if history.rulings and not saved.running else None
    for entry in history.restores:
        if entry.test is None and (ended is None or entry.seq < ended):
            yield (
                f"On {entry.at[:10]}, during this test, {entry.actor} restored the store from a "
                f"backup (entry {entry.seq}). Events since that backup count only if they were "
                "sent again."
            )
    if status.refused:
        unkept = f" ({saved.unkept:,} in a flood, and not kept)" if saved.unkept else ""
        yield (
            f"The monitor refused {count(status.refused, 'event')}{unkept}. "
            "A refused event does not count, and may have been a real failure."
        )
    yield from status.warnings
    if _ran_without_accounts(connection, saved):
        yield (
            "The monitor had no accounts during some or all of this test, so the names entered "
            "then were taken on trust."
        )


def _ran_without_accounts(connection: Connection, saved: SavedTest) -> bool:
    names: set[str] = set()
    for entry in find_kinds(connection, [AccountBody.kind], None):
        if entry.seq > saved.plan_seq and not names:
            return True
        body = entry.read(AccountBody)
        if body.action == "add":
            names.add(body.name)
        elif body.action == "remove":
            names.discard(body.name)
    return not names
