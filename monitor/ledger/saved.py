"""Each test's saved state, which is what a restart loads."""

import math
from collections import defaultdict
from collections.abc import Iterable

import msgspec
from msgspec import Struct
from msgspec.structs import replace
from sqlalchemy import Connection, select

from monitor.errors import InputError, suggest
from monitor.ledger.annotations import Annotations
from monitor.ledger.entry import Entry
from monitor.ledger.kinds import ENTRY_KINDS
from monitor.ledger.kinds.decision import stored_decision
from monitor.ledger.kinds.demonstration import DemonstrationBody
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.queries import Filter, find_kinds, walk
from monitor.ledger.tables import ledger, tests
from monitor.plans.about import changed
from monitor.plans.terms import Risks, Terms
from monitor.sequential.machine import LifeTest
from monitor.sequential.state import Demonstrated, State
from monitor.sequential.status import Decision, Review, Status, status_of
from monitor.store.bulk import RowWriter


class UnknownTestError(InputError):
    def __init__(self, test: str, known: Iterable[str]) -> None:
        names = list(known)
        near = suggest(test, names) if names else "None has been started."
        fix = near if len(near) < 300 else "`lifemon status` lists them."
        super().__init__(f"There is no test {test[:80]!r}. {fix}")


class SavedTest(Struct, frozen=True, kw_only=True):
    """A test as of one commit."""

    terms: Terms
    risks: Risks
    plan_seq: int
    started_at: str
    started_s: float
    state: State
    heard_at: str | None = None  # when its rig last sent anything new
    heard_time: float | None = None  # the time in its latest event; this is not stored
    unkept: int = 0
    last_decision: Decision | None = None  # even if a correction has withdrawn it
    # The latest life shown by simulation. It joins the status, and a decision never changes for it.
    demonstration: DemonstrationBody | None = None
    annotations: Annotations = Annotations()

    @property
    def id(self) -> str:
        return self.terms.plan.id

    @property
    def running(self) -> bool:
        return self.state.running

    @property
    def seen(self) -> float:
        return self.state.seen if self.terms.rules > 1 else self.state.elapsed

    @property
    def decision(self) -> Decision | None:
        if not (self.last_decision and self.state.outcome):
            return None
        return self.last_decision.as_it_stands(self.state)

    @property
    def demonstrated(self) -> Demonstrated | None:
        decision, later = self.decision, self.demonstration
        if decision and later and later.decision == decision.seq:
            return later.demonstrated
        return decision.demonstrated if decision else None

    @property
    def about(self) -> dict[str, str]:
        return changed(self.terms.plan.about, self.annotations.about)

    @property
    def review(self) -> Review | None:
        """The latest, if it is of the decision that stands."""
        reviews, decision = self.annotations.reviews, self.decision
        return (
            reviews[-1] if reviews and decision and reviews[-1].decision == decision.seq else None
        )

    def status(self) -> Status:
        decision = self.decision and replace(self.decision, demonstrated=self.demonstrated)
        status = status_of(LifeTest(self.terms, self.state), self.risks, decision, self.unkept)
        return replace(status, about=self.about, review=self.review)


def load_tests(connection: Connection, only: str | None = None) -> dict[str, SavedTest]:
    """The tests by id, in the order started."""
    rows = select(tests, ledger.c.at, ledger.c.body).join(ledger, ledger.c.seq == tests.c.plan_seq)
    decided = select(ledger).join(tests, ledger.c.seq == tests.c.decision_seq)
    if only is not None:
        rows, decided = rows.where(tests.c.id == only), decided.where(tests.c.id == only)
    saved = {}
    try:
        decisions = {row.seq: stored_decision(Entry(*row)) for row in connection.execute(decided)}
        later = walk(connection, Filter(test=only, kind=DemonstrationBody.kind))
        demonstrations = {entry.test: entry.read(DemonstrationBody) for entry in later}
        annotations = read_annotations(connection, only)
        for row in connection.execute(rows.order_by(tests.c.plan_seq)):
            plan = msgspec.json.decode(row.body, type=PlanBody)
            saved[row.id] = SavedTest(
                terms=plan.terms,
                risks=plan.risks,
                plan_seq=row.plan_seq,
                started_at=row.at,
                started_s=row.started_s,
                state=msgspec.json.decode(row.state, type=State),
                heard_at=row.heard_at,
                unkept=row.unkept,
                last_decision=decisions.get(row.decision_seq),
                demonstration=demonstrations.get(row.id),
                annotations=annotations[row.id],
            )
    except msgspec.DecodeError as error:
        raise InputError(
            f"A stored test cannot be read ({error}). Run `lifemon verify` to find the damage."
        ) from error
    return saved


def read_annotations(
    connection: Connection, only: str | None, up_to: float = math.inf
) -> dict[str | None, Annotations]:
    kinds = [kind for kind, body in ENTRY_KINDS.items() if body.annotates]
    found: dict[str | None, Annotations] = defaultdict(Annotations)
    for entry in find_kinds(connection, kinds, only):
        if entry.seq <= up_to:
            body = entry.read(ENTRY_KINDS[entry.kind])
            found[entry.test] = body.annotate(found[entry.test], entry)
    return found


def load_test(connection: Connection, test: str) -> SavedTest:
    found = load_tests(connection, test) if test.isprintable() else {}
    if not found:
        raise UnknownTestError(test, connection.scalars(select(tests.c.id)))
    return found[test]


_TESTS = RowWriter(tests, replace=True)


def save_tests(connection: Connection, changed: Iterable[SavedTest]) -> None:
    rows = [
        (
            test.id,
            test.plan_seq,
            test.started_s,
            msgspec.json.encode(test.state).decode(),
            test.heard_at,
            test.unkept,
            test.last_decision.seq if test.last_decision else None,
        )
        for test in changed
    ]
    _TESTS.write(connection, rows)
