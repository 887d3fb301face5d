"""A person has a test judged again, with its late events in their places."""

from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.sequential.caveats import Caveat

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied
    from monitor.ledger.verify_test import Verifier


class RecountBody(Body, Struct, frozen=True):
    kind = "recount"
    bars_approval = True
    revises = True
    supersedes_decision = True

    reason: str

    def describe(self, time_unit: str) -> Description:
        return Description("Test recounted with its late events", self.reason)

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        if not (applied.before and applied.before.recount):
            raise EntryError("recounts a test that had no decision to recount.")

    def caveat(self, entry: Entry) -> Caveat:
        return Caveat("recount", f"{entry.actor} had the test recounted, in entry {entry.seq}.")
