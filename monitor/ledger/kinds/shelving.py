"""A person pauses an alert's reminders."""

from msgspec import Struct

from monitor.ledger.entry import Body, Description


class ShelvingBody(Body, Struct, frozen=True):
    kind = "shelving"
    after_approval = True

    alert: int
    title: str
    until: str
    note: str | None

    def describe(self, time_unit: str) -> Description:
        return Description(f"Alert shelved: {self.title}", self.note)
