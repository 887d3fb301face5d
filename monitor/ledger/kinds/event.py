"""An event from a rig or a person, as it arrived, and what became of it."""

import base64
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.ledger.entry import RIG, Body, Description, Entry, EntryError
from monitor.sequential.caveats import Caveat
from monitor.sequential.corrections import Received
from monitor.sequential.descriptions import describe_event
from monitor.sequential.events import MAX_PAYLOAD_BYTES, Reading, Result, oversized, read_payload
from monitor.sequential.machine import Step

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied, LedgerReplay
    from monitor.ledger.verify_test import Verifier

KEPT_OF_OVERSIZED_BYTES = 1024


class EventBody(Body, Struct, kw_only=True, omit_defaults=True, dict=True):
    kind = "event"

    type: str | None = None  # these three repeat the payload, for readers
    unit: str | None = None
    time: float | None = None
    result: Result
    reason: str | None = None
    payload: str | None = None  # as received
    payload_base64: str | None = None  # instead, if it is not UTF-8
    length: int | None = None  # of a payload too long to keep whole
    topic: str | None = None  # if it names no test
    wall_s: float | None = None  # since the test started, if its rig runs in real time
    moved_from: int | None = None  # the entry of which a reassignment made this copy
    login: str | None = None  # with which its sender connected, if the monitor's broker took it

    @property
    def raw(self) -> bytes:
        if self.payload is not None:
            return self.payload.encode()
        return base64.b64decode(self.payload_base64 or "")

    def keep(self, payload: bytes, length: int) -> None:
        if length > MAX_PAYLOAD_BYTES:
            payload, self.length = payload[:KEPT_OF_OVERSIZED_BYTES], length
        try:
            self.payload = payload.decode()
        except UnicodeDecodeError:
            self.payload_base64 = base64.b64encode(payload).decode()

    @cached_property
    def reading(self) -> Reading:
        return read_payload(self.raw) if self.length is None else oversized(self.length)

    def received(self, seq: int) -> Received:
        return Received(seq, self.reading, self.result, self.wall_s)

    def is_routine(self, actor: str, *, decided: bool) -> bool:
        """A rig's heartbeat that was neither refused nor decisive. Short histories omit it."""
        return self.type == "running" and actor == RIG and self.result != "refused" and not decided

    def describe(self, time_unit: str) -> Description:
        detail = f"{self.result}. {self.reason}" if self.reason else self.result
        detail += f" (broker login {self.login})" if self.login else ""
        return Description(describe_event(self.reading.event, time_unit), detail)

    def apply(self, replay: "LedgerReplay", entry: Entry) -> Step | None:
        return replay.receive(self.received(entry.seq))

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        event, step = self.reading.event, applied.step
        said = (event.type, event.unit, event.time) if event else (None, None, None)
        if (self.type, self.unit, self.time) != said:
            raise EntryError("gives a type, unit or time that is not its payload's.")
        assert step is not None
        if self.result != step.result:
            raise EntryError(f"is recorded as {self.result}, but recomputes as {step.result}.")

    def units(self, replay: "LedgerReplay") -> Iterable[str]:
        return self.reading.event.units if self.reading.event else ()

    def caveat(self, entry: Entry) -> Caveat | None:
        if entry.actor == RIG or self.moved_from or self.result == "duplicate":
            return None
        return Caveat("hand-entries", f"{entry.actor} entered event {entry.seq} by hand.")
