"""One transaction: events and commands in; ledger entries, state, receipts and alerts out."""

from collections import Counter
from collections.abc import Mapping
from importlib.metadata import version

from msgspec.structs import replace

from monitor.alerts.causes import Cause
from monitor.alerts.kinds import AlertKind
from monitor.errors import InputError
from monitor.ledger.caveats import ledger_caveats
from monitor.ledger.chain import Transaction
from monitor.ledger.entry import MONITOR, RIG, Body, Entry
from monitor.ledger.facts import Facts
from monitor.ledger.kinds.abort import AbortBody
from monitor.ledger.kinds.decision import DecisionBody
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.kinds.reassignment import ReassignmentBody
from monitor.ledger.kinds.release import ReleaseBody
from monitor.ledger.saved import SavedTest, UnknownTestError, save_tests
from monitor.ledger.strays import MOST_UNKNOWN_IDS, are_similar, find_strays, likely_sources
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks, Terms
from monitor.sequential.events import Reading
from monitor.sequential.machine import LifeTest, Step, first_state, keys_read_by
from monitor.sequential.outlook import failures_to_reject
from monitor.sequential.status import Receipt, decision_of, hold_of
from monitor.service.arrivals import Arrival, body_of, is_sign_of_life, read_arrival
from monitor.service.flood import FloodGuard, FloodKind, size_on_disk
from monitor.service.refusals import RecentRefusals

VERSION = version("lifemon")


