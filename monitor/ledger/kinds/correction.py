"""An operator amends, voids or excuses an event. The original entry stays."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.sequential.caveats import Caveat
from monitor.sequential.corrections import Action, Correction
from monitor.sequential.descriptions import describe_event
from monitor.sequential.events import Reading, read_payload

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied, LedgerReplay
    from monitor.ledger.verify_test import Verifier


CORRECTED = {"amend": "Amended", "void": "Voided", "excuse": "Not the product's fault"}


class CorrectionBody(Body, Struct, frozen=True, omit_defaults=True):
    kind = "correction"
    bars_approval = True
    revises = True

    target: int  # the event's seq
    action: Action
    reason: str
    payload: str | None = None  # the amended event
    wall_s: float | None = None

    @property
    def replacement(self) -> Reading | None:
        return None if self.payload is None else read_payload(self.payload.encode())

    def describe(self, time_unit: str) -> Description:
        done = CORRECTED[self.action].lower()
        if replacement := self.replacement:
            done += f' to "{describe_event(replacement.event, time_unit)}"'
        return Description(f"Entry {self.target}: {done}", self.reason)

    def revise(self, replay: "LedgerReplay") -> None:
        original = replay.event_at(self.target)
        replay.run.correct(Correction(original, self.action, self.replacement, self.wall_s))

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        if self.target >= applied.entry.seq:
            raise EntryError(f"corrects entry {self.target}, which is not there before it.")

    def units(self, replay: "LedgerReplay") -> Iterable[str]:
        readings = (replay.event_at(self.target).reading, self.replacement)
        return {unit for r in readings if r and r.event for unit in r.event.units}

    def caveat(self, entry: Entry) -> Caveat:
        done = {"amend": "amended", "void": "voided", "excuse": "excused"}[self.action]
        return Caveat("corrections", f"{entry.actor} {done} the event of entry {self.target}.")
