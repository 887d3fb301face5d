"""A person says for how long a chamber had been running when its test was started."""

from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.formatting import figure
from monitor.ledger.entry import Body, Description, Entry
from monitor.sequential.caveats import Caveat

if TYPE_CHECKING:
    from monitor.ledger.replay import LedgerReplay


class HeadStartBody(Body, Struct, frozen=True):
    kind = "head-start"
    bars_approval = True
    revises = True

    time: float  # in the plan's time_unit
    reason: str

    def describe(self, time_unit: str) -> Description:
        return Description(
            f"Head start set to {figure(self.time)} {time_unit}".strip(), self.reason
        )

    def revise(self, replay: "LedgerReplay") -> None:
        replay.run.test.state.head_start = self.time

    def caveat(self, entry: Entry) -> Caveat:
        return Caveat(
            "head-start",
            f"{entry.actor} stated, in entry {entry.seq}, that the chamber had been running before "
            "the test was started.",
        )
