"""A plan's study in the order that the planner shows it, so that the first part need not wait."""

from collections.abc import Iterator

from monitor.design.behaviour import Behaviour
from monitor.design.planner_results import (
    ChamberTime,
    ComparedPlan,
    PassCurve,
    PlanAnswer,
    PlanComparison,
    TimeByUnits,
)
from monitor.design.study import Progress, Study, begin_study, complete_study
from monitor.design.time_by_units import depends_on_units, time_by_units
from monitor.life.distributions import stretched
from monitor.plans.classical import chance_of_passing
from monitor.plans.plan import Plan
from monitor.sequential.machine import LifeTest
from monitor.sequential.outlook import accept_time

_STUDY_SHARE = 0.7  # of the progress bar; the rest is for other numbers of units


def planner_stages(
    plan: Plan, progress: Progress
) -> Iterator[PlanAnswer | PlanComparison | TimeByUnits]:
    def tell(stage: str, done: float) -> None:
        progress(stage, _STUDY_SHARE * done)

    def tell_units(done: float) -> None:
        progress("Trying other numbers of units", _STUDY_SHARE + (1 - _STUDY_SHARE) * done)

    terms, report = begin_study(plan, tell)
    found = report.performance
    good, bad = (_chamber_time(found.h0), _chamber_time(found.h1)) if found else (None, None)
    # A unit that runs by itself earns credit only when it is taken off.
    without_failure = accept_time(LifeTest(terms)) if plan.rig.traits.concurrent else None
    yield PlanAnswer(terms, report.risks, good, bad, without_failure)
    if found:
        yield _comparison(complete_study(terms, report, tell))
        if depends_on_units(plan):
            yield time_by_units(plan, found, tell_units)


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
