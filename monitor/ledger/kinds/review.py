"""A reviewer approves a finished test, returns it, or withdraws an approval."""

from typing import TYPE_CHECKING, Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.ledger.annotations import Annotations
from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.sequential.status import Review

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied
    from monitor.ledger.verify_test import Verifier

ReviewAction = Literal["approve", "return", "withdraw"]

_STATES: dict[ReviewAction, Literal["approved", "returned", "withdrawn"]] = {
    "approve": "approved",
    "return": "returned",
    "withdraw": "withdrawn",
}
_HEADLINES = {"approve": "Approved", "return": "Returned", "withdraw": "Approval withdrawn"}


class ReviewBody(Body, Struct, frozen=True):
    kind = "review"
    annotates = True
    after_approval = True

    action: ReviewAction
    comment: str
    decision: int  # its seq
    authenticated: bool
    own_work: bool = False

    def describe(self, time_unit: str) -> Description:
        return Description(_HEADLINES[self.action], self.comment or None)

    def annotate(self, before: Annotations, entry: Entry) -> Annotations:
        review = Review(
            state=_STATES[self.action],
            by=entry.actor,
            at=entry.at,
            comment=self.comment,
            seq=entry.seq,
            decision=self.decision,
            revision=before.revision,
            authenticated=self.authenticated,
            own_work=self.own_work,
        )
        return replace(before, reviews=(*before.reviews, review))

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        if verifier.standing is None or verifier.standing.seq != self.decision:
            raise EntryError("reviews a decision that did not stand.")
        if (self.action == "withdraw") != bool(verifier.annotations.approval):
            raise EntryError("does not follow from the reviews before it.")
        if self.action != "approve":
            return
        if applied.before and applied.before.disputed:
            raise EntryError("approves a disputed test.")
        if verifier.has_changed_record(applied.entry.actor) and not self.own_work:
            raise EntryError("is an approval by someone who changed the record, and hides that.")
