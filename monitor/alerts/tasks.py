"""Alerts within the daemon."""

import asyncio
from collections.abc import Sequence
from functools import partial

from sqlalchemy import Connection

from monitor.alerts import deliveries, lifecycle
from monitor.alerts.causes import Cause
from monitor.alerts.context import AlertContext, Session
from monitor.alerts.delivery_worker import DeliveryWorker
from monitor.alerts.destinations import load_destinations
from monitor.alerts.inspections import tell_of_inspections
from monitor.alerts.outages import Outage, tell_of_broker
from monitor.alerts.settings import AlertSettings
from monitor.alerts.watchdog import Watchdog
from monitor.errors import InputError
from monitor.ledger.queries import ledger_end
from monitor.ledger.saved import SavedTest
from monitor.life.quantities import duration_s
from monitor.sequential.machine import LifeTest
from monitor.sequential.outlook import failures_to_reject
from monitor.sequential.status import hold_of

_REMIND_EVERY_S, _REVIEW_EVERY_S = 1.0, 5.0


def load_policy(urls: Sequence[str], settings: AlertSettings) -> lifecycle.Policy:
    try:
        repeat_s = duration_s(settings.repeat_every)
    except InputError as error:
        raise InputError(f"alerts.repeat_every: {error}") from error
    return lifecycle.Policy(load_destinations(urls, settings), repeat_s)


async def run_alerts(context: AlertContext, store: Outage) -> None:
    """Runs beside the monitor until cancelled."""
    watchdog, destinations = Watchdog(context, store), context.policy.destinations
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(watchdog.observe())
        tasks.create_task(watchdog.tell_of_rigs())
        tasks.create_task(tell_of_broker(context, watchdog.broker))
        tasks.create_task(tell_of_inspections(context))
        tasks.create_task(_review_near_rejections(context))
        if any(saved.state.restored for saved in context.monitor.tests.values()):
            tasks.create_task(context.write(partial(_tell_of_restore, context)))
        for destination in destinations:
            tasks.create_task(DeliveryWorker(context, destination).run())
        if destinations:  # with none, what is pending is kept for a later start that has some
            tasks.create_task(_keep_reminding(context))
            await context.write(lambda work: deliveries.reroute(work.transaction, destinations))


async def _keep_reminding(context: AlertContext) -> None:
    destinations, every_s = context.policy

    def due(connection: Connection) -> bool:
        seq, digest, _ = ledger_end(connection)
        context.checkpoint = f"{seq}:{digest}" if seq else None
        return deliveries.reminders_due(connection)

    while True:
        if await context.read(due):
            await context.write(
                lambda work: deliveries.remind(work.transaction, destinations, every_s)
            )
        await asyncio.sleep(_REMIND_EVERY_S)


async def _review_near_rejections(context: AlertContext) -> None:
    """Time without a failure moves a test away from the reject line, and no cause says so."""
    tests, reviewed = context.monitor.tests, dict[str, SavedTest]()
    while True:
        await asyncio.sleep(_REVIEW_EVERY_S)
        near = await context.read(
            lambda connection: lifecycle.standing(connection, "near-rejection")
        )
        before, reviewed = reviewed, {str(test): tests[str(test)] for test in near}
        moved = [saved for test, saved in reviewed.items() if saved is not before.get(test)]
        if eased := [saved.id for saved in moved if _has_eased(saved)]:
            await context.write(partial(_clear_eased, eased))


def _has_eased(saved: SavedTest) -> bool:
    if not (saved.running and saved.state.failures):
        return True
    return failures_to_reject(LifeTest(saved.terms, saved.state)) != 1


def _clear_eased(tests: list[str], work: Session) -> None:
    for test in tests:
        if _has_eased(work.test(test)):
            why = "one more failure would no longer reject."
            lifecycle.clear(work.transaction, "near-rejection", test, why)


def _tell_of_restore(context: AlertContext, work: Session) -> None:
    """A restore holds tests while no monitor is running to raise the alerts."""
    told, causes = lifecycle.standing(work.transaction.connection, "held"), []
    for saved in map(work.test, context.monitor.tests.keys() - told.keys()):
        if saved.state.restored and (hold := hold_of(saved.terms, saved.state)):
            causes.append(Cause("held", saved.id, hold.detail, saved))
    lifecycle.raise_alerts(work.transaction, causes, context.policy)
