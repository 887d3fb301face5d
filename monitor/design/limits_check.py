"""Whether a calibrated test's stored limits keep the risks that were stated for them."""

import math
from functools import lru_cache

from msgspec.structs import replace

from monitor.design.budget import WORK_PER_SECOND, TooLongError, WorkBudget
from monitor.design.calculators import calculator_for, shape_cases
from monitor.design.risks import SOLVING, RiskEstimate
from monitor.formatting import percent
from monitor.plans.terms import Risks, Terms

# Wide enough that the errors of simulation, then and now, never make a sound store fail.
_STANDARD_ERRORS, _SLACK = 4, 1.05
_RUNS_A_SHAPE = 3000


def risk_not_kept(terms: Terms, stated: Risks) -> str | None:
    plan = terms.plan
    found = _risks(replace(terms, plan=plan.design))
    if found is None:
        return "they are too far apart for their risks to be found"
    claims = (
        ("alpha", plan.alpha, stated.true_alpha, stated.alpha_error),
        ("gamma", plan.gamma, stated.true_gamma, stated.gamma_error),
    )
    for risk, (name, asked, true, error) in zip(found, claims, strict=True):
        # Release 0.1.0 worked risks out less closely, and its tests keep the limits that it gave.
        limits = [asked, true] if terms.rules > 1 else [1.25 * max(asked, true or 0.0)]
        doubt = _STANDARD_ERRORS * math.hypot(risk.error or 0.0, min(error or 0.0, asked / 10))
        for limit in (limit for limit in limits if limit is not None):
            if risk.value * (1 - risk.precision) - doubt > _SLACK * limit + 1e-3 * asked:
                return f"{name} is {percent(risk.value)}, where {percent(limit)} is stated"
    return None


@lru_cache(maxsize=1024)
def _risks(terms: Terms) -> tuple[RiskEstimate, RiskEstimate] | None:
    plan, budget = terms.plan, WorkBudget(25 * WORK_PER_SECOND)
    by_inequality = (-math.log(plan.gamma), math.log(plan.alpha), None)
    if (terms.accept_margin, terms.reject_margin, terms.truncate_at) == by_inequality:
        return RiskEstimate(0.0), RiskEstimate(0.0)  # a plan too long to solve; these need no check
    try:
        if not plan.shapes:
            return calculator_for(terms, SOLVING, budget).risks(terms)
        cases = shape_cases(terms, plan, _RUNS_A_SHAPE, budget)
    except TooLongError:
        return None
    alpha, gamma = (
        RiskEstimate(risk, math.sqrt(risk * (1 - risk) / _RUNS_A_SHAPE))
        for risk in (max(case.alpha for case in cases), max(case.gamma for case in cases))
    )
    return alpha, gamma
