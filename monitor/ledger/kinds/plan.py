"""A test starts, with its plan and every number derived from it."""

from typing import TYPE_CHECKING

from msgspec import Struct

from monitor.errors import InputError
from monitor.ledger.comparing import differing
from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.plans.parsing import parse_plan
from monitor.plans.terms import RULES, Risks, Terms

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied, LedgerReplay
    from monitor.ledger.verify_test import Verifier


# Solving for these is a long search, so they are checked by the risks that they give.
_CALIBRATED = ("accept_margin", "reject_margin", "truncate_at")


class PlanBody(Body, Struct, frozen=True):
    kind = "plan"

    text: str
    terms: Terms
    risks: Risks
    version: str  # of lifemon

    def describe(self, time_unit: str) -> Description:
        return Description("Test started", self.terms.plan.title or None)

    def apply(self, replay: "LedgerReplay", entry: Entry) -> None:
        replay.start(self.terms, entry.seq)

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        from monitor.design.derivation import derive_terms  # loads SciPy
        from monitor.design.limits_check import risk_not_kept

        if not 1 <= self.terms.rules <= RULES:
            raise EntryError("was started under rules that this release lacks. Upgrade lifemon.")
        try:
            derived = derive_terms(parse_plan(self.text), self.terms.rules)
        except InputError as error:
            raise EntryError(f"has a plan that cannot be read: {error}") from error
        if derived.plan.id != applied.entry.test:
            raise EntryError(f"has the plan of another test, {derived.plan.id!r}.")
        solved = _CALIBRATED if derived.plan.stopping.rule == "calibrated" else ()
        for name in differing(self.terms, derived, 1e-7):
            if name not in solved:
                raise EntryError(f"has terms that do not follow from its plan's text: {name}.")
        if solved and (broken := risk_not_kept(self.terms, self.risks)):
            raise EntryError(f"has limits that do not keep their risks: {broken}.")
