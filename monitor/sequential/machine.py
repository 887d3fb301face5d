"""A sequential life test as a state machine: events in, results out.

Theory of operation
-------------------

A test chooses between two lives: H0, which the product should have, and H1, which it must not.
Whatever was seen of a unit (it failed at this age; it still worked at that one) is more likely
under one of them than under the other. The logarithm of that ratio, over all the units, is the
*margin*. It starts at zero. Time survived usually raises it, and an early failure lowers it. W,
which people see, is the margin plus a fixed slope for each failure.

The test accepts when the margin rises to one line, and rejects when it falls to the other. If a
limit of the plan comes first, the test is truncated, and the sign of the margin gives the verdict.
If it ends in a way that the plan did not foresee, it is inconclusive.

The machine works on three things. `Terms` are the plan and the numbers that follow from it, and
never change. `State` is a few sums, replaced whole by each event. The `Record` holds whatever
grows with the test, by key, so that an event reads and writes only a few entries.

An event goes through four steps, on a `Draft` that is dropped if the event is refused:

1. If the record has met it before, it is a duplicate, and nothing changes (`repeats`).
2. The plan's layout records it, at its own time and for the units that it covers (`layouts`).
3. The margin's path is followed as far as the units were seen, to its first ending (`path`).
4. That ending stands, or else the test is held until the rig or a person settles it (`judging`).

After a decision, events go on into a second copy of the test, to see if they would change it
(`disputes`). A test started under release 0.1.0 is judged by `rules_1` instead.

The machine knows no clock, socket or database. The daemon, `replay`, corrections and `verify`
all drive this one machine, which is why they agree.
"""

from typing import Any

from msgspec import Struct

from monitor.plans.terms import Terms
from monitor.sequential import disputes, rules_1
from monitor.sequential.draft import Draft, Notice
from monitor.sequential.events import (
    Event,
    Reading,
    RefusalCode,
    RefusalError,
    Result,
)
from monitor.sequential.judging import lift_hold, review
from monitor.sequential.layouts import LAYOUT_RULES
from monitor.sequential.recording import check_against_wall, record_event
from monitor.sequential.repeats import fingerprint, repeat_notices
from monitor.sequential.state import SEEN_KEY, UNIT_KEY, HoldCause, Period, Record, State
from monitor.sequential.statistics import statistic_of


class Step(Struct, frozen=True):
    """What became of one event."""

    result: Result
    reason: str | None = None
    decided: bool = False  # by this event
    notices: tuple[Notice, ...] = ()
    code: RefusalCode | None = None


class LifeTest:
    def __init__(self, terms: Terms, state: State | None = None, record: Record | None = None):
        self.terms = terms
        self.statistic = statistic_of(terms)
        self.record: Record = {} if record is None else record
        # An event replaces the state whole, so one that has been handed out never changes.
        self.state = state or first_state(terms)
        # While this is set, events are only recorded. `judge` then weighs them all at once.
        self.gathering = False

    @property
    def running(self) -> bool:
        return self.state.running

    def receive(self, reading: Reading, wall_s: float | None = None, *, late: bool = False) -> Step:
        """Apply a payload that `read_payload` has read."""
        if reading.event is None:
            return self._refuse(str(reading.problem), "bad-payload")
        return self.apply(reading.event, wall_s, reading.id, late=late)

    def apply(
        self, event: Event, wall_s: float | None = None, label: Any = None, *, late: bool = False
    ) -> Step:
        """Apply an event that came `wall_s` after the start, with `label` as its id.

        An event that is `late` first came after a decision, and may be out of any order.
        """
        try:
            notices = repeat_notices(self.terms, self.record, event, label)
        except RefusalError as refusal:
            if self.running:
                return self._refuse(str(refusal))
            notices = None
        if notices is not None:
            return Step("duplicate", notices[0].text if notices else None, notices=notices)
        if self.state.aborted:
            return Step("late", "The test was aborted.")
        if not self.running:
            return self._late(event, wall_s)
        try:
            draft, applied = self._count(event, wall_s, late)
        except RefusalError as refusal:
            return self._refuse(str(refusal), refusal.code)
        except ArithmeticError as error:
            return self._refuse(f"Its figures are beyond computing ({error}). Check them.")
        if applied:
            draft.writes[SEEN_KEY + event.identity] = fingerprint(self.terms, event, label)
        elif self.terms.rules > 1:
            disputes.note_seen(draft, event)
        self._keep(draft)
        if not applied:
            return Step("late", "The test was decided before this event's time.", decided=True)
        return Step("counted", draft.remark, not self.running, tuple(draft.notices))

    def judge(self) -> None:
        """End `gathering`."""
        self.gathering, draft = False, self.draft()
        draft.thorough = True
        self._judge(draft)
        self._keep(draft)

    def release(self, cause: HoldCause) -> None:
        draft = self.draft()
        lift_hold(draft, cause)
        self._judge(draft)
        self._keep(draft)

    def mark_restored(self) -> None:
        draft = self.draft()
        draft.state.restored = True
        self._judge(draft)
        self._keep(draft)

    def abort(self) -> None:
        self.state = self.draft().state
        self.state.aborted, self.state.held = True, None

    def draft(self) -> Draft:
        return Draft(self.terms, self.statistic, self.state, self.record)

    def _keep(self, draft: Draft) -> None:
        self.record.update(draft.writes)
        self.state = draft.state

    def _count(self, event: Event, wall_s: float | None, late: bool) -> tuple[Draft, bool]:
        """The draft with the event in it, and False if the test ended before the event's time."""
        draft = self.draft()
        check_against_wall(draft, event, wall_s)
        if self.terms.rules == 1:
            return rules_1.apply(draft, event)
        draft.late = late
        bears_on = record_event(draft, event)
        self._judge(draft)
        changes_units = bool(event.failed) or event.type not in ("running", "inspection")
        too_late = changes_units and not draft.state.running and bears_on > draft.state.elapsed
        return draft, not too_late

    def _judge(self, draft: Draft) -> None:
        if self.gathering or not draft.state.running:
            return
        if ending := review(draft):
            disputes.decide(draft, ending)
        else:
            LAYOUT_RULES[draft.rig.layout].go_on(draft)

    def _refuse(self, reason: str, code: RefusalCode = "inconsistent") -> Step:
        self.state = self.draft().state
        self.state.refused += 1
        notices = (Notice(code, reason),) if code == "clock-ahead" else ()
        return Step("refused", reason, notices=notices, code=code)

    def _late(self, event: Event, wall_s: float | None) -> Step:
        draft = self.draft()
        disputes.weigh_late(draft, event, wall_s)
        self._keep(draft)
        reason = draft.notices[-1].text if draft.notices else "The test is already decided."
        return Step("late", reason, notices=tuple(draft.notices))


def first_state(terms: Terms) -> State:
    rig = terms.plan.rig
    cohorts = ((0.0, rig.units),) if rig.traits.shared_clock and rig.units else ()
    return State(Period(terms.acceleration_factor), rig.units, cohorts=cohorts)


def keys_read_by(event: Event) -> list[str]:
    """The record's keys that an event usually needs, so that a store can fetch them together."""
    return [SEEN_KEY + event.identity, *[UNIT_KEY + name for name in event.units]]
