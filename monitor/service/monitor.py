"""The running monitor, as the dashboard, the alerts and the link to the broker see it."""

import asyncio
import re
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import structlog
from msgspec.structs import replace

from monitor.alerts.causes import Cause
from monitor.errors import InputError, UnavailableError
from monitor.health import Health
from monitor.ledger.chain import Transaction
from monitor.ledger.entry import MONITOR, RIG, Body
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.kinds.head_start import HeadStartBody
from monitor.ledger.kinds.recount import RecountBody
from monitor.ledger.saved import SavedTest, UnknownTestError, load_test
from monitor.life.quantities import convert, parse_quantity
from monitor.plans.parsing import parse_plan
from monitor.plans.plan import ID_PATTERN, Plan
from monitor.plans.terms import Risks, Terms
from monitor.sequential.corrections import Action
from monitor.sequential.events import read_payload
from monitor.sequential.machine import LifeTest
from monitor.sequential.status import Receipt, Status
from monitor.service.entry_effect import (
    EntryEffect,
    amendment,
    check_confirmed,
    effect_of,
    effect_of_revision,
    enter,
)
from monitor.service.hand_entry import DraftEntry, HandEntry, draft_entry
from monitor.service.intake import Intake
from monitor.service.publisher import Publisher
from monitor.service.revisions import Check, PendingRevision
from monitor.service.settings import Settings
from monitor.service.unit_of_work import UnitOfWork, is_started
from monitor.service.worker import PlanDesigns
from monitor.service.writer import CommitResult, Writer
from monitor.store.database import Store, StoreError
from monitor.store.lease import Lease

T = TypeVar("T")

MAX_ACTOR, MAX_REASON = 100, 2000
_FLOODING = ("refused", "clock-ahead", "late-failure")  # a flood must not fill the log either
_LOG_REFUSALS_EVERY_S = 1.0

log = structlog.get_logger()


