"""The life that a finished test has shown, by simulation where there is no exact answer.

Outcomes are ranked: acceptances at the line by fewest failures, then truncations by their margin,
then rejections at the line by most failures. The bound is the life at which an outcome at least as
good as the one seen has the chance 1 - confidence.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from monitor.design.budget import WORK_PER_SECOND, TooLongError, WorkBudget
from monitor.design.runs import EndCause, Mask
from monitor.design.simulation import affordable, simulate
from monitor.life.arrays import Floats
from monitor.life.distributions import Life, stretched
from monitor.plans.terms import Risks, Terms
from monitor.sequential.demonstrated import (
    by_summed_hazard,
    demonstrate,
    demonstrated_by,
    required_of,
)
from monitor.sequential.machine import LifeTest
from monitor.sequential.state import Demonstrated

_RUNS, _FEWEST_RUNS, _WORK = 20_000, 1000, 500_000
_ERRORS = 2.0  # the chance is held this many standard errors low, so that the bound errs low
_ROUNDS = 12
_FARTHEST = 30.0  # in ln life


def life_shown(test: LifeTest, risks: Risks) -> Demonstrated | None:
    """None unless the test is decided, under today's rules."""
    if test.state.outcome is None or test.terms.rules == 1:
        return None
    try:
        return demonstrate(test, quickly=False) or _simulated(test, risks)
    except TooLongError:
        return by_summed_hazard(test, "The plan's tests are too long to simulate")


def _simulated(test: LifeTest, risks: Risks) -> Demonstrated:
    terms, state, plan = test.terms, test.state, test.terms.plan
    assert state.outcome is not None
    budget, accepted = WorkBudget(20 * WORK_PER_SECOND), state.outcome.verdict == "accept"
    size = max(_FEWEST_RUNS, min(_RUNS, affordable(terms, plan.lives[1], _WORK, budget)))
    risk = plan.gamma - _ERRORS * math.sqrt(plan.gamma * (1 - plan.gamma) / size)
    if risk * size < 10:
        raise TooLongError
    seen = (accepted, state.outcome.cause == "line", state.failures, state.margin)
    rank = float(_rank(*map(np.array, seen)))
    if accepted and state.doubtful_stress:  # without that credit it would have accepted later
        rank = 0.0

    def life_at(chance: float, life: Life) -> float:
        return required_of(plan).measure(life) * _stretch(terms, life, rank, chance, size, budget)

    lives = [plan.lives_at(shape)[1] for shape in plan.shapes[::2]] or [plan.lives[1]]
    lower = min(life_at(risk, life) for life in lives)
    if accepted and risks.true_gamma is not None and risks.true_gamma <= plan.gamma:
        lower = max(lower, required_of(plan).measure(plan.lives[1]))  # any acceptance shows that
    estimate = life_at(0.5, plan.lives[1]) if state.failures else None
    method = f"From {size:,} simulated tests at each trial life, allowing for the stopping rule."
    shown = demonstrated_by(test, lower, estimate, method)
    if accepted or not (plan.rig.inspect_every or state.reporting.inspections):
        return shown
    # The ranking takes more failures for a longer test, which is not so if one look found many.
    plain = by_summed_hazard(test, "An inspection may find many failures at once")
    return min(shown, plain, key=lambda each: each.life_lower)


def _rank(accepted: Mask, at_line: Mask, failures: Floats, margin: Floats) -> Floats:
    """Higher is better, and above zero for an acceptance."""
    squeezed = np.arctan(margin) / 2
    by_line = np.where(accepted, 1e12 - failures, -1e6 + failures + squeezed / 2)
    return np.where(at_line, by_line, squeezed)


def _stretch(
    terms: Terms, life: Life, rank: float, chance: float, size: int, budget: WorkBudget
) -> float:
    """How many times `life` a product lasts, if it does as well as `rank` with this chance."""

    @cache
    def excess(log_times: float) -> float:
        runs = simulate(terms, stretched(life, math.exp(log_times)), size, budget, seed=7)
        ranks = _rank(runs.accepted, runs.ending == EndCause.LINE, runs.failures, runs.margin)
        share = (np.sum(ranks >= rank - 1e-7) + 0.5) / (size + 1)
        return float(special.ndtri(share) - special.ndtri(chance))

    step = 0.3 / life.form()[0]
    low, high = (-step, 0.0) if excess(0.0) > 0 else (0.0, step)
    while excess(low) > 0 and low > -_FARTHEST:
        low, high = 3 * low, low
    while excess(high) <= 0 and high < _FARTHEST:
        low, high = high, 3 * high
    if excess(low) > 0 or excess(high) <= 0:  # no outcome is worse, or none could be this good
        return 0.0 if excess(low) > 0 else math.exp(low)
    for _ in range(_ROUNDS):
        share = min(max(excess(low) / (excess(low) - excess(high)), 0.05), 0.95)
        middle = low + share * (high - low)
        low, high = (low, middle) if excess(middle) > 0 else (middle, high)
        if abs(excess(middle)) < 0.01:
            return math.exp(middle)
    return math.exp(low)
