"""What a test's record says of its plan: the terms, the risks and the assumptions."""

from monitor.design.summary import TextTable, schedule
from monitor.formatting import percent
from monitor.life.distributions import describe
from monitor.plans.classical import needs_no_shape
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks, Terms
from monitor.sequential.caveats import RISKS_DO_NOT_APPLY
from monitor.sequential.status import Decision


def plan_tables(terms: Terms, risks: Risks, decision: Decision | None) -> list[TextTable]:
    def row(name: str, stated: float, true: float | None, error: float | None) -> tuple[str, ...]:
        found = "unknown" if true is None else percent(true)
        return (
            name,
            percent(stated),
            found + (f" \N{PLUS-MINUS SIGN} {percent(error)}" if error else ""),
        )

    plan = terms.plan
    rows = [
        row(
            "Rejecting a product of H0 life (alpha)",
            plan.alpha,
            risks.true_alpha,
            risks.alpha_error,
        ),
        row(
            "Accepting a product of H1 life (gamma)",
            plan.gamma,
            risks.true_gamma,
            risks.gamma_error,
        ),
    ]
    footnote = (
        "The stated risks set the lines. The true ones are what the plan gives once its stopping "
        f"rule is allowed for; \N{PLUS-MINUS SIGN} marks a standard error. {risks.method}"
    )
    table = TextTable("Stated and true risks", ("Risk", "Stated", "True"), rows, footnote)
    if decision and not decision.risks_apply:
        table = TextTable(
            "Stated risks", ("Risk", "Stated"), [r[:2] for r in rows], RISKS_DO_NOT_APPLY
        )
    return list(filter(None, (schedule(terms), table)))


def assumptions(terms: Terms) -> list[str]:
    plan = terms.plan
    found = [
        "The units are a random sample of the lot, and fail independently of each other.",
        _lives(plan),
        plan.rig.traits.assumption,
    ]
    if plan.rig.replace:
        found.append("A failed unit was replaced at once by a new one.")
    if terms.acceleration_factor != 1 or plan.stress:
        found.append(
            f"Time on test counts {terms.acceleration_factor:,.4g} times at use conditions, and "
            f"the stress brings on no new way to fail. {_factor(plan)}"
        )
    if plan.stress:
        found.append("If the stress changed, each period counts at its own factor.")
    if plan.modes and plan.modes.other:
        others = ", ".join(plan.modes.other)
        found.append(f"A failure by another mode ({others}) only removes the unit.")
    found.append(
        "Every failure was reported, with the right time, and no unit was removed because it "
        "seemed about to fail."
    )
    return found


def _lives(plan: Plan) -> str:
    if needs_no_shape(plan):
        return "No distribution of life is assumed, since every unit runs to the required life."
    good, bad = (describe(life, plan.time_unit) for life in (plan.h0, plan.h1))
    shapes = "The shape is assumed, not measured."
    if plan.shapes:
        shapes = f"The shape may be anywhere from {plan.shapes[0]:g} to {plan.shapes[-1]:g}."
    return (
        f"The test tells a good life (H0: {good}) from a bad one (H1: {bad}). {shapes} "
        "A product between the two may get either verdict."
    )


def _factor(plan: Plan) -> str:
    if plan.requirement and plan.requirement.factor_range:
        return "The risks hold for any true factor in the plan's range."
    return "The factor is taken as exact: the risks do not allow for an error in it."
