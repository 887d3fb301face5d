"""A plan's lives and times, as the planner says them."""

from typing import NamedTuple

from monitor.formatting import rounded
from monitor.life.distributions import Life, as_life
from monitor.life.quantities import SECONDS, time_unit
from monitor.plans.descriptions import measure_name
from monitor.plans.plan import Plan

_DAY_S = 86400.0
# Each unit, and the span from which it is the natural one.
_CALENDAR = (
    ("years", 365.25 * _DAY_S, 2),
    ("weeks", 7 * _DAY_S, 3),
    ("days", _DAY_S, 2),
    ("h", 3600.0, 2),
    ("min", 60.0, 2),
)


class ProductLives(NamedTuple):
    good: str
    bad: str


def life_measure(plan: Plan, life: Life) -> float:
    """The figure that `measure_name` names."""
    return plan.requirement.measure(life) if plan.requirement else life.quantile(0.1)


def products(plan: Plan) -> ProductLives:
    name = measure_name(plan.requirement)
    lives = (rounded(life_measure(plan, as_life(life))) for life in (plan.h0, plan.h1))
    return ProductLives(*(f"{name} of {life} {plan.time_unit}" for life in lives))


def calendar_time(time: float, unit: str) -> str:
    """The same time in days or weeks of running round the clock; "" if that adds nothing."""
    symbol = time_unit(unit)
    seconds = time * SECONDS.get(symbol or "", 0.0)
    for name, size_s, least in _CALENDAR:
        if seconds >= least * size_s:
            return "" if time_unit(name) == symbol else f"{round(seconds / size_s, 1):,g} {name}"
    return ""
