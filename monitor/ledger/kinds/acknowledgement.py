"""A person acknowledges an alert."""

from msgspec import Struct

from monitor.ledger.entry import Body, Description


class AcknowledgementBody(Body, Struct, frozen=True):
    kind = "acknowledgement"
    after_approval = True

    alert: int
    title: str
    note: str | None
    count: int
    sent: dict[str, int]  # times, by destination

    def describe(self, time_unit: str) -> Description:
        return Description(f"Alert acknowledged: {self.title}", self.note)
