"""Warnings about a plan, in plain words. Each says how to fix it."""

import math
from dataclasses import dataclass

from monitor.design.budget import TooLongError
from monitor.design.curve import MUCH_WORSE, h1_multiple
from monitor.design.risks import Performance, RiskCalculator, RiskEstimate, ShapeCase, most_failures
from monitor.formatting import count, figure, percent
from monitor.life.distributions import Lognormal, as_life, proportional, reshaped, stretched
from monitor.plans.advisories import SHAPE_NOTE
from monitor.plans.classical import needs_no_shape
from monitor.plans.descriptions import measure_name
from monitor.plans.terms import Terms

SHAPE_ERRORS = (0.8, 1.2)
BETTER = (1.5, 2.0, 5.0)
TOO_LONG = (
    "The true risks are unknown: a test under this plan may need so many failures that it could "
    "not be followed to its end. Move h1 further from h0, or set stopping.max_time."
)

_HARDLY_EVER = 0.005
_OFTEN = 0.2


@dataclass(frozen=True)
class PlanWarnings:
    warnings: tuple[str, ...]
    shape_cases: tuple[ShapeCase, ...] = ()


def review(terms: Terms, calculator: RiskCalculator, found: Performance) -> PlanWarnings:
    warnings = [_risks_exceeded(terms, found), longer_h1(terms), _short_of_a_line(terms, found)]
    warnings += [_requirement_not_shown(terms), _good_product_fails(terms, found)]
    if terms.plan.shapes or needs_no_shape(terms.plan):
        return PlanWarnings(tuple(filter(None, warnings)), found.shape_cases)
    cases: tuple[ShapeCase, ...] = ()
    unchecked = "whether a much better or worse product gets the wrong verdict, or "
    try:
        warnings.append(_better_rejected(terms, calculator, found))
        warnings.append(_worse_accepted(terms, calculator, found))
        unchecked = ""
        cases = tuple(_shape_case(terms, calculator, factor) for factor in SHAPE_ERRORS)
        warnings.append(_shape_matters(terms, found, cases))
    except TooLongError:
        warnings.append(
            f"The tests are too long to check {unchecked}how far the risks move if the true shape "
            "is 20% off. Move h1 further from h0, or set stopping.max_time."
        )
    return PlanWarnings(tuple(warning for warning in warnings if warning), cases)


def _exceeds(risk: RiskEstimate, stated: float) -> bool:
    return risk.value * (1 - risk.precision) - 2 * (risk.error or 0) > stated


def _risks_exceeded(terms: Terms, found: Performance) -> str | None:
    plan = terms.plan
    cases = (
        (found.alpha, plan.alpha, "rejects H0 life", "alpha"),
        (found.gamma, plan.gamma, "accepts H1 life", "gamma"),
    )
    broken = [
        f"{does} {percent(risk.value)} of the time ({name} says {percent(stated)})"
        for risk, stated, does, name in cases[plan.is_classical :]  # which sets no alpha
        if _exceeds(risk, stated)
    ]
    if not broken:
        return None
    fix = 'Set rule = "calibrated" under [stopping] to keep the stated risks'
    if plan.is_classical:
        fix = "Leave out rig.units or stopping.duration, and it will be solved"
    if terms.truncation_rejects:
        fix += ", if the contract allows"
    return f"The true risks are above the stated ones: this plan {' and '.join(broken)}. {fix}."


def _requirement_not_shown(terms: Terms) -> str | None:
    plan, required = terms.plan, terms.plan.requirement
    if required is None or required.confidence:
        return None
    shown = f"{figure(required.measure(as_life(plan.h1)))} {plan.time_unit}"
    return (
        "Passing does not show the requirement. This plan is meant to pass a product that just "
        f"meets it, so a pass shows only a {measure_name(required)} of about {shown}. To show the "
        "requirement itself, state a confidence (`lifemon new --confidence 90%`)."
    )


def _good_product_fails(terms: Terms, found: Performance) -> str | None:
    plan, required = terms.plan, terms.plan.requirement
    if not (plan.is_classical and required and _exceeds(found.alpha, plan.alpha)):
        return None
    ratio = required.measure(as_life(plan.h0)) / required.value
    return (
        f"A product with {ratio:.3g} times the required life passes this plan only "
        f"{percent(1 - found.alpha.value)} of the time. Allow more failures, or use a sequential "
        "plan; `lifemon plan` sets them side by side."
    )


def longer_h1(terms: Terms) -> str | None:
    h0, h1 = as_life(terms.plan.h0), as_life(terms.plan.h1)
    lives = {
        "median": (h0.quantile(0.5), h1.quantile(0.5)),
        "mean": (h0.mean_life(), h1.mean_life()),
    }
    for name, (life0, life1) in lives.items():
        if life1 >= life0:
            unit = terms.plan.time_unit
            return (
                f"H1 is not the shorter life: its {name} is {figure(life1)} {unit}, against "
                f"{figure(life0)} {unit} for H0. Accepting then does not show that the product "
                "lasts. Check that h0 and h1 are not swapped, and give h1 the shorter life."
            )
    return None