class UnitOfWork:
    def __init__(
        self,
        transaction: Transaction,
        tests: Mapping[str, SavedTest],
        flood: FloodGuard,
        stray_ids: set[str],
        refusals: RecentRefusals,
    ) -> None:
        self.transaction = transaction
        self.facts = Facts(transaction.connection)
        self.changed: dict[str, SavedTest] = {}
        self.announce: set[str] = set()  # tests that start, end or reopen, which cannot wait
        self.receipts: list[tuple[str, Receipt]] = []
        self.causes: dict[tuple[AlertKind, str | None], Cause] = {}
        self.results: Counter[str] = Counter()
        self.unkept: Counter[str] = Counter()
        self.spare_receipts = False  # set when they already queue: skip those for unkept events
        self._tests, self._flood, self._stray_ids = tests, flood, stray_ids
        self._refusals = refusals

    def find(self, test: str) -> SavedTest | None:
        return self.changed.get(test) or self._tests.get(test)

    def test(self, test: str) -> SavedTest:
        if saved := self.find(test):
            return saved
        raise UnknownTestError(test, self._tests)

    def unlocked(self, test: str) -> SavedTest:
        """A test that a person means to change."""
        saved = self.test(test)
        if approval := saved.annotations.approval:
            raise InputError(
                f"Test {test!r} is approved (by {approval.by}, in entry {approval.seq}), and so is "
                f"locked. A reviewer can withdraw that with `lifemon sign {test} --withdraw`."
            )
        return saved

    def annotate(self, saved: SavedTest, actor: str, body: Body, unit: str | None = None) -> Entry:
        entry = self.transaction.append(saved.id, actor, body, units=[unit] if unit else ())
        self.changed[saved.id] = replace(saved, annotations=body.annotate(saved.annotations, entry))
        return entry

    def start(self, text: str, terms: Terms, risks: Risks, actor: str) -> None:
        if is_started(self.find(terms.plan.id), terms.plan):
            return
        body = PlanBody(text, terms, risks, VERSION)
        entry = self.transaction.append(terms.plan.id, actor, body)
        saved = self.changed[terms.plan.id] = SavedTest(
            terms=terms,
            risks=risks,
            plan_seq=entry.seq,
            started_at=entry.at,
            started_s=self.transaction.steady_s,
            state=first_state(terms),
        )
        self.announce.add(saved.id)

    def receive_all(self, arrivals: list[Arrival]) -> None:
        readings = [read_arrival(arrival) for arrival in arrivals]
        self.facts.fetch(
            [
                (arrival.test, key)
                for arrival, reading in zip(arrivals, readings, strict=True)
                if reading.event and arrival.test and arrival.test in self._tests
                for key in keys_read_by(reading.event)
            ]
        )
        for arrival, reading in zip(arrivals, readings, strict=True):
            self._receive(arrival, reading, RIG)

    def record(self, test: str, payload: bytes, actor: str) -> Receipt:
        """An event entered by hand. One that would be refused is an error, and is not kept."""
        self.unlocked(test)
        arrival = Arrival("", test, payload, len(payload))
        return self._receive(arrival, read_arrival(arrival), actor)

    def abort(self, test: str, reason: str, actor: str) -> None:
        saved = self.test(test)
        if not saved.running:
            raise InputError(f"Test {test!r} has already ended, so there is nothing to abort.")
        self.transaction.append(test, actor, AbortBody(reason))
        machine = self.machine(saved)
        machine.abort()
        self.changed[test] = replace(saved, state=machine.state)
        self.announce.add(test)
        self.tell("aborted", test, f"{actor} aborted it: {reason}")

    def release(self, test: str, reason: str, actor: str) -> None:
        saved = self.test(test)
        if saved.state.held is None:
            raise InputError(f"Test {test!r} is not held, so there is nothing to release.")
        self.transaction.append(test, actor, ReleaseBody(saved.state.held.cause, reason))
        machine = self.machine(saved)
        machine.release(saved.state.held.cause)
        self.changed[test] = replace(saved, state=machine.state)
        if not machine.running:
            self.decide(machine)

    def reassign(self, test: str, source: str, reason: str, actor: str) -> None:
        """Copy to a test the events that were sent to `source`, in the order that they came."""
        saved = self.unlocked(test)
        if saved.state.aborted:
            raise InputError(f"Test {test!r} was aborted, so its record is closed.")
        if source != test and self.find(source):
            raise InputError(
                f"--from: {source!r} is a test of its own. "
                "Void the events there, and enter them here."
            )
        found = find_strays(self.transaction.connection, self.facts, saved, [source])
        if source not in found:
            raise InputError(f"--from: no event sent to {source[:80]!r} is missing from {test!r}.")
        body = ReassignmentBody(source, tuple(entry.seq for entry in found[source]), reason)
        self.transaction.append(test, actor, body)
        for entry in found[source]:
            original = entry.read(EventBody)
            event, state = original.reading.event, self.test(test).state
            if not (event and event.type == "running" and event.time < state.last_running):
                copy = Arrival("", test, original.raw, len(original.raw), entry.seq)
                self._receive(copy, original.reading, actor)

    def machine(self, saved: SavedTest) -> LifeTest:
        return LifeTest(saved.terms, saved.state, self.facts.of(saved.id))

    def wall_s(self, saved: SavedTest) -> float | None:
        if not saved.terms.plan.rig.real_time:
            return None
        return round(self.transaction.steady_s - saved.started_s, 3)

    def _receive(self, arrival: Arrival, reading: Reading, actor: str) -> Receipt:
        saved = self.find(arrival.test or "")
        machine, wall_s = None, None
        if saved:
            machine, wall_s = self.machine(saved), self.wall_s(saved)
            step = machine.receive(reading, wall_s)
        else:
            step = self._no_such_test(arrival)
        if step.result == "refused" and actor != RIG and not arrival.moved_from:
            raise InputError(str(step.reason))
        refused = step.result == "refused" and actor == RIG
        if refused and (seq := self._refused_before(arrival, reading, step, saved)):
            again = Receipt(reading.id, "refused", step.reason, seq, step.code)
            return self._answer_again(arrival, again)
        kept = actor != RIG or self._admits(arrival, reading, step, known=saved is not None)
        seq = self._enter(arrival, reading, step, wall_s, actor) if kept else None
        self.results[step.result] += 1
        if saved and machine:
            heard = actor == RIG and is_sign_of_life(saved, reading, step)
            # The machine's state must follow from the ledger alone, so unkept refusals stay out.
            self.changed[saved.id] = replace(
                saved,
                state=machine.state if kept else saved.state,
                unkept=saved.unkept + (not kept and step.result == "refused"),
                heard_at=self.transaction.at if heard else saved.heard_at,
                heard_time=reading.event.time if reading.event else saved.heard_time,
            )
        if step.notices or step.result == "refused":
            self._tell_of(step, saved.id if saved else None)
        if machine and step.decided:
            self.decide(machine)
        receipt = Receipt(reading.id, step.result, step.reason, seq, step.code)
        wanted = reading.id is not None or (kept and step.result == "refused")
        if wanted and arrival.test and actor == RIG and (kept or not self.spare_receipts):
            self.receipts.append((arrival.test, receipt))
        return receipt

    def _refused_before(
        self, arrival: Arrival, reading: Reading, step: Step, saved: SavedTest | None
    ) -> int | None:
        """Without an id or a mark of redelivery, the same bytes may be another event."""
        if reading.id is None and not arrival.redelivered:
            return None
        seq = self._refusals.find(arrival.test, body_of(arrival, reading, step, None))
        return None if seq and saved and seq < saved.plan_seq else seq

    def _answer_again(self, arrival: Arrival, receipt: Receipt) -> Receipt:
        self.results["duplicate"] += 1
        if arrival.test and not self.spare_receipts:
            self.receipts.append((arrival.test, receipt))
        return receipt

    def _no_such_test(self, arrival: Arrival) -> Step:
        test = arrival.test
        if test is None:
            reason = (
                f"The topic {arrival.topic[:200]!r} is no test's events topic. Publish events on "
                "<prefix>/<test id>/events; if this is something else, list it in other_topics."
            )
            return Step("refused", reason, code="bad-topic")
        reason = f"Unknown test {test!r}. Start it, then send the event again."
        if len(self._stray_ids) < MOST_UNKNOWN_IDS:
            self._stray_ids.add(test)
            if meant := next((id_ for id_ in self._tests if are_similar(test, id_)), None):
                reason += (
                    f" If {meant!r} was meant, fix the rig's id, and move what it has sent with "
                    f"`lifemon reassign {meant} --from {test}`."
                )
        return Step("refused", reason, code="unknown-test")

    def _admits(self, arrival: Arrival, reading: Reading, step: Step, known: bool) -> bool:
        if step.result in ("counted", "late"):
            return True
        kind: FloodKind = "duplicate" if step.result == "duplicate" else "refused"
        if not (known and reading.event):
            kind = "rubbish"
        units = len(reading.event.units) if reading.event else 0
        admitted = self._flood.admits(kind, size_on_disk(arrival.payload, arrival.topic, units))
        self.unkept[kind] += not admitted
        return admitted

    def _enter(
        self, arrival: Arrival, reading: Reading, step: Step, wall_s: float | None, actor: str
    ) -> int:
        body = body_of(arrival, reading, step, wall_s)
        routine = body.is_routine(actor, decided=step.decided)
        units = reading.event.units if reading.event else ()
        seq = self.transaction.append(arrival.test, actor, body, units=units, routine=routine).seq
        if step.result == "refused" and actor == RIG:
            self._refusals.add(arrival.test, body, seq)
        return seq

    def _tell_of(self, step: Step, test: str | None) -> None:
        for notice in step.notices:
            self.tell(notice.kind, test, notice.text)
        if step.result == "refused" and not step.notices:
            self.tell("refused", test, str(step.reason))

    def tell(self, kind: AlertKind, test: str | None, detail: str) -> None:
        """Note a cause for an alert. Several of one kind become one, with a count."""
        earlier, at = self.causes.pop((kind, test), None), self.transaction
        count = earlier.count + 1 if earlier else 1
        checkpoint = (at.seq, at.hash) if at.seq else None
        self.causes[kind, test] = Cause(kind, test, detail, None, count, checkpoint)

    def decide(self, machine: LifeTest) -> None:
        """Enter the decision that the machine has reached."""
        saved = self.test(machine.terms.plan.id)
        sources = likely_sources(saved.id, self._stray_ids, self._tests)
        caveats = ledger_caveats(self.transaction, self.facts, saved, sources)
        decision = decision_of(machine, saved.risks, saved.unkept, caveats)
        assert decision is not None
        if saved.last_decision:
            decision = replace(decision, supersedes=saved.last_decision.seq)
        entry = self.transaction.append(saved.id, MONITOR, DecisionBody.of(decision, VERSION))
        decision = replace(decision, seq=entry.seq, hash=entry.hash, at=entry.at)
        self.changed[saved.id] = replace(saved, last_decision=decision)
        self.announce.add(saved.id)
        self.tell("decision", saved.id, decision.reason)

    def finish(self) -> list[Cause]:
        """Write the tests and their records, and return the causes for alerts."""
        for test, saved in self.changed.items():
            before = self._tests.get(test)
            if before and _came_within_one_failure(before, saved):
                self.tell("near-rejection", test, "One more failure now would reject.")
            if before and before.state.held != saved.state.held:
                self._tell_of_hold(before, saved)
            if before and before.state.disputed != saved.state.disputed:
                self.announce.add(test)
                self._tell_reviewer(saved)
        save_tests(self.transaction.connection, self.changed.values())
        self.facts.flush()
        for cause in self.causes.values():
            cause.saved = self.find(cause.test or "")
        return list(self.causes.values())

    def _tell_reviewer(self, saved: SavedTest) -> None:
        if saved.state.disputed and (approval := saved.annotations.approval):
            self.tell(
                "approval-disputed",
                saved.id,
                f"For the reviewer, {approval.by}: you approved this test in entry {approval.seq}, "
                "and events that have come since would change its verdict.",
            )

    def _tell_of_hold(self, before: SavedTest, saved: SavedTest) -> None:
        was, now = (hold_of(each.terms, each.state) for each in (before, saved))
        if now and now.needs_person and not (was and was.cause == now.cause):
            self.tell("held", saved.id, now.detail)
        elif was and was.needs_person and saved.running and not (now and now.needs_person):
            self.tell("hold-ended", saved.id, "The test no longer waits for a person.")


def is_started(saved: SavedTest | None, plan: Plan) -> bool:
    """Whether this very plan is started. Another plan under its id is an error."""
    if saved and saved.terms.plan != plan:
        raise InputError(
            f"id: {plan.id!r} was started on {saved.started_at[:10]} with another plan, and a "
            "started plan is frozen. Give this one a new id."
        )
    return saved is not None


def _came_within_one_failure(before: SavedTest, now: SavedTest) -> bool:
    rose = now.state.failures == before.state.failures and now.state.margin > before.state.margin
    if rose and not now.terms.turning_ages:  # the usual heartbeat, which only moves W away
        return False
    return _one_from_rejection(now) and not _one_from_rejection(before)


def _one_from_rejection(saved: SavedTest) -> bool:
    # A test with no failure yet is where its plan put it, which is no news.
    if not (saved.running and saved.state.failures):
        return False
    return failures_to_reject(LifeTest(saved.terms, saved.state)) == 1
