"""A plan's study in the order that the planner shows it, so that the first part need not wait."""

from collections.abc import Callable
from contextlib import suppress

from msgspec.structs import replace

from monitor.design.behaviour import Behaviour
from monitor.design.budget import WORK_PER_SECOND, TooLongError, WorkBudget
from monitor.design.calculators import calculator_for
from monitor.design.planner_results import (
    ChamberTime,
    ComparedPlan,
    PassCurve,
    PlanAnswer,
    PlanComparison,
    TimeByUnits,
)
from monitor.design.risks import SOLVING, Performance
from monitor.design.study import Progress, Study, begin_study, complete_study
from monitor.design.time_by_units import depends_on_units, time_by_units
from monitor.life.distributions import stretched
from monitor.plans.classical import chance_of_passing
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks, Terms
from monitor.sequential.machine import LifeTest
from monitor.sequential.outlook import accept_time

_STUDY_SHARE = 0.7  # of the progress bar; the rest is for other numbers of units


def answer_in_stages(
    plan: Plan,
    progress: Progress,
    show: Callable[[PlanAnswer | PlanComparison | TimeByUnits], None],
) -> None:
    def tell(stage: str, done: float) -> None:
        progress(stage, _STUDY_SHARE * done)

    def tell_units(done: float) -> None:
        progress("Trying other numbers of units", _STUDY_SHARE + (1 - _STUDY_SHARE) * done)

    def show_first_lines(terms: Terms) -> None:
        with suppress(TooLongError):  # the final answer follows anyway
            calculator = calculator_for(terms, SOLVING, WorkBudget(WORK_PER_SECOND))
            answer = _answer(terms, Risks(), calculator.evaluate(terms, timed=True))
            show(replace(answer, provisional=True))
        tell("Refining the limits", 0.2)

    terms, report = begin_study(plan, tell, show_first_lines)
    show(_answer(terms, report.risks, report.performance))
    if report.performance:
        show(_comparison(complete_study(terms, report, tell)))
        if depends_on_units(plan):
            show(time_by_units(plan, report.performance, tell_units))


def _answer(terms: Terms, risks: Risks, found: Performance | None) -> PlanAnswer:
    good, bad = (_chamber_time(found.h0), _chamber_time(found.h1)) if found else (None, None)
    # A unit that runs by itself earns credit only when it is taken off.
    without_failure = accept_time(LifeTest(terms)) if terms.plan.rig.traits.concurrent else None
    return PlanAnswer(terms, risks, good, bad, without_failure)


def _chamber_time(side: Behaviour) -> ChamberTime | None:
    return ChamberTime(side.time.mean, side.time.p90, side.failures.mean) if side.time else None


def _comparison(study: Study) -> PlanComparison:
    plan = study.terms.plan
    curves = [PassCurve("This plan", [(point.multiple, point.accept) for point in study.curve])]
    classical = next((one for one in study.alternatives if one.allow_failures is not None), None)
    if classical and not plan.is_classical:
        duration = (classical.time or 0.0) - plan.rig.report_delay
        size = classical.units or 0, classical.allow_failures or 0, duration
        points = [
            (multiple, chance_of_passing(plan, stretched(plan.lives[0], multiple), *size))
            for multiple, _ in curves[0].points
        ]
        curves.append(PassCurve(classical.name, points))
    plans = [
        ComparedPlan(one.name, one.units, one.time, one.good_passes, one.bad_passes)
        for one in study.alternatives
    ]
    # The fixed-size test is left to `lifemon plan`, and so are the notes on it.
    return PlanComparison(plans, curves, [note for note in study.notes if "fixed-size" not in note])