def _short_of_a_line(terms: Terms, found: Performance) -> str | None:
    if terms.truncation_rejects or terms.plan.stopping.rule in ("calibrated", "classical"):
        return None  # these are meant to end by truncation
    plan, units = terms.plan, terms.plan.rig.units
    reached = {"accept": found.h0.at_accept_line, "reject": found.h1.at_reject_line}
    missed = [name for name, share in reached.items() if share < _HARDLY_EVER]
    lines = "either line" if len(missed) == 2 else f"the {''.join(missed)} line"
    outcome = "so the midline decides, on less evidence than a line asks for"
    spent = max(found.h0.out_of_units, found.h1.out_of_units)
    if missed and max(found.h0.out_of_time, found.h1.out_of_time) > 0.5:
        more = ", or add units" * (plan.rig.traits.concurrent)
        return (
            f"By max_time, {figure(plan.stopping.max_time)} {plan.time_unit}, the test hardly "
            f"ever reaches {lines}, {outcome}. Raise stopping.max_time{more}."
        )
    if missed and units == most_failures(terms):
        return (
            f"Too few units: with {units:,} the test never, or hardly ever, reaches {lines}, "
            f'{outcome}. Raise rig.units; rule = "calibrated" says how many it takes.'
        )
    if missed and most_failures(terms) < math.inf:
        return (
            f"Within {count(int(most_failures(terms)), 'failure')} the test hardly ever reaches "
            f'{lines}, {outcome}. Allow more, or set rule = "calibrated".'
        )
    if spent > _OFTEN:
        return (
            f"Too few units: up to {percent(spent)} of tests use all {units:,} before they reach "
            f'a line, {outcome}. Raise rig.units; rule = "calibrated" says how many it takes.'
        )
    return None


def _better_rejected(terms: Terms, calculator: RiskCalculator, found: Performance) -> str | None:
    h0, h1 = terms.plan.lives
    if terms.plan.is_classical or (
        proportional(h0, h1) and terms.slope > 0
    ):  # longer lives can only raise the margin
        return None
    rejected = []
    for times in BETTER:
        better = calculator.behaviour(terms, stretched(h0, times))
        if better.reject - 3 * (better.error or 0) > max(found.alpha.value, terms.plan.alpha):
            rejected.append(f"{times:g} times as long is rejected {percent(better.reject)}")
    if not rejected:
        return None
    return (
        "A better product than H0 would be rejected, because very long lives look more like H1. "
        f"One that lasts {rejected[0]} of the time"
        + "".join(f"; {more.replace(' is rejected', ',')}" for more in rejected[1:])
        + ". Give h1 the same shape as h0 and a shorter life."
    )


def _worse_accepted(terms: Terms, calculator: RiskCalculator, found: Performance) -> str | None:
    h0, h1 = terms.plan.lives
    if terms.plan.is_classical or (
        proportional(h0, h1) and terms.slope > 0
    ):  # shorter lives can only lower the margin
        return None
    shorter = min(1.0, h1_multiple(terms.plan))
    for times in (low for low in (0.3, *MUCH_WORSE) if low < shorter):
        worse = calculator.behaviour(terms, stretched(h0, times))
        if worse.accept - 3 * (worse.error or 0) > max(found.gamma.value, terms.plan.gamma):
            return (
                "A much worse product than H1 would be accepted, because very early failures look "
                f"more like H0. One with {times:g} times H0's life reaches acceptance "
                f"{percent(worse.accept)} of the time. The monitor holds such a test for a person "
                "only if its failures are far too early. Give h1 the same shape as h0 and a "
                "shorter life."
            )
    return None


def _shape_case(terms: Terms, calculator: RiskCalculator, factor: float) -> ShapeCase:
    required = terms.plan.requirement
    vary = required.with_shape if required else reshaped
    h0, h1 = (calculator.behaviour(terms, vary(life, factor)) for life in terms.plan.lives)
    return ShapeCase(factor, h0.reject, h1.accept, max(h0.error or 0, h1.error or 0) or None)


def what_is_held(terms: Terms) -> str:
    required = terms.plan.requirement
    return f"the {measure_name(required)} held" if required else "the scales held"


def _shape_matters(terms: Terms, found: Performance, cases: tuple[ShapeCase, ...]) -> str | None:
    plan = terms.plan
    alpha, gamma = max(found.alpha.value, plan.alpha), max(found.gamma.value, plan.gamma)
    if all(case.alpha <= 1.1 * alpha and case.gamma <= 1.1 * gamma for case in cases):
        return None
    lower, higher = cases
    error = max(lower.error or 0, higher.error or 0)
    doubt = f" (standard errors up to {percent(error)})" if error else ""
    or_range = ", or plan for a range of shapes (--shape-range)" * bool(plan.requirement)
    lognormal = " (1 / sigma)" * isinstance(plan.h0, Lognormal)
    return (
        f"{SHAPE_NOTE}{lognormal}. If it is really 20% lower, with {what_is_held(terms)}, "
        f"alpha is {percent(lower.alpha)} and gamma {percent(lower.gamma)}; if 20% higher, "
        f"{percent(higher.alpha)} and {percent(higher.gamma)}{doubt}. "
        f"Check it against earlier failures with `lifemon fit`{or_range}."
    )
