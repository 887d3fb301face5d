"""A monitor stops in good order."""

from msgspec import Struct

from monitor.ledger.entry import Body, Description


class StopBody(Body, Struct, frozen=True):
    kind = "stop"
    signed = True

    def describe(self, time_unit: str) -> Description:
        return Description("Monitor stopped")
