"""How a test's length depends on the number of units, with the plan solved again for each."""

from collections.abc import Callable

from msgspec.structs import replace

from monitor.design.budget import WORK_PER_SECOND, TooLongError, WorkBudget
from monitor.design.calculators import calculator_for
from monitor.design.calibration import calibrate
from monitor.design.derivation import derive_terms
from monitor.design.planner_results import TimeByUnits, TimeWithUnits
from monitor.design.range_calibration import calibrate_range
from monitor.design.risks import SOLVING, Performance
from monitor.plans import classical
from monitor.plans.plan import MAX_UNITS, Plan
from monitor.plans.terms import Terms

_MULTIPLES = (0.5, 0.75, 1.5, 2, 3)


def depends_on_units(plan: Plan) -> bool:
    return plan.rig.traits.concurrent and not classical.needs_no_shape(plan)


def time_by_units(plan: Plan, own: Performance, advance: Callable[[float], None]) -> TimeByUnits:
    """`own` is the plan's performance with its own number of units."""
    units = plan.rig.units or 1
    others = sorted(
        {min(max(round(units * times), 1), MAX_UNITS) for times in _MULTIPLES} - {units}
    )
    found, too_few, too_long = {units: own}, None, []
    for done, number in enumerate(others):
        advance(done / len(others))
        try:
            performance = _performance(replace(plan, rig=replace(plan.rig, units=number)))
        except TooLongError:
            too_long.append(number)
            continue
        if performance is None:
            too_few = number
        else:
            found[number] = performance
    points = []
    for number, each in sorted(found.items()):
        if each.h0.time and each.h1.time:
            points.append(TimeWithUnits(number, each.h0.time.mean, each.h1.time.mean))
        else:
            too_long.append(number)
    return TimeByUnits(points, too_few, sorted(too_long))


def _performance(plan: Plan) -> Performance | None:
    """None if so few units cannot keep the risks."""
    budget = WorkBudget((20 if plan.shapes else 5) * WORK_PER_SECOND)
    if plan.is_classical:
        units, allowed = plan.rig.units or 0, plan.stopping.allow_failures or 0
        if units <= allowed:
            return None
        duration = classical.time_needed(plan, units, allowed)
        plan = replace(plan, stopping=replace(plan.stopping, duration=duration))
    wald = derive_terms(plan)
    if plan.stopping.rule != "calibrated":
        return calculator_for(wald, SOLVING, budget).evaluate(wald, timed=True)
    terms = (
        calibrate_range(plan, budget)
        if plan.shapes
        else calibrate(wald, budget, _search_no_further)
    )
    return calculator_for(terms, SOLVING, budget).evaluate(terms, timed=True) if terms else None


def _search_no_further(_: Terms) -> None:
    """The search then ends with the lines in hand, which are near enough for a chart."""
    raise TooLongError
