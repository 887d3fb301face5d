"""What a hand entry will do to its test, and holding it back until that is confirmed."""

from collections.abc import Iterator

from msgspec import Struct
from sqlalchemy import Connection

from monitor.errors import InputError
from monitor.formatting import count, figure, rounded_up, span
from monitor.ledger.facts import Facts
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.saved import SavedTest
from monitor.plans.terms import Risks
from monitor.sequential.events import read_payload
from monitor.sequential.machine import LifeTest, Step
from monitor.sequential.status import Status, decision_of, status_of
from monitor.service.hand_entry import DraftEntry, HandEntry, Question, draft_entry
from monitor.service.revisions import PendingRevision
from monitor.service.unit_of_work import UnitOfWork

_ENDINGS = {
    "accepted": "This entry accepts the lot, and ends the test.",
    "rejected": "This entry rejects the lot, and ends the test.",
    "inconclusive": "This entry ends the test as inconclusive.",
}


class EntryEffect(Struct, frozen=True):
    time: float  # on the test's clock
    sentences: list[str]
    questions: list[Question]  # it is saved only once each is confirmed


def effect_of(
    connection: Connection, saved: SavedTest, asked: HandEntry, wall_s: float | None
) -> EntryEffect:
    """Nothing is written."""
    draft = draft_entry(connection, saved, asked)
    if asked.corrects is None:
        return _of_new_events(connection, saved, draft, wall_s)
    body = amendment(draft, asked, wall_s)
    return effect_of_revision(saved, draft, PendingRevision(connection, saved, body).outcome())


def enter(work: UnitOfWork, test: str, asked: HandEntry, actor: str) -> None:
    """The effect is worked out afresh, since the test may have moved on from the preview."""
    saved, connection = work.unlocked(test), work.transaction.connection
    draft = draft_entry(connection, saved, asked)
    check_confirmed(_of_new_events(connection, saved, draft, work.wall_s(saved)), asked)
    for payload in draft.payloads:
        work.record(test, payload, actor)


def amendment(draft: DraftEntry, asked: HandEntry, wall_s: float | None) -> CorrectionBody:
    text = draft.payloads[0].decode()
    return CorrectionBody(asked.corrects or 0, "amend", asked.reason.strip(), text, wall_s)


def check_confirmed(effect: EntryEffect, asked: HandEntry) -> None:
    if asked.confirm is True:
        return
    if open_ := [q.detail for q in effect.questions if q.code not in (asked.confirm or ())]:
        raise InputError(f"Nothing was saved, as this needs confirming. {' '.join(open_)}")


def effect_of_revision(saved: SavedTest, draft: DraftEntry, after: LifeTest) -> EntryEffect:
    questions = list(draft.questions)
    if (lost := after.state.refused - saved.state.refused) > 0:
        detail = f"With this change {count(lost, 'other event')} would no longer fit, or count."
        questions.append(Question("refuses", f"{detail} That may drop a real failure."))
    return _effect(saved, draft._replace(questions=questions), after)


def _of_new_events(
    connection: Connection, saved: SavedTest, draft: DraftEntry, wall_s: float | None
) -> EntryEffect:
    if saved.state.aborted:
        raise InputError(f"Test {saved.id!r} was aborted, so its record is closed.")
    test = LifeTest(saved.terms, saved.state, Facts(connection).of(saved.id))
    steps: list[Step] = []
    for payload in draft.payloads:
        steps.append(test.receive(read_payload(payload), wall_s))
        if steps[-1].code == "clock-ahead":
            raise InputError(
                f"time: {figure(draft.time)} {saved.terms.plan.time_unit} is more than has passed "
                f"since the test was started, {span(wall_s or 0)} ago. Check it. If the chamber "
                f"was running before that, set a head start (`lifemon head-start {saved.id}`)."
            )
        if steps[-1].result == "refused":
            raise InputError(str(steps[-1].reason))
    notices = [notice for step in steps for notice in step.notices if notice.kind != "disputed"]
    questions = [*draft.questions, *(Question(notice.kind, notice.text) for notice in notices)]
    sentences = list(draft.sentences)
    if all(step.result == "duplicate" for step in steps):
        sentences.append("It repeats an event that is already recorded, so it changes nothing.")
    elif not saved.running:
        sentences.append("The test has ended, so this is kept as a late event.")
    return _effect(saved, draft._replace(sentences=sentences, questions=questions), test)


def _effect(saved: SavedTest, draft: DraftEntry, after: LifeTest) -> EntryEffect:
    status = status_of(after, Risks(), decision_of(after, saved.risks))
    questions = [*draft.questions, *_changes_of_verdict(saved, status)]
    sentences = [*draft.sentences, *_standing(saved, status)]
    return EntryEffect(draft.time, sentences, list(dict.fromkeys(questions)))


def _changes_of_verdict(saved: SavedTest, after: Status) -> Iterator[Question]:
    was, now = (each.result if each else None for each in (saved.decision, after.decision))
    if after.disputed and not saved.state.disputed:
        yield Question("disputes", "This entry would change the verdict, and so disputes it.")
    elif now and now != was:
        yield Question(now, _ENDINGS[now] + f" It was {was}." * bool(was))
    elif was and not now:
        yield Question("reopens", f"This withdraws the verdict ({was}), and the test runs again.")


def _standing(saved: SavedTest, after: Status) -> Iterator[str]:
    failures, unit = count(after.failures, "failure"), after.time_unit
    if after.decision:
        if saved.running:
            yield f"The test ends at {figure(after.time)} {unit}, with {failures}."
    elif after.held:
        yield f"The test is then held, with {failures}. {after.held.detail}"
    else:
        more = f"; {after.failures_to_reject} more would reject" * bool(after.failures_to_reject)
        yield f"The test goes on, with {failures}{more}."
        if after.accept_at is not None:
            at = f"{rounded_up(after.accept_at)} {unit}"
            yield f"{saved.terms.plan.rig.traits.accepts.format(at=at)}."