class Monitor:
    """Use it from the event loop. `tests` is as of the latest commit."""

    def __init__(self, settings: Settings, alert: Callable[[Transaction, list[Cause]], object]):
        self.settings = settings
        self.health = Health()
        self.tests: dict[str, SavedTest] = {}
        self.listeners: list[Callable[[CommitResult], None]] = []  # called after each commit
        self.store = Store(settings.location)
        self.lease = Lease(self.store)
        self.writer = Writer(self.lease, alert)
        self.flood = self.writer.flood
        self.intake = Intake(self.writer, self.health, self._committed)
        self.publisher = Publisher(settings.topics, self.store, self.writer, self.tests)
        self._designs = PlanDesigns()
        self._revising = asyncio.Lock()
        self._refusals, self._refusals_logged_s = 0, 0.0

    def test(self, test: str) -> SavedTest:
        if test not in self.tests:
            raise UnknownTestError(test, self.tests)
        return self.tests[test]

    async def preview(self, text: str, source: str = "the plan") -> tuple[Terms, Risks]:
        """What starting this plan would store."""
        plan = parse_plan(text, source)
        if is_started(self.tests.get(plan.id), plan):
            return self.tests[plan.id].terms, self.tests[plan.id].risks
        (prepared,) = await self._design([(plan, source)])
        return prepared

    async def start(self, text: str, actor: str, source: str = "the plan") -> Status:
        self._check_request(actor)
        (test,) = await self.start_all([(text, source)], actor)
        return self.tests[test].status()

    async def start_all(self, texts: Sequence[tuple[str, str]], actor: str) -> list[str]:
        """Start plans, given as text and source, all or none. Returns their ids."""
        plans = [(parse_plan(text, source), source, text) for text, source in texts]
        new = []
        for plan, source, text in plans:
            try:
                if not is_started(self.tests.get(plan.id), plan):
                    new.append((plan, source, text))
            except InputError as error:
                raise InputError(f"{source}: {error}") from error
        prepared = await self._design([(plan, source) for plan, source, _ in new])

        def start(work: UnitOfWork) -> None:
            for (_, _, text), (terms, risks) in zip(new, prepared, strict=True):
                work.start(text, terms, risks, actor)

        await self.intake.command(start)
        for terms, risks in prepared:
            log.info("test started", test=terms.plan.id, by=actor, warnings=risks.warnings)
        return [plan.id for plan, _, _ in plans]

    async def _design(self, plans: list[tuple[Plan, str]]) -> list[tuple[Terms, Risks]]:
        """A range of shapes is slow to solve, so the next lot takes over an earlier one's lines."""
        earlier = {t.terms.plan.design: t for t in self.tests.values() if t.terms.plan.shapes}
        solved = iter(await self._designs.design([p for p in plans if p[0].design not in earlier]))
        return [
            (replace(like.terms, plan=plan), like.risks) if like else next(solved)
            for plan, _ in plans
            for like in [earlier.get(plan.design)]
        ]

    async def record(self, test: str, payload: bytes, actor: str) -> Receipt:
        """Enter an event by hand."""
        self._check_request(actor)
        return await self.intake.command(lambda work: work.record(test, payload, actor))

    async def preview_entry(self, test: str, asked: HandEntry) -> EntryEffect:
        wall_s = await self.intake.command(lambda work: work.wall_s(work.unlocked(test)))

        def work_out() -> EntryEffect:
            with self.store.read() as snapshot:
                return effect_of(snapshot, load_test(snapshot, test), asked, wall_s)

        return await asyncio.to_thread(work_out)

    async def enter(self, test: str, asked: HandEntry, actor: str) -> Status:
        """Record or amend an event from a form. Unlike `record`, it may need confirming."""
        if asked.corrects is None:
            await self.act(actor, lambda work: enter(work, test, asked, actor))
            return self.tests[test].status()
        self._check_request(actor, asked.reason)

        def prepare(work: UnitOfWork) -> tuple[DraftEntry, float | None]:
            saved = work.unlocked(test)
            return draft_entry(work.transaction.connection, saved, asked), work.wall_s(saved)

        draft, wall_s = await self.intake.command(prepare)

        def check(before: SavedTest, after: LifeTest) -> None:
            check_confirmed(effect_of_revision(before, draft, after), asked)

        return await self._revise(test, lambda _: amendment(draft, asked, wall_s), actor, check)

    async def act(self, actor: str, job: Callable[[UnitOfWork], T]) -> T:
        """Run a person's command in a transaction of its own."""
        self._check_request(actor)
        return await self.intake.command(job)

    async def abort(self, test: str, reason: str, actor: str) -> Status:
        self._check_request(actor, reason)
        await self.intake.command(lambda work: work.abort(test, reason.strip(), actor))
        return self.tests[test].status()

    async def correct(
        self,
        test: str,
        seq: int,
        action: Action,
        reason: str,
        actor: str,
        payload: bytes | None = None,
    ) -> Status:
        """Amend (with the whole new `payload`), void or excuse the event entered at `seq`."""
        self._check_request(actor, reason)
        if (action == "amend") != (payload is not None):
            raise InputError("To amend an event give the new one; to void or excuse it, do not.")
        if payload is not None and (problem := read_payload(payload).problem):
            raise InputError(f"The amended event cannot be used. {problem}")
        text = payload.decode() if payload else None

        def correction(work: UnitOfWork) -> Body:
            wall_s = work.wall_s(work.test(test)) if payload else None
            return CorrectionBody(seq, action, reason.strip(), text, wall_s)

        return await self._revise(test, correction, actor)

    async def release(self, test: str, reason: str, actor: str) -> Status:
        """Let a held test go on, on a person's word."""
        self._check_request(actor, reason)
        await self.intake.command(lambda work: work.release(test, reason.strip(), actor))
        return self.tests[test].status()

    async def recount(self, test: str, reason: str, actor: str) -> Status:
        """Judge a decided test again, with its late events in their places."""
        self._check_request(actor, reason)

        def recount(work: UnitOfWork) -> Body:
            saved = work.test(test)
            if saved.decision is None:
                raise InputError(f"Test {test!r} has no decision, so there is nothing to recount.")
            if saved.terms.rules == 1:
                raise InputError(
                    f"Test {test!r} keeps the rules of release 0.1.0, which have no recount. Its "
                    "page and its report say whether today's rules would judge otherwise."
                )
            return RecountBody(reason.strip())

        return await self._revise(test, recount, actor)

    async def set_head_start(self, test: str, time: float | str, reason: str, actor: str) -> Status:
        """Say what the rig's clock showed at the start. Events refused as ahead are judged anew."""
        self._check_request(actor, reason)
        plan = self.test(test).terms.plan
        if not plan.rig.real_time:
            raise InputError(f"Test {test!r} does not run in real time, so it needs no head start.")
        given = parse_quantity(time)
        value = convert(given, plan.time_unit) if given.unit else given.value
        if not 0 <= value <= 1e100:
            raise InputError(f'time: give it in {plan.time_unit}, or with a unit, as in "36 h".')
        return await self._revise(test, lambda _: HeadStartBody(value, reason.strip()), actor)

    async def reassign(self, test: str, source: str, reason: str, actor: str) -> Status:
        """Move to a test the events that were sent to a mistaken id, or before its start."""
        self._check_request(actor, reason)
        if not re.fullmatch(ID_PATTERN, source):
            raise InputError(f"--from: {source[:80]!r} is not a test's id.")
        await self.intake.command(lambda work: work.reassign(test, source, reason.strip(), actor))
        return self.tests[test].status()

    async def _revise(
        self,
        test: str,
        make_body: Callable[[UnitOfWork], Body],
        actor: str,
        check: Check | None = None,
    ) -> Status:
        saved = self.test(test)
        written: set[str] = set()

        def watch(work: UnitOfWork) -> Body:
            work.unlocked(test)
            self.writer.watched[test] = written
            return make_body(work)

        def recompute(body: Body) -> PendingRevision:
            with self.store.read() as snapshot:
                return PendingRevision(snapshot, saved, body)

        async with self._revising:
            try:
                pending = await asyncio.to_thread(recompute, await self.intake.command(watch))
                await self.intake.command(lambda work: pending.commit(work, written, actor, check))
            finally:
                self.writer.watched.pop(test, None)
        return self.tests[test].status()

    async def command(self, job: Callable[[UnitOfWork], T]) -> T:
        """Unlike `write`, it works while the monitor stops, so that a last delivery is recorded."""
        return await self.intake.command(job)

    async def write(self, job: Callable[[Transaction], T]) -> T:
        """Run `job` on the writer's thread, for what is stored beside the tests."""
        self._check_leading()
        return await self.intake.command(lambda work: job(work.transaction))

    async def confirm_lead(self) -> None:
        """Returns once the store has confirmed that no other monitor has taken over."""
        while self.settings.database:
            try:
                await self.intake.command(lambda work: None)
                return
            except StoreError:  # the intake reports it
                await asyncio.sleep(0.5)

    def _check_leading(self) -> None:
        if self.health.phase != "running":
            raise UnavailableError(f"{self.health.problem} Try again, or try the leader.")

    def _check_request(self, actor: str, reason: str = "none needed") -> None:
        check_actor(actor)
        if not reason.strip() or len(reason) > MAX_REASON:
            raise InputError(
                f"reason: say why, for the record, in up to {MAX_REASON:,} characters."
            )
        self._check_leading()

    def _committed(self, commit: CommitResult) -> None:
        self.tests.update(commit.changed)
        self.publisher.committed(commit)
        self.health.events.update(commit.results)
        self.health.unkept += commit.unkept
        self.health.commits += bool(commit.results)
        self.health.ledger_seq = commit.seq
        self._log(commit.causes)
        for listener in self.listeners:
            listener(commit)

    def _log(self, causes: list[Cause]) -> None:
        for cause in causes:
            count = cause.count
            if cause.kind in _FLOODING:
                self._refusals += cause.count
                if time.monotonic() - self._refusals_logged_s < _LOG_REFUSALS_EVERY_S:
                    continue
                count, self._refusals, self._refusals_logged_s = self._refusals, 0, time.monotonic()
            say = (
                log.info
                if cause.kind in ("decision", "excursion-over", "hold-ended")
                else log.warning
            )
            seq = cause.checkpoint[0] if cause.checkpoint else 0
            say(cause.kind, test=cause.test, detail=cause.detail, seq=seq, count=count)


def check_actor(actor: str) -> None:
    if not (actor.strip() and actor.isprintable() and len(actor) <= MAX_ACTOR):
        raise InputError(f"name: say who you are, in one line of up to {MAX_ACTOR} characters.")
    if actor.strip().lower() in (RIG, MONITOR):
        raise InputError(f"name: {actor!r} is what the ledger calls the machines. Give your own.")
