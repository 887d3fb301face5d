"""The monitor accepts, rejects or truncates a test."""

from typing import TYPE_CHECKING, Self

from msgspec.structs import replace

from monitor.ledger.comparing import differing, in_figures
from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.sequential.state import Demonstrated
from monitor.sequential.status import Decision, DecisionFigures, same_outcome

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied
    from monitor.ledger.verify_test import Verifier


_FIXED_BY_THE_PLAN = ("test", "time_unit", "alpha", "gamma", "accept_line", "reject_line")


class DecisionBody(Body, DecisionFigures, frozen=True, kw_only=True):
    kind = "decision"
    follows_cause = True
    signed = True

    version: str  # of lifemon

    @classmethod
    def of(cls, decision: Decision, version: str) -> Self:
        fields = {name: getattr(decision, name) for name in DecisionFigures.__struct_fields__}
        return cls(**fields, version=version)

    def describe(self, time_unit: str) -> Description:
        earlier = f" Supersedes entry {self.supersedes}." if self.supersedes else ""
        return Description("Decision", self.reason + earlier)

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        recorded, recomputed = stored_decision(applied.entry), verifier.recomputed()
        if verifier.standing and not verifier.due_after:
            raise EntryError(f"is a second decision, while entry {verifier.standing.seq} stands.")
        if recomputed is None or not same_outcome(recorded, recomputed):
            raise EntryError(
                f"records {in_figures(recorded)}, but the events give {in_figures(recomputed)}."
            )
        for name in differing(recorded, recomputed):
            # A flood's refusals are counted in the decision, but not kept in the ledger.
            hidden = name == "refused" and recorded.refused < recomputed.refused
            if name in _FIXED_BY_THE_PLAN or hidden:
                raise EntryError(f"is a decision whose {name} is not what the events give.")
        if verifier.replay.run.test.terms.rules > 1:
            for code in {c.code for c in recomputed.caveats} - {c.code for c in recorded.caveats}:
                raise EntryError(f"is a decision that leaves out the caveat {code!r}.")
        if recorded.demonstrated and not _same_life(recorded.demonstrated, recomputed.demonstrated):
            raise EntryError("is a decision whose demonstrated life is not what the events give.")
        if recorded.supersedes != (verifier.latest.seq if verifier.latest else None):
            raise EntryError("does not name the decision before it as the one it supersedes.")
        verifier.set_standing(recorded)


def _same_life(recorded: Demonstrated, recomputed: Demonstrated | None) -> bool:
    return recomputed is not None and set(differing(recorded, recomputed, 1e-6)) <= {"method"}


def stored_decision(entry: Entry) -> Decision:
    return replace(entry.read(Decision), seq=entry.seq, hash=entry.hash, at=entry.at)
