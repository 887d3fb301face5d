"""What the monitor says of a test: its status, its decision, and an event's receipt."""

import math
from collections.abc import Iterable
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.plans.descriptions import describe_requirement
from monitor.plans.terms import RULES, Risks, Terms
from monitor.sequential.caveats import Caveat, caveats_of, plan_risks_apply
from monitor.sequential.demonstrated import demonstrate
from monitor.sequential.events import Result
from monitor.sequential.exposure import time_outside
from monitor.sequential.judging import WAITS_FOR_THE_RIG
from monitor.sequential.layouts.one_at_a_time import RISING_LIVES, RISING_WARNING
from monitor.sequential.machine import LifeTest
from monitor.sequential.outlook import accept_time, failures_to_reject
from monitor.sequential.reasons import (
    against_requirement,
    describe_dispute,
    describe_hold,
    describe_life_shown,
    describe_outcome,
)
from monitor.sequential.recording import MIXED_WARNING
from monitor.sequential.state import Demonstrated, HoldCause, State, Verdict
from monitor.sequential.unit_names import describe_lookalikes


class DecisionFigures(Struct, frozen=True, kw_only=True):
    """What a decision's ledger entry holds."""

    test: str
    decision: Literal["accept", "reject", "truncate"]
    verdict: Verdict
    reason: str
    failures: int
    time: float
    w: float | None  # null if a hypothesis rules out one of the lives
    accept_line: float
    reject_line: float | None  # null where a contract's table has none
    refused: int
    time_unit: str
    alpha: float
    gamma: float
    true_alpha: float | None
    true_gamma: float | None
    warnings: tuple[str, ...]
    supersedes: int | None = None  # the `seq` of the decision that a correction withdrew
    inconclusive: bool = False  # too little evidence; it is then `truncate` with verdict `reject`
    caveats: tuple[Caveat, ...] = ()
    risks_apply: bool = True  # false if the test did not run as the true risks assume
    demonstrated: Demonstrated | None = None  # if it takes simulation, it follows in the status

    @property
    def result(self) -> str:
        """The word that people read."""
        return "inconclusive" if self.inconclusive else f"{self.verdict}ed"


class Decision(DecisionFigures, frozen=True, kw_only=True):
    """How a test ended. `seq`, `hash` and `at` are its ledger entry's, and null in a replay."""

    seq: int | None = None
    hash: str | None = None
    at: str | None = None
    disputed: bool = False  # as in the status

    def as_it_stands(self, state: State) -> "Decision":
        return replace(self, disputed=True, risks_apply=False) if state.disputed else self


class Hold(Struct, frozen=True):
    """Why a running test does not decide yet, and what would let it."""

    cause: HoldCause
    detail: str
    needs_person: bool  # else it clears by itself when the rig reports


class Review(Struct, frozen=True, kw_only=True):
    """What a reviewer last made of a finished test."""

    state: Literal["approved", "returned", "withdrawn"]
    by: str
    at: str
    comment: str
    seq: int  # its ledger entry
    decision: int  # the `seq` of the decision that was reviewed
    revision: int  # of the report: one more than the approvals withdrawn before
    authenticated: bool  # the name is an account's, and was not taken on trust
    own_work: bool  # the reviewer had changed the test's record, which the lab allows


class Status(Struct, frozen=True, kw_only=True):
    """A test's latest state."""

    test: str
    title: str
    state: Literal["running", "decided", "aborted"]
    failures: int
    time: float
    time_unit: str
    w: float | None
    accept_line: float
    reject_line: float | None
    truncate_at: int | None
    refused: int
    elapsed: float  # chamber time: the shared clock, the sum of the lives, or the greatest age
    accept_at: float | None  # the `time` at which it accepts if nothing more fails
    failures_to_reject: int | None  # if they came now
    alpha: float
    gamma: float
    true_alpha: float | None
    true_gamma: float | None
    warnings: tuple[str, ...]
    decision: Decision | None
    seen: float = 0.0  # how far in `elapsed` the units have been seen working
    held: Hold | None = None
    disputed: bool = False  # events that came after the decision would change it
    dispute: str | None = None  # how
    requirement: str | None = None  # the plan's, in words
    life_shown: str | None = None  # the decision's `demonstrated`, in words
    rules: int = RULES  # 1 for a test started under release 0.1.0
    about: dict[str, str] = {}  # the plan's, with any later changes
    review: Review | None = None


