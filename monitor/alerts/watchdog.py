"""Noticing what no event announces: a silent rig, and a broker or a store that is down."""

import asyncio
import time
from collections.abc import Mapping
from functools import lru_cache, partial

import structlog

from monitor.alerts import lifecycle
from monitor.alerts.causes import Cause
from monitor.alerts.context import AlertContext, Session
from monitor.alerts.outages import Outage
from monitor.formatting import moment
from monitor.ledger.saved import SavedTest
from monitor.life.quantities import duration_s

_TICK_S = 0.25
_LONGEST_TICK_S = 1.0  # beyond this the monitor itself was frozen or asleep

log = structlog.get_logger()

_limit_s = lru_cache(maxsize=256)(duration_s)


class Silences:
    """How long each rig has been silent, counting only time for which the monitor listened."""

    def __init__(self) -> None:
        self._quiet: dict[str, tuple[str | None, float]] = {}  # last heard at, and for how long

    def start_afresh(self) -> None:
        self._quiet.clear()

    def advance(self, tests: Mapping[str, SavedTest], listened_s: float) -> None:
        before, self._quiet = self._quiet, {}
        for test, saved in tests.items():
            if saved.terms.plan.rig.silent_after and saved.running:
                heard_at, quiet_s = before.get(test, ("", 0.0))
                quiet_s = quiet_s + listened_s if heard_at == saved.heard_at else 0.0
                self._quiet[test] = saved.heard_at, quiet_s

    def overdue(self, tests: Mapping[str, SavedTest]) -> dict[str, str | None]:
        """The tests past their limit, and when each was last heard."""
        return {
            test: heard_at
            for test, (heard_at, quiet_s) in self._quiet.items()
            if quiet_s > _limit_s(tests[test].terms.plan.rig.silent_after)
        }


class Watchdog:
    def __init__(self, context: AlertContext, store: Outage) -> None:
        self._context = context
        self._silences = Silences()
        self.broker, self.store = Outage(), store

    async def observe(self) -> None:
        """Keep the clocks. This never waits for the store."""
        monitor, then_s = self._context.monitor, time.monotonic()
        health = monitor.health
        while health.phase == "running":
            await asyncio.sleep(_TICK_S)
            now_s = time.monotonic()
            elapsed_s, then_s = min(now_s - then_s, _LONGEST_TICK_S), now_s
            self.broker.observe(health.broker_problem, elapsed_s, working=health.receiving)
            if self.broker.down.is_set() or self.store.down.is_set():
                self._silences.start_afresh()  # a heartbeat may have been lost meanwhile
            else:
                listening = health.ok and not self._context.store_problem
                self._silences.advance(monitor.tests, elapsed_s if listening else 0.0)

    async def tell_of_rigs(self) -> None:
        context, tests = self._context, self._context.monitor.tests
        told = await context.read(lambda connection: lifecycle.standing(connection, "silent"))
        while True:
            await asyncio.sleep(2 * _TICK_S)
            overdue = self._silences.overdue(tests)
            over = (_is_over(tests[str(test)], heard_at) for test, heard_at in told.items())
            if overdue.keys() - told.keys() or any(over):
                told = await context.write(partial(self._update, overdue))

    def _update(
        self, overdue: dict[str, str | None], work: Session
    ) -> dict[str | None, str | None]:
        transaction = work.transaction
        told, causes = lifecycle.standing(transaction.connection, "silent"), []
        for test, heard_at in told.items():
            saved = work.test(str(test))
            if saved.heard_at != heard_at:
                causes.append(_returned(saved, heard_at))
            elif not saved.running:
                lifecycle.clear(transaction, "silent", saved.id, "the test has ended.")
        for test, heard_at in overdue.items():
            if test not in told and not _is_over(work.test(test), heard_at):
                causes.append(_silent(work.test(test)))
        lifecycle.raise_alerts(transaction, causes, self._context.policy)
        for cause in causes:
            say = log.warning if cause.kind == "silent" else log.info
            say(cause.kind, test=cause.test, detail=cause.detail)
        return lifecycle.standing(transaction.connection, "silent")


def _is_over(saved: SavedTest, heard_at: str | None) -> bool:
    return saved.heard_at != heard_at or not saved.running


def _silent(saved: SavedTest) -> Cause:
    since = f"It was last heard at {moment(saved.heard_at)}." if saved.heard_at else ""
    since = since or f"It has sent nothing since the test started, at {moment(saved.started_at)}."
    limit = saved.terms.plan.rig.silent_after
    detail = (
        f"The rig has been silent for over {limit}, the plan's limit, or has only repeated a time "
        f"that it had sent before. {since}"
    )
    return Cause("silent", saved.id, detail, saved)


def _returned(saved: SavedTest, heard_before: str | None) -> Cause:
    detail = (
        f"The rig was heard again at {moment(str(saved.heard_at))}, having been silent since "
        f"{moment(heard_before or saved.started_at)}."
    )
    return Cause("returned", saved.id, detail, saved)
