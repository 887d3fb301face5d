"""The warm worker's time limit, and that a plan it has solved is not solved again."""

import asyncio
from contextlib import aclosing, closing

import pytest

from monitor.design.planner_results import PlanAnswer
from monitor.design.solving import terms_and_risks
from monitor.errors import UnavailableError
from monitor.plans.parsing import parse_plan
from monitor.service import worker
from monitor.service.warm_jobs import PLANNING, AnswerPlan, StudyPlan
from monitor.service.warm_worker import WarmWorker
from tests.samples import plan_text

PLAN = parse_plan(plan_text())


def test_a_job_past_its_limit_is_refused():
    async def run():
        with closing(WarmWorker(PLANNING, at_once=1, limit_s=0)) as warm:
            await warm.result(StudyPlan(PLAN))

    with pytest.raises(UnavailableError, match="took over 0 s"):
        asyncio.run(run())


def test_starting_stores_what_the_planner_found_without_another_process(monkeypatch):
    async def run():
        with closing(WarmWorker(PLANNING, at_once=1, limit_s=120)) as warm:
            async with aclosing(warm.run(AnswerPlan(PLAN.design))) as results:
                answer = await anext(one async for one in results if isinstance(one, PlanAnswer))
        worker.remember_design(answer.terms, answer.risks)
        return await worker.PlanDesigns().design([(PLAN, "the plan")])

    monkeypatch.setattr(worker, "_planned", {})
    monkeypatch.delattr(worker, "run_job")
    assert asyncio.run(run()) == [terms_and_risks(PLAN)]
