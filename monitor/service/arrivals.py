"""A message as it arrived, and what the ledger keeps of it."""

from typing import NamedTuple

from monitor.ledger.kinds.event import EventBody
from monitor.ledger.saved import SavedTest
from monitor.sequential.events import MAX_PAYLOAD_BYTES, Reading, oversized, read_payload
from monitor.sequential.machine import Step


class Arrival(NamedTuple):
    topic: str
    test: str | None  # None if the topic names none
    payload: bytes  # perhaps only its start, if it is oversized
    length: int
    moved_from: int | None = None
    redelivered: bool = False  # its sender says that it may have come before
    login: str | None = None  # its sender's, if the monitor can know it


def read_arrival(arrival: Arrival) -> Reading:
    too_long = arrival.length > MAX_PAYLOAD_BYTES
    return oversized(arrival.length) if too_long else read_payload(arrival.payload)


def body_of(arrival: Arrival, reading: Reading, step: Step, wall_s: float | None) -> EventBody:
    body = EventBody(result=step.result, reason=step.reason, wall_s=wall_s)
    body.keep(arrival.payload, arrival.length)
    body.moved_from, body.login = arrival.moved_from, arrival.login
    if event := reading.event:
        body.type, body.unit, body.time = event.type, event.unit, event.time
    if arrival.test is None:
        body.topic = arrival.topic[:1024]
    return body


def is_sign_of_life(before: SavedTest, reading: Reading, step: Step) -> bool:
    """A rig that has frozen may go on repeating its last time."""
    event, layout = reading.event, before.terms.plan.rig.traits
    if event is None or step.result == "refused":  # these have an alert of their own
        return True
    if not layout.concurrent:  # each unit's age starts again from zero
        return event.time != before.heard_time
    if layout.shared_clock and event.type in ("running", "stress"):
        return event.time > before.state.time or before.heard_at is None
    return step.result != "duplicate"
