"""The life that a finished test has shown."""

import asyncio
import math
import random

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from monitor.design import demonstration
from monitor.design.demonstration import life_shown
from monitor.design.derivation import derive_terms
from monitor.design.solving import terms_and_risks
from monitor.ledger.verify import verify
from monitor.life.distributions import stretched
from monitor.plans.parsing import plan_to_toml
from monitor.plans.terms import Risks
from monitor.sequential.machine import LifeTest
from monitor.service.demonstrations import keep_demonstrating
from tests.design import plans
from tests.design.test_requirements import B10, RANGED, SHOWN, required
from tests.histories import inspection
from tests.lab import Lab
from tests.samples import failure, machine, removed, running, send, status

B10_HAZARD = -math.log(0.9)


def with_the_prototype_s_lines():
    terms = derive_terms(required(B10, 40))
    return LifeTest(replace(terms, accept_margin=2.267704, reject_margin=-2.507825, truncate_at=9))


def accepted_with(failures):
    test = with_the_prototype_s_lines()
    for unit in range(failures):
        send(test, failure(unit, status(test).accept_at * 0.99))
    send(test, running(5000))
    return test


@pytest.mark.parametrize(
    ("failures", "hours"), list(enumerate([572.96, 527.30, 512.98, 506.90, 503.98]))
)
def test_the_bound_allows_for_the_stopping_rule(failures, hours):
    """The hours are from an independent prototype."""
    shown = status(accepted_with(failures)).decision.demonstrated
    assert (shown.reliability, shown.confidence) == (0.9, 0.9)
    assert shown.life_lower == pytest.approx(hours, rel=2e-5)
    assert shown.life_estimate > hours if failures else shown.life_estimate is None


@pytest.mark.parametrize("ending", ["accepted", "rejected"])
def test_simulation_agrees_with_the_exact_bound_and_errs_low(ending):
    test = accepted_with(2) if ending == "accepted" else with_the_prototype_s_lines()
    send(test, *(failure(f"early {n}", 200 + 30 * n) for n in range(5)))
    exact, simulated = status(test).decision.demonstrated, demonstration._simulated(test, Risks())
    assert status(test).decision.result == ending
    assert 0.97 < simulated.life_lower / exact.life_lower < 1
    assert simulated.life_estimate == pytest.approx(exact.life_estimate, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more",
    [
        {},
        {"rig": {"layout": "one-at-a-time", "units": None}},
        {"rig": {"units": 4, "replace": True}},
        {"stopping": {"rule": "fixed", "failures": 3}},
        {"stopping": {"allow_failures": 2}},
    ],
    ids=str,
)
def test_the_bound_covers_the_true_life_at_least_as_often_as_stated(more):
    (terms, _), chance, lots = terms_and_risks(required(SHOWN, **more)), random.Random(6), 300
    for times in (0.6, 1.0, 1.5):
        draw, above, estimates = plans.drawer(terms, stretched(terms.plan.h1, times), chance), 0, []
        for _ in range(lots):
            plans.play(test := LifeTest(terms), draw)
            decision = status(test).decision
            above += decision.demonstrated.life_lower > 1000 * times * (1 + 1e-6)
            estimates.append((decision.demonstrated.life_estimate or math.inf) > 1000 * times)
            if terms.plan.stopping.rule != "fixed":
                assert (decision.demonstrated.life_lower >= 1000) == (decision.verdict == "accept")
        assert above / lots < 0.1 + 2.5 * math.sqrt(0.09 / lots)
        assert times > 1 or np.mean(estimates) == pytest.approx(0.5, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("requirement", "more", "shape"),
    [
        (SHOWN, {"rig": {"inspect_every": 400}}, 2),
        (SHOWN, {"stopping": {"rule": "never", "max_time": 2000}}, 2),
        (RANGED | {"confidence": 0.9, "ratio": 3}, {}, 1.6),
    ],
    ids=["inspected", "max_time", "range"],
)
def test_a_simulated_bound_covers_too(requirement, more, shape, monkeypatch):
    monkeypatch.setattr(demonstration, "_RUNS", 1500)
    (terms, risks), chance, lots = (
        terms_and_risks(required(requirement, **more)),
        random.Random(7),
        100,
    )
    draw, above = plans.drawer(terms, terms.plan.lives_at(shape)[1], chance), 0
    for _ in range(lots):
        plans.play(test := LifeTest(terms), draw)
        above += life_shown(test, risks).life_lower > 1000 * (1 - 1e-6)
    assert 2 <= above <= 10 + 2.5 * 3


def test_an_inconclusive_test_gets_the_chi_square_bound_and_says_so():
    test = machine()
    send(test, failure("a", 90), *(removed(unit, 100) for unit in range(19)))
    shown = status(test).decision.demonstrated
    scale = math.sqrt((90**2 + 19 * 100**2) / (stats.chi2.ppf(0.9, 4) / 2))
    assert shown.life_lower == pytest.approx(scale * math.sqrt(B10_HAZARD))
    assert "chi-square" in shown.method


def test_unequal_shapes_take_the_less_favourable_one():
    test = machine(h1={"shape": 1.2, "scale": 600})
    send(test, running(900))
    decision = status(test).decision
    each = -math.log(0.1) / 20  # the hazard of one unit at which none of 20 fails one time in ten
    bounds = [decision.time * (B10_HAZARD / each) ** (1 / shape) for shape in (1.2, 2)]
    assert decision.demonstrated.life_lower == pytest.approx(min(bounds))


def test_a_mean_life_has_no_reliability():
    plan = required({"mean": 1000, "shape": 1, "confidence": 0.8}, 5, {"replace": True})
    send(test := LifeTest(derive_terms(plan)), running(9000))
    decision = status(test).decision
    shown, total = decision.demonstrated, 5 * decision.time
    assert (shown.reliability, shown.life_lower) == (None, pytest.approx(total / -math.log(0.2)))


@pytest.mark.slow
async def test_a_simulated_bound_follows_its_decision_into_the_status_and_the_ledger(tmp_path):
    async with Lab(tmp_path).serving() as lab:
        await lab.begin(plan_to_toml(required(SHOWN, rig={"inspect_every": 1000})))
        await lab.deliver(inspection(1000), inspection(2000))
        assert lab.status().decision.demonstrated is None
        task = asyncio.create_task(keep_demonstrating(lab.monitor))
        async with asyncio.timeout(120):
            while not lab.status().life_shown:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
        task.cancel()
        assert lab.saved().status() == lab.status()
        assert verify(lab.store).problems == []
    # With no failure by the second look, only another such lot does as well.
    exact = 2000 * math.sqrt(12 * B10_HAZARD / -math.log(0.1))
    assert 0.98 < lab.status().decision.demonstrated.life_lower / exact < 1


def test_many_failures_at_one_inspection_do_not_flatter_a_rejected_lot():
    test = machine(rig={"layout": "together", "units": 20, "inspect_every": 100})
    send(test, inspection(100), {"type": "inspection", "time": 200, "failed": list(range(16))})
    # 16 units are credited with 100 h and 4 with 200 h; the Poisson limit is chi2(0.9; 34) / 2.
    scale = math.sqrt((16 * 100**2 + 4 * 200**2) / (stats.chi2.ppf(0.9, 34) / 2))
    assert life_shown(test, Risks()).life_lower == pytest.approx(scale * math.sqrt(B10_HAZARD))
