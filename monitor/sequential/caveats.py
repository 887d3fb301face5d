"""What a careful reviewer should know about how a test ran, as far as its events show."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from monitor.formatting import count, figure
from monitor.plans.terms import Terms
from monitor.sequential.exposure import time_outside
from monitor.sequential.layouts.one_at_a_time import RISING_LIVES, RISING_WARNING
from monitor.sequential.recording import MIXED_WARNING
from monitor.sequential.state import HoldCause, State
from monitor.sequential.unit_names import describe_lookalikes

RISKS_DO_NOT_APPLY = "The test did not run as its plan assumes, so the plan's risks may not hold."
_MANY_REMOVED = 0.2

# With any of these the test did not run as its plan assumes, so the plan's true risks do not apply.
_OFF_PLAN = frozenset({
    "inconclusive", "refused", "similar-id", "before-start",
    "repeated-failure", "stress", "removals",
    "mixed-reporting", "late-inspection", "rising-lives", "released", "restored", "stale-times",
})  # fmt: skip

_RELEASED: dict[HoldCause, str] = {
    "stations-behind": "stations that could have undone the verdict had not reported",
    "inspection-due": "no inspection had followed the last failures found",
    "report-delay": "failures could still have been reported late",
    "stress": "the acceptance rested on credit for stress above the plan's",
    "too-early": "failures had come far too early for H0",
    "restored": "the store had been restored from a backup, and events may have been lost",
}


class Caveat(Struct, frozen=True):
    code: str  # a stable word, for programs
    detail: str


def plan_risks_apply(caveats: Iterable[Caveat]) -> bool:
    return not any(caveat.code in _OFF_PLAN for caveat in caveats)


def caveats_of(terms: Terms, state: State, refused: int) -> tuple[Caveat, ...]:
    return tuple(Caveat(*each) for each in (*_of_rig(terms, state, refused), *_of_people(state)))


def _of_rig(terms: Terms, state: State, refused: int) -> Iterator[tuple[str, str]]:
    rig, unit, reporting = terms.plan.rig, terms.plan.time_unit, state.reporting
    if state.outcome and state.outcome.inconclusive:
        yield "inconclusive", "The test ended in a way that its plan did not foresee."
    if refused:
        yield "refused", f"The monitor refused {count(refused, 'event')}, which may hide a failure."
    if reporting.strayed(state.elapsed) or state.period.outside or state.period.time_outside:
        yield "stress", _stress(state, unit)
    units = state.failures + state.removed + (state.remaining or 0)
    if state.removed > 1 and state.removed >= _MANY_REMOVED * units:
        yield (
            "removals",
            f"{state.removed:,} of {units:,} units were taken off test without a failure that "
            "counts. If those were the weaker ones, the verdict flatters the lot.",
        )
    if reporting.mixed:
        yield "mixed-reporting", MIXED_WARNING
    if reporting.lookalikes:
        yield "similar-names", describe_lookalikes(reporting.lookalikes)
    if state.rising == RISING_LIVES:
        yield "rising-lives", RISING_WARNING
    if reporting.gap and reporting.gap[0] < state.elapsed:
        between = "between {} and {} {}".format(*map(figure, reporting.gap), unit)
        if rig.inspect_every:
            every = f"{figure(rig.inspect_every)} {unit}"
            yield "late-inspection", f"There was no inspection {between}; the plan says {every}."
        else:
            yield "silence", f"The rig reported nothing {between}, far longer than was its habit."


def _stress(state: State, unit: str) -> str:
    text = "A stress was reported outside its tolerance, or far from the plan's."
    if outside := time_outside(state.period, state.time):
        text = f"The stress was outside its tolerance for {figure(outside)} {unit}."
    if state.doubtful_stress and state.outcome and state.outcome.verdict == "accept":
        text += " The test ran on until it would have accepted without credit for that, too."
    return text


def _of_people(state: State) -> Iterator[tuple[str, str]]:
    if state.restored:
        yield "restored", "The store was restored from a backup, and events may have been lost."
    for cause in dict.fromkeys(cause for cause, _ in state.releases):
        code = "restored" if cause == "restored" else "released"
        yield code, f"A person released the test when it was held because {_RELEASED[cause]}."
