"""A person lets a held test go on."""

from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.sequential.state import HoldCause

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied, LedgerReplay
    from monitor.ledger.verify_test import Verifier


class ReleaseBody(Body, Struct, frozen=True):
    kind = "release"
    bars_approval = True

    cause: HoldCause  # of the hold
    reason: str

    def describe(self, time_unit: str) -> Description:
        return Description(f"Hold released ({self.cause})", self.reason)

    def apply(self, replay: "LedgerReplay", entry: Entry) -> None:
        replay.run.test.release(self.cause)

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        held = applied.before.held if applied.before else None
        if held is None or held.cause != self.cause:
            raise EntryError(f"releases a hold for {self.cause!r}, but there was none.")
