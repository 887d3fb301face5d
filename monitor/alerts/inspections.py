"""Noticing an inspection that is overdue."""

import asyncio
import time
from functools import partial

from sqlalchemy import Connection

from monitor.alerts import lifecycle
from monitor.alerts.causes import Cause
from monitor.alerts.context import AlertContext, Session
from monitor.formatting import figure, moment
from monitor.ledger.chain import timestamp
from monitor.ledger.chamber_clock import InspectionDue, inspection_due
from monitor.ledger.saved import SavedTest

_EVERY_S = 1.0


async def tell_of_inspections(context: AlertContext) -> None:
    known: dict[str, tuple[SavedTest, InspectionDue | None]] = {}
    told = set(await context.read(_told))
    while True:
        await asyncio.sleep(_EVERY_S)
        tests = context.monitor.tests
        inspected = [t for t in tests.values() if t.terms.plan.rig.inspect_every and t.running]
        if moved := [t for t in inspected if t.id not in known or known[t.id][0] is not t]:
            known |= await context.read(partial(_read_due, moved))
        now = timestamp(time.time())
        overdue = {test.id for test in inspected if _is_overdue(known[test.id][1], now)}
        if overdue != told:
            told = await context.write(partial(_update, context, overdue | told))


def _told(connection: Connection) -> set[str]:
    return set(map(str, lifecycle.standing(connection, "inspection-overdue")))


def _read_due(
    tests: list[SavedTest], connection: Connection
) -> dict[str, tuple[SavedTest, InspectionDue | None]]:
    return {saved.id: (saved, inspection_due(connection, saved)) for saved in tests}


def _is_overdue(due: InspectionDue | None, now: str) -> bool:
    return bool(due and due.overdue_at and due.overdue_at < now)


def _update(context: AlertContext, tests: set[str], work: Session) -> set[str]:
    transaction, causes = work.transaction, []
    told = _told(transaction.connection)
    for saved in map(work.test, sorted(tests)):
        due = inspection_due(transaction.connection, saved)
        if not (due and _is_overdue(due, transaction.at)):
            why = "no inspection is overdue now." if due else "the test has ended."
            lifecycle.clear(transaction, "inspection-overdue", saved.id, why)
        elif saved.id not in told:
            when = f"{figure(due.time)} {saved.terms.plan.time_unit}"
            detail = f"The inspection at {when} was due at {moment(str(due.at))}."
            causes.append(Cause("inspection-overdue", saved.id, detail, saved))
    lifecycle.raise_alerts(transaction, causes, context.policy)
    return _told(transaction.connection)
