"""Telling operators that the broker or the store is down, and that it is back."""

import asyncio
import time

import structlog
from sqlalchemy import Connection

from monitor.alerts import deliveries, lifecycle
from monitor.alerts.causes import Cause
from monitor.alerts.context import STORE_TROUBLE, AlertContext, Session
from monitor.alerts.delivery_worker import back_off_s
from monitor.alerts.destinations import Destination
from monitor.alerts.wording import unrecorded_message
from monitor.formatting import moment, span
from monitor.ledger.chain import timestamp

BLIP_S = 3.0  # trouble that ends sooner is not told
SETTLE_S = 2.0  # nor is a recovery that lasts less
_TICK_S = 0.25

log = structlog.get_logger()


class Outage:
    """Whether something is down, leaving out blips either way."""

    def __init__(self) -> None:
        self.down, self.up = asyncio.Event(), asyncio.Event()
        self.problem = ""
        self._bad_s = self._good_s = 0.0

    def observe(self, problem: str | None, elapsed_s: float, *, working: bool = True) -> None:
        if problem:
            self.problem, self._bad_s, self._good_s = problem, self._bad_s + elapsed_s, 0.0
            if self._bad_s >= BLIP_S:
                self.down.set()
                self.up.clear()
        elif working:
            self._good_s += elapsed_s
            if self._good_s >= SETTLE_S:
                self._bad_s = 0.0
                self.down.clear()
                self.up.set()


async def tell_of_broker(context: AlertContext, outage: Outage) -> None:
    def told(connection: Connection) -> bool:
        return bool(lifecycle.standing(connection, "broker-down"))

    def down(work: Session) -> None:
        if not told(work.transaction.connection):
            detail = f"The monitor has no connection to its broker. {outage.problem}"
            lifecycle.raise_alerts(
                work.transaction, [Cause("broker-down", None, detail)], context.policy
            )

    def back(work: Session) -> None:
        if told(work.transaction.connection):
            detail = "The monitor is connected to its broker again, and is receiving events."
            lifecycle.raise_alerts(
                work.transaction, [Cause("broker-back", None, detail)], context.policy
            )

    from_before = await context.read(told)
    while True:
        if not from_before:
            await outage.down.wait()
            await context.write(down)
        from_before = False
        await outage.up.wait()
        await context.write(back)


class StoreOutageAlerts:
    """Word that the store is down cannot be stored first. It is sent, and entered afterwards."""

    def __init__(self, context: AlertContext, outage: Outage) -> None:
        self._context, self._outage = context, outage
        self._attempts: list[deliveries.Attempt] = []

    async def run(self) -> None:
        """Until cancelled. It needs nothing from the store, so it can begin before that opens."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._observe())
            tasks.create_task(self._tell())

    async def _observe(self) -> None:
        health = self._context.monitor.health
        while health.phase != "stopping":
            await asyncio.sleep(_TICK_S)
            problem = None if health.phase == "standby" else self._context.store_problem
            self._outage.observe(problem, _TICK_S, working=health.phase != "starting")

    async def _tell(self) -> None:
        while True:
            await self._outage.down.wait()
            detail = f"The store has been down since about {moment(timestamp(time.time()))}."
            cause = Cause("store-down", None, f"{detail} {self._outage.problem}")
            self._attempts = []
            async with asyncio.TaskGroup() as tasks:
                sending = [
                    tasks.create_task(self._send_until_back(destination, cause))
                    for destination in self._context.policy.destinations
                    if destination.wants(cause.kind, None)
                ]
                await self._enter_when_back(cause)
                for task in sending:
                    task.cancel()

    async def _send_until_back(self, destination: Destination, cause: Cause) -> None:
        sent = failures = 0
        reminds = destination.wants(cause.kind, None, reminder=True)
        while not sent or (reminds and self._outage.down.is_set()):
            notification = unrecorded_message(cause, self._context.checkpoint, reminder=sent > 0)
            problem = await destination.sender.send(notification)
            if problem and not failures:
                log.warning(
                    "alert not delivered; retrying", destination=destination.name, why=problem
                )
            if sent < deliveries.MAX_ENTERED and not (problem and failures):
                at = timestamp(time.time())
                self._attempts.append(deliveries.Attempt(0, destination.name, problem, 1, at))
            sent, failures = (sent, failures + 1) if problem else (sent + 1, 0)
            await asyncio.sleep(back_off_s(failures) if problem else self._context.policy.repeat_s)

    async def _enter_when_back(self, cause: Cause) -> None:
        began_s = ended_s = time.monotonic() - BLIP_S

        def enter(work: Session) -> None:
            transaction, policy = work.transaction, self._context.policy
            lasted = span(ended_s - began_s)
            back = Cause("store-back", None, f"The store works again, after about {lasted}.")
            number, _ = lifecycle.raise_alerts(transaction, [cause, back], policy)
            for attempt in list(self._attempts):
                deliveries.record(transaction, attempt._replace(alert=number))

        while True:
            await self._outage.up.wait()
            ended_s = time.monotonic() - SETTLE_S
            try:
                return await self._context.try_write(enter)
            except STORE_TROUBLE:  # a full disk takes empty transactions, and so looked well
                await asyncio.sleep(SETTLE_S)
