"""A decision is withdrawn, and its test runs again."""

from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.ledger.comparing import in_figures
from monitor.ledger.entry import Body, Description, EntryError

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied
    from monitor.ledger.verify_test import Verifier


class ReopenBody(Body, Struct, frozen=True):
    kind = "reopen"
    follows_cause = True
    signed = True

    supersedes: int  # the decision's seq

    def describe(self, time_unit: str) -> Description:
        return Description(f"Test reopened: the decision of entry {self.supersedes} is withdrawn")

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        if recomputed := verifier.recomputed():
            raise EntryError(f"reopens the test, but the events give {in_figures(recomputed)}.")
        if not verifier.standing or self.supersedes != verifier.standing.seq:
            raise EntryError("reopens the test without naming a standing decision.")
        verifier.set_standing(None)