class Receipt(Struct, frozen=True):
    """What became of an event. `seq` is null only if a flood kept it out of the ledger."""

    id: Any
    result: Result
    reason: str | None
    seq: int | None
    code: str | None = None  # a stable word for why it was refused


def status_of(test: LifeTest, risks: Risks, decision: Decision | None, unkept: int = 0) -> Status:
    """`unkept` counts refusals that a flood kept out of the ledger, and so out of the machine."""
    state, plan, shown = test.state, test.terms.plan, decision and decision.demonstrated
    return Status(
        title=plan.title,
        state="running" if test.running else "aborted" if state.aborted else "decided",
        truncate_at=test.terms.truncate_at,
        elapsed=state.elapsed,
        accept_at=accept_time(test) if test.running else None,
        failures_to_reject=failures_to_reject(test) if test.running else None,
        decision=decision and decision.as_it_stands(state),
        seen=state.seen if test.terms.rules > 1 else state.elapsed,
        held=hold_of(test.terms, state),
        disputed=state.disputed,
        dispute=describe_dispute(test.terms, state),
        requirement=describe_requirement(plan),
        life_shown=describe_life_shown(plan, shown) if shown and not state.disputed else None,
        rules=test.terms.rules,
        about=plan.about,
        **_figures(test, risks, unkept),
    )


def hold_of(terms: Terms, state: State) -> Hold | None:
    if state.held is None:
        return None
    cause = state.held.cause
    return Hold(cause, describe_hold(terms, state.held), cause not in WAITS_FOR_THE_RIG)


def decision_of(
    test: LifeTest, risks: Risks, unkept: int = 0, more_caveats: Iterable[Caveat] = ()
) -> Decision | None:
    """`more_caveats` are those that the events cannot show, such as the monitor's downtime."""
    outcome = test.state.outcome
    if outcome is None:
        return None
    figures = _figures(test, risks, unkept)
    caveats = (*caveats_of(test.terms, test.state, figures["refused"]), *more_caveats)
    plan, shown = test.terms.plan, demonstrate(test)
    kept = risks.true_gamma is not None and risks.true_gamma <= plan.gamma
    first = against_requirement(plan, outcome, shown, kept)
    return Decision(
        decision=outcome.decision,
        verdict=outcome.verdict,
        demonstrated=shown,
        reason=first + describe_outcome(test.terms, test.state, figures["refused"]),
        inconclusive=outcome.inconclusive,
        caveats=caveats,
        risks_apply=plan_risks_apply(caveats),
        **figures,
    ).as_it_stands(test.state)


def same_outcome(one: Decision | None, other: Decision | None) -> bool:
    """Whether two decisions agree in all but rounding, which may differ between machines."""
    if one is None or other is None:
        return one is other
    if (one.decision, one.result, one.failures) != (other.decision, other.result, other.failures):
        return False
    if one.w is None or other.w is None:
        return one.w is other.w and one.time == other.time
    return math.isclose(one.time, other.time, rel_tol=1e-9) and math.isclose(
        one.w, other.w, rel_tol=1e-9, abs_tol=1e-9
    )


def _figures(test: LifeTest, risks: Risks, unkept: int) -> dict[str, Any]:
    """The fields that a status and a decision share."""
    terms, state, plan = test.terms, test.state, test.terms.plan
    midline = state.failures * terms.slope
    floor, ceiling = terms.margins(state.failures)
    ruled_out = state.outcome is not None and state.outcome.cause == "ruled-out"
    warnings = risks.warnings
    if state.rising == RISING_LIVES:
        warnings += (RISING_WARNING,)
    if state.reporting.mixed:
        warnings += (MIXED_WARNING,)
    if state.reporting.lookalikes:
        warnings += (describe_lookalikes(state.reporting.lookalikes),)
    if outside := time_outside(state.period, state.time):
        warnings += (f"The stress was outside its tolerance for {outside:,.6g} {plan.time_unit}.",)
    return {
        "test": plan.id,
        "failures": state.failures,
        "time": state.time,
        "time_unit": plan.time_unit,
        "w": None if ruled_out else midline + state.margin,
        "accept_line": midline + ceiling,
        "reject_line": midline + floor if floor > -math.inf else None,
        "refused": state.refused + unkept,
        "alpha": plan.alpha,
        "gamma": plan.gamma,
        "true_alpha": risks.true_alpha,
        "true_gamma": risks.true_gamma,
        "warnings": warnings,
    }
