"""How near a running test is to each verdict."""

import math
from functools import lru_cache

from monitor.sequential.evidence import Evidence
from monitor.sequential.judging import WAITS_FOR_THE_RIG
from monitor.sequential.machine import LifeTest
from monitor.sequential.state import Sums
from monitor.sequential.statistics.interface import Statistic
from monitor.sequential.stopping import judge_margin

# With no age to go by, a failure "now" is taken to be as early as this share of H1 lives.
_EARLY = 0.01
_MOST_TRIED = 100


def accept_time(test: LifeTest) -> float | None:
    """The event time at which the test accepts if nothing more fails; None if it would not.

    With their own clocks, it is the age that every unit on test has to reach. One at a time,
    W only moves when the unit is then removed.
    """
    state, rig = test.state, test.terms.plan.rig
    if state.held and state.held.cause == "report-delay":
        return state.held.time + rig.report_delay
    if state.held and state.held.cause not in WAITS_FOR_THE_RIG:
        return None
    time = _crossing_time(test)
    if time is not None and rig.inspect_every:
        last = state.last_inspection
        time = last + rig.inspect_every * max(1, math.ceil((time - last) / rig.inspect_every))
    return None if time is None else time + rig.report_delay


def _crossing_time(test: LifeTest) -> float | None:
    terms, state, statistic, sums = test.terms, test.state, test.statistic, test.draft().sums
    layout, period = terms.plan.rig.traits, state.period
    limit = terms.plan.stopping.max_time or math.inf
    start = 0.0
    if layout.shared_clock:
        cohorts = state.cohorts
        # Starting from the latest change, not the clock, lets heartbeats share one answer.
        start = max(period.exposure, period.exposure_at(state.last_change))
    else:
        cohorts = ((0.0, (state.remaining or 0) if layout.own_pace else 1),)
        limit -= state.elapsed if not layout.concurrent else 0.0
    last = period.exposure_at(limit)
    floor, ceiling = terms.band(state.failures)
    if not layout.shared_clock or terms.plan.rig.inspect_every:
        # The ages differ or W is not looked at on the way, so a dip means nothing.
        floor = -math.inf
    end = min(last, start + terms.absurd_age)
    crossing = _crossing(statistic, sums, cohorts, (start, end), (floor, ceiling))
    if crossing is None:
        # After removals or a change of stress, max_time may well be inconclusive.
        as_planned = terms.rules == 1 or not (state.removed or state.reporting.strayed(limit))
        accepts = end == last and as_planned and statistic.margin(sums, cohorts, end) > 0
        return limit if accepts else None
    margin = statistic.margin(sums, cohorts, crossing)
    return float(f"{period.time_at(crossing):.9g}") if ceiling - margin < margin - floor else None


@lru_cache(maxsize=4096)
def _crossing(
    statistic: Statistic,
    sums: Sums,
    cohorts: tuple[tuple[float, int], ...],
    span: tuple[float, float],
    band: tuple[float, float],
) -> float | None:
    return statistic.crossing(sums, cohorts, span, band, precision=1e-11)


def failures_to_reject(test: LifeTest) -> int | None:
    """The fewest failures that would reject, now or at the next inspection; None if none."""
    terms, state = test.terms, test.state
    if state.held:
        return None
    if terms.plan.is_classical:
        return max(1, (terms.plan.stopping.allow_failures or 0) + 1 - state.failures)
    if len(test.statistic.zero) > 1:
        return _failures_tried_in_turn(test)
    (margin, steps), failures = _failure_steps(test), state.failures
    for step, available in steps:
        most = min(available, (terms.truncate_at or math.inf) - failures)
        if step == -math.inf:
            return failures + 1 - state.failures
        if step == math.inf:
            return None
        needed = _failures_to_line(test, margin, failures, step)
        if needed == most == math.inf:
            return None
        if needed <= most:
            return failures + int(needed) - state.failures
        margin, failures = margin + most * step, failures + int(most)
        if margin >= terms.band(failures)[1]:
            return None
        if failures == terms.truncate_at:
            return failures - state.failures if terms.truncation_rejects or margin <= 0 else None
    return failures - state.failures if margin <= 0 and not terms.plan.rig.replace else None


def _failures_tried_in_turn(test: LifeTest) -> int | None:
    """For a statistic whose steps do not add up. The youngest units fail first."""
    terms, state, statistic, sums = test.terms, test.state, test.statistic, test.draft().sums
    rig, early = terms.plan.rig, statistic.h1.quantile(_EARLY)
    seen, now = (state.period.exposure_at(state.seen + t) for t in (0, rig.inspect_every or 0))
    cohorts = list(state.cohorts if rig.traits.shared_clock else [(0.0, state.remaining or 0)])
    most = min((terms.truncate_at or math.inf) - state.failures, _MOST_TRIED)
    if not rig.traits.concurrent:
        seen = now = state.last_running * state.period.factor
        cohorts = [(0.0, _MOST_TRIED if state.remaining is None else state.remaining)]
    for failures in range(1, int(min(most, sum(count for _, count in cohorts))) + 1):
        born, count = cohorts.pop()
        cohorts += [(born, count - 1)] * (count > 1)
        by = now - born if now > born else early
        sums, _ = statistic.with_failures(sums, max(0.0, seen - born) if seen < now else by, by)
        margin = statistic.margin(sums, cohorts if rig.traits.concurrent else (), now)
        total = state.failures + failures
        judgement = judge_margin(terms, terms.band(total), total, margin)
        if judgement.at_line or judgement.at_limit or not (cohorts or rig.replace):
            return None if judgement.accepts else failures
    return None


def _failures_to_line(test: LifeTest, margin: float, failures: int, step: float) -> float:
    terms = test.terms
    if terms.reject_w:
        counts = range(1, len(terms.reject_w) - failures)
        reached = (n for n in counts if margin + n * step <= terms.margins(failures + n)[0])
        return next(reached, math.inf)
    return math.ceil((terms.reject_margin - margin) / step) if step < -1e-200 else math.inf


def _failure_steps(test: LifeTest) -> tuple[float, list[tuple[float, float]]]:
    """The margin with no failure; and what one would add, with how many could, worst first."""
    state, rig = test.state, test.terms.plan.rig
    evidence = Evidence(test.statistic.h0, test.statistic.h1)
    early = evidence.h1.quantile(_EARLY)
    if not rig.traits.concurrent:
        age = state.last_running * state.period.factor or early
        left = math.inf if state.remaining is None else state.remaining
        return state.margin, [(evidence.failure(age), left)]
    cohorts = state.cohorts if rig.traits.shared_clock else ((0.0, state.remaining or 0),)
    if rig.inspect_every:
        seen, due = (state.period.exposure_at(state.seen + t) for t in (0, rig.inspect_every))
        spans = [(max(0.0, seen - born), due - born, n) for born, n in cohorts if born < due]
        steps = [(evidence.failure_between(a, b) - evidence.survival(b), n) for a, b, n in spans]
        return test.statistic.margin(test.draft().sums, cohorts, due), sorted(steps)
    now = state.period.exposure_at(state.time)
    endless = rig.replace and evidence.memoryless
    ages = [(now - born if now > born else early, count) for born, count in cohorts]
    return state.margin, sorted(
        (evidence.log_hazard_ratio(age), math.inf if endless else count) for age, count in ages
    )
