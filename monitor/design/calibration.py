"""Limits and a truncation point at which a plan's true risks are the stated ones."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from monitor.design.budget import TooLongError, WorkBudget
from monitor.design.fixed_size import fixed_failures
from monitor.design.line_search import any_lines, nearer_lines
from monitor.design.risks import FULL, ROUGH, SOLVING, Depth, RiskCalculator, most_failures
from monitor.life.arrays import Floats
from monitor.plans.terms import Terms

# Truncation points to try, as multiples of the fixed-size test. Later ones save few failures on
# average, and lengthen the worst case.
_STRETCHES = (1.5, 2, 3)
_ERRORS = 3.0  # a simulated risk is held this many standard errors below the stated one
_FAR = 3.0  # this far beyond Wald's, a line has next to no effect
_NOISY = 10_000  # with fewer runs, the allowance for error is worth a second, longer look
_USUAL_TRIALS = 3

# Rare inspections make the risks move in steps, and the search then takes ten times the usual
# trials. This is told the lines in hand when that is happening. They keep both risks.
FirstLines = Callable[[Terms], None]


class _Problem:
    """A plan with its truncation point chosen, and the lines left to find."""

    def __init__(self, wald: Terms, depth: Depth, budget: WorkBudget) -> None:
        self.wald, self.calculator = wald, RiskCalculator(wald, depth, budget)
        if not self.calculator.sees(min(wald.plan.alpha, wald.plan.gamma)):
            raise TooLongError
        self.walds = np.array([-wald.reject_margin, wald.accept_margin])
        self.farthest = self.walds + _FAR
        self.window = 0.015 if self.calculator.runs else 5e-5
        # A rough search allows for the errors of the full one, not for its own.
        self._errors = _ERRORS * min(1, math.sqrt(depth.work / SOLVING.work))

    def terms(self, distances: Floats) -> Terms:
        reject, accept = (round(float(distance), 6) for distance in distances)
        return replace(self.wald, reject_margin=-reject, accept_margin=accept)

    def excess(self, distances: Floats) -> Floats:
        risks = [
            risk.at_most(self._errors) for risk in self.calculator.risks(self.terms(distances))
        ]
        stated = self.wald.plan.alpha, self.wald.plan.gamma
        return np.log(np.maximum(np.divide(risks, stated), 1e-3))


def possible(wald: Terms, budget: WorkBudget, *, roughly: bool = False) -> bool:
    """Whether `calibrate` will find limits. May raise TooLongError."""
    problem = _Problem(wald, ROUGH if roughly else SOLVING, budget)
    return any_lines(problem.excess, problem.farthest) is not None


def calibrate(
    wald: Terms, budget: WorkBudget, first_lines: FirstLines | None = None
) -> Terms | None:
    """None if the plan's units or max_time do not allow it. May raise TooLongError."""
    for stop in _truncation_points(wald, budget):
        problem = _Problem(replace(wald, truncate_at=stop), SOLVING, budget)
        safe = any_lines(problem.excess, problem.farthest)
        if safe is not None:
            return problem.terms(_narrowed(problem, safe, budget, first_lines))
    return None


def _truncation_points(wald: Terms, budget: WorkBudget) -> list[int | None]:
    plan, limit = wald.plan, most_failures(wald)
    fixed = None
    with suppress(TooLongError):  # it only suggests where to truncate
        share = WorkBudget(budget.left / 3, budget)
        fixed = fixed_failures(wald, plan.alpha, plan.gamma, share)
    stops = {math.ceil(stretch * fixed) for stretch in _STRETCHES} if fixed else set()
    last = None if limit == math.inf else int(limit)
    return [*sorted(stop for stop in stops if stop < limit), last]


def _narrowed(
    problem: _Problem, safe: Floats, budget: WorkBudget, first_lines: FirstLines | None
) -> Floats:
    kept = [safe]  # each keeps both risks, and the last is the narrowest
    trials = itertools.count()

    def excess(distances: Floats) -> Floats:
        if first_lines and len(kept) > 1 and next(trials) == _USUAL_TRIALS:
            first_lines(problem.terms(kept[-1]))
        return problem.excess(distances)

    with suppress(TooLongError):  # the lines in hand are safe, only wider than need be
        # A plan that is only just possible has its lines nearer the safe ones than Wald's.
        for start in (np.maximum(problem.walds - 0.3, problem.walds / 2), safe):
            if len(kept) == 1:
                kept.extend(nearer_lines(excess, start, problem.farthest, problem.window))
        if (problem.calculator.runs or _NOISY) < _NOISY:
            finer = _Problem(problem.wald, FULL, budget)
            kept.extend(nearer_lines(finer.excess, kept[-1], finer.farthest, 0.03, rounds=3))
    return kept[-1]
