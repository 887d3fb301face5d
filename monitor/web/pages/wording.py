"""A test and its plan, in the words that the pages use."""

from typing import NamedTuple

from monitor.formatting import count, figure, rounded_up
from monitor.ledger.saved import SavedTest
from monitor.life.quantities import Quantity, convert, parse_quantity
from monitor.plans.plan import Plan, PlanStress
from monitor.sequential.exposure import time_outside
from monitor.sequential.state import Period
from monitor.sequential.status import Status
from monitor.web.gauge import position, silence_limit_s, silence_s


class CardSummary(NamedTuple):
    """What both the overview and a test's page say first."""

    status: Status
    mood: str  # running, near, held, accept, reject, inconclusive, disputed or aborted
    label: str
    position: float
    clock: str  # what `elapsed` is in this layout
    time_left: float | None  # to acceptance on a shared clock, if nothing more fails
    to_accept: str
    to_reject: str
    heard_at: str | None
    by_hand: bool  # no rig is expected to be heard
    silent: bool
    outside: bool  # of a stress tolerance, now


def card_summary(test: SavedTest, now_s: float) -> CardSummary:
    status, plan = test.status(), test.terms.plan
    mood, label = _state(status)
    limit_s, needed = silence_limit_s(test), status.failures_to_reject
    time_left, when = None, "at the next inspection" if plan.rig.inspect_every else "now"
    if status.accept_at is not None and plan.rig.traits.shared_clock:
        time_left = max(0.0, status.accept_at - status.time)
    return CardSummary(
        status=status,
        mood=mood,
        label=label,
        position=position(test),
        clock=plan.rig.traits.clock_label,
        time_left=time_left,
        to_accept=_to_accept(plan, status),
        to_reject=f"{count(needed, 'failure')} {when} would reject"
        if needed
        else f"Failures {when} would not reject",
        heard_at=test.heard_at,
        by_hand=plan.rig.inspect_every is not None or not test.running,
        silent=test.running and limit_s is not None and silence_s(test, now_s) > limit_s,
        outside=test.running and test.state.period.outside,
    )


def _state(status: Status) -> tuple[str, str]:
    if decision := status.decision:
        if status.disputed:
            return "disputed", f"Disputed (was {decision.result})"
        if decision.inconclusive:
            return "inconclusive", "Inconclusive"
        truncated = ", truncated" * (decision.decision == "truncate")
        return decision.verdict, f"{decision.result.capitalize()}{truncated}"
    if status.held:
        return "held", "Held" if status.held.needs_person else "Held, waiting for the rig"
    if status.state == "aborted":
        return "aborted", "Aborted"
    if status.failures and status.failures_to_reject == 1:
        return "near", "Near rejection"
    return "running", "Running"


def _to_accept(plan: Plan, status: Status) -> str:
    if status.accept_at is None:
        return "Time alone will not accept it"
    at = f"{rounded_up(status.accept_at)} {plan.time_unit}"
    return plan.rig.traits.accepts.format(at=at)


def conditions(plan: Plan, period: Period, time: float) -> str:
    """What `stress` events have made of one clock's conditions."""
    levels = ", ".join(
        f"{stress.name} {_level(stress, period.levels[stress.name])}"
        for stress in plan.stress
        if stress.name in period.levels
    )
    text = f"{levels} since {figure(period.time)} {plan.time_unit}"
    text += f", so time counts {period.factor:,.4g} times"
    if outside := time_outside(period, time):
        text += f"; {figure(outside)} {plan.time_unit} outside tolerance in all"
    return text


def _level(stress: PlanStress, level: float) -> str:
    unit = parse_quantity(stress.test).unit
    return f"{figure(convert(Quantity(level, stress.unit), unit))} {unit}".strip()
