"""A person moves events that were sent under another id, or too early, to this test.

The originals stay where they are. Their copies follow this entry, as events.
"""

from msgspec import Struct

from monitor.formatting import count
from monitor.ledger.entry import Body, Description, Entry
from monitor.sequential.caveats import Caveat


class ReassignmentBody(Body, Struct, frozen=True):
    kind = "reassignment"
    bars_approval = True

    source: str  # the id that they were sent under
    entries: tuple[int, ...]
    reason: str

    def describe(self, time_unit: str) -> Description:
        return Description(f"{self._moved} moved to this test", self.reason)

    def caveat(self, entry: Entry) -> Caveat:
        return Caveat(
            "reassigned", f"{entry.actor} moved {self._moved} here, in entry {entry.seq}."
        )

    @property
    def _moved(self) -> str:
        return f"{count(len(self.entries), 'event')} sent to {self.source!r}"
