"""What is worked out, and stored, when a test starts."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from monitor.design import shortfall, warnings
from monitor.design.budget import WORK_PER_SECOND, TooLongError, WorkBudget
from monitor.design.calculators import calculator_for
from monitor.design.calibration import FirstLines, calibrate
from monitor.design.derivation import derive_terms
from monitor.design.range_calibration import calibrate_range
from monitor.design.remembered import recall_limits, remember_limits
from monitor.design.risks import FULL, Performance, RiskCalculator, ShapeCase, most_failures
from monitor.errors import InputError
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks, Terms

Advance = Callable[[float], None]  # told the share of the work that is done


@dataclass(frozen=True)
class RiskReport:
    risks: Risks
    performance: Performance | None = None  # None if the tests are too long to follow
    shape_cases: tuple[ShapeCase, ...] = ()


def solve_limits(
    plan: Plan, advance: Advance = lambda done: None, first_lines: FirstLines | None = None
) -> Terms:
    """The plan's terms, with its limits solved if its rule is "calibrated"."""
    wald = derive_terms(plan)
    if plan.stopping.rule != "calibrated":
        return wald
    if plan.shapes:
        return recall_limits(wald) or _solve_range(wald, advance)
    try:
        calibrated = calibrate(wald, WorkBudget(4 * WORK_PER_SECOND), first_lines)
    except TooLongError:
        return _by_walds_inequality(wald)
    if calibrated is None:
        raise InputError(shortfall.explain(wald, WorkBudget(3 * WORK_PER_SECOND)))
    return calibrated


def _solve_range(wald: Terms, advance: Advance) -> Terms:
    try:
        solved = calibrate_range(wald.plan, WorkBudget(20 * WORK_PER_SECOND), advance)
    except TooLongError:
        raise InputError(
            "requirement.shape_range: this plan's tests are too long, or its risks too small, for "
            "simulation to solve its lines. Narrow the range, or raise the ratio or the risks."
        ) from None
    if solved is None:
        raise InputError(shortfall.explain(wald, WorkBudget(30 * WORK_PER_SECOND)))
    remember_limits(solved)
    return solved


def _by_walds_inequality(wald: Terms) -> Terms:
    """For tests too long to solve. Untruncated, a risk is below exp(-distance to its line)."""
    plan = wald.plan
    terms = replace(wald, accept_margin=-math.log(plan.gamma), reject_margin=math.log(plan.alpha))
    if not plan.stopping.max_time and most_failures(wald) == math.inf:
        return terms
    with suppress(TooLongError):  # refused below
        calculator = RiskCalculator(terms, FULL, WorkBudget(2 * WORK_PER_SECOND))
        found = calculator.evaluate(terms, timed=False)
        cut_short = any(side.out_of_time or side.out_of_units for side in (found.h0, found.h1))
        if calculator.sees(min(plan.alpha, plan.gamma)) and not cut_short:
            return terms
    raise InputError(
        "stopping.rule: this plan's tests are too long, or its risks too small, for simulation to "
        'solve its limits. Move h1 further from h0, allow larger risks, or use rule = "never".'
    )


def terms_and_risks(plan: Plan, advance: Advance = lambda done: None) -> tuple[Terms, Risks]:
    """The plan's terms, true risks and warnings. The work is bounded for any plan."""
    terms = solve_limits(plan, advance)
    return terms, compute_risks(terms).risks


def compute_risks(terms: Terms, *, timed: bool = False) -> RiskReport:
    """The risks are the same whether or not chamber times are wanted too."""
    budget = WorkBudget((25 if terms.plan.shapes else 3) * WORK_PER_SECOND)
    try:
        calculator = calculator_for(terms, FULL, budget)
        found = calculator.evaluate(terms, timed=timed)
    except TooLongError:
        said = tuple(filter(None, (warnings.TOO_LONG, warnings.longer_h1(terms))))
        return RiskReport(Risks(method="Not worked out: the tests are too long.", warnings=said))
    review = warnings.review(terms, calculator, found)
    risks = Risks(
        true_alpha=found.alpha.value,
        true_gamma=found.gamma.value,
        alpha_error=found.alpha.error,
        gamma_error=found.gamma.error,
        method=found.method,
        warnings=review.warnings,
    )
    return RiskReport(risks, found, review.shape_cases)
