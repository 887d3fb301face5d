"""The quick sums over units of many ages, against one unit at a time."""

import math
import random

import pytest

from monitor.life.distributions import Weibull
from monitor.sequential.evidence import Evidence
from monitor.sequential.statistics.shape_range import ShapeRange
from monitor.sequential.statistics.two_lives import TwoLives
from tests.samples import failure, machine, send


def some_cohorts(chance, exposure):
    """A few start at or after `exposure`, and so have no age yet."""
    births = {chance.uniform(0, 1.1 * exposure) for _ in range(chance.randint(1, 200))}
    births |= {0.0, exposure}
    return tuple((born, chance.choice([1, 1, 1, 2, 10**6])) for born in sorted(births))


def hazard(life, cohorts, exposure):
    return math.fsum(n * math.exp(life.log_cumulative_hazard(exposure - b)) for b, n in cohorts)


@pytest.mark.parametrize("seed", range(100))
def test_weibulls_of_one_shape_sum_as_the_plain_formula_does(seed):
    chance = random.Random(seed)
    shape, scale = chance.choice([0.3, 1.0, 2.0, 3.7, 25.0]), 10 ** chance.uniform(-3, 9)
    minimum = chance.choice([0.0, 0.0, scale / 50])
    h0 = Weibull(shape, scale, minimum)
    h1 = Weibull(shape, scale * chance.choice([0.1, 0.6, 0.99999, 1.5]), minimum)
    exposure = scale * chance.uniform(0.03, 3)
    cohorts = some_cohorts(chance, exposure)
    # Between nearly equal lives the plain formula itself is good only to a share of the hazard.
    plain = pytest.approx(
        Evidence(h0, h1).survivors(cohorts, exposure),
        rel=1e-12,
        abs=1e-13 * hazard(h1, cohorts, exposure),
    )
    assert TwoLives(h0, h1).survivors(cohorts, exposure) == plain


@pytest.mark.parametrize("exposure", [5e3, 2e4, 1e9])
def test_a_hazard_beyond_a_float_stays_bounded(exposure):
    lives, cohorts = (Weibull(200, 1000), Weibull(200, 600)), ((0.0, 3), (10.0, 1))
    bounded = Evidence(*lives).survivors(cohorts, exposure)
    assert TwoLives(*lives).survivors(cohorts, exposure) == bounded < math.inf


@pytest.mark.parametrize("seed", range(50))
def test_a_range_of_shapes_sums_as_the_plain_formula_does(seed):
    chance = random.Random(seed)
    shapes, life = sorted(chance.uniform(0.5, 6) for _ in range(9)), 10 ** chance.uniform(-3, 9)
    pairs = [
        tuple(Weibull(shape, times * life / 0.1 ** (1 / shape)) for times in (2, 1))
        for shape in shapes
    ]
    exposure = life * chance.uniform(0.1, 10)
    cohorts = some_cohorts(chance, exposure)
    statistic, sums = ShapeRange(*pairs[4], pairs), tuple(-chance.random() for _ in range(18))
    good, bad = (
        max(sums[9 * side + n] - hazard(pairs[n][side], cohorts, exposure) for n in range(9))
        for side in (0, 1)
    )
    plain = pytest.approx(good - bad, abs=1e-12 * max(-good, -bad))
    assert statistic.margin(sums, cohorts, exposure) == plain


@pytest.mark.parametrize("seed", range(10))
def test_cohorts_follow_the_positions_in_any_order_of_arrival(seed):
    chance = random.Random(seed)
    rig = {"layout": "together", "units": 30, "replace": True}
    test = machine(rig=rig, h1={"shape": 2.0, "scale": 999}, stopping={"rule": "never"})
    times = [float(chance.randint(1, 12)) for _ in range(25)]
    for position, time in enumerate(times):
        assert send(test, failure(f"P{position}", time)).result == "counted"
    assert test.state.cohorts == ((0.0, 5), *((t, times.count(t)) for t in sorted(set(times))))
    assert test.state.remaining == 30
