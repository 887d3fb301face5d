"""Everything that is known about a plan before its first unit goes on test."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct

from monitor.design.alternatives import Alternative, alternatives
from monitor.design.behaviour import Behaviour, Spread
from monitor.design.budget import WORK_PER_SECOND, TooLongError, WorkBudget
from monitor.design.calculators import calculator_for
from monitor.design.calibration import FirstLines
from monitor.design.curve import CurvePoint, multiples, operating_curve
from monitor.design.fixed_size import fixed_failures, fixed_time
from monitor.design.risks import FULL, Performance, ShapeCase, most_failures
from monitor.design.solving import RiskReport, compute_risks, solve_limits
from monitor.plans.classical import needs_no_shape
from monitor.plans.descriptions import describe_requirement
from monitor.plans.plan import Plan
from monitor.plans.terms import Terms
from monitor.sequential.machine import LifeTest
from monitor.sequential.outlook import accept_time

# Told what is being worked out, and the share of the whole that is done.
Progress = Callable[[str, float], None]

_NO_BETTER_THAN_A_COIN = 0.98  # alpha + gamma


class FixedSize(Struct, frozen=True):
    """The test that runs to `failures` on the same rig, whatever max_time says, and judges once."""

    failures: int
    time_h0: Spread | None  # None if the rig has too few units
    time_h1: Spread | None


class Study(Struct, frozen=True, kw_only=True):
    """Whatever is None does not apply, or could not be worked out, and then a note says so."""

    test: str
    time_unit: str
    requirement: str | None
    units: int | None
    slope: float
    accept_intercept: float | None  # the lines are W = failures * slope + intercept
    reject_intercept: float | None
    acceleration_factor: float
    expected_failures: float | None
    left_out: float  # the share of H1 lives that E(n) ignores
    truncate_at: int | None
    accept_total_time: float | None
    accept_without_failure: float | None  # the time at which it would
    alpha: float
    gamma: float
    true_alpha: float | None
    true_gamma: float | None
    alpha_error: float | None
    gamma_error: float | None
    method: str
    mean_failures_h0: float | None
    mean_failures_h1: float | None
    h0: Behaviour | None
    h1: Behaviour | None
    fixed_size: FixedSize | None  # with the same true risks
    fixed_size_stated: FixedSize | None  # with the stated ones
    shape_cases: tuple[ShapeCase, ...]
    alternatives: tuple[Alternative, ...]  # this plan, then others for the same lives
    curve: tuple[CurvePoint, ...]
    warnings: tuple[str, ...]  # as stored when the test starts
    notes: tuple[str, ...]
    terms: Terms

    def as_dict(self) -> dict[str, Any]:
        """What `lifemon plan --json` prints."""
        fields: dict[str, Any] = msgspec.to_builtins(self)
        del fields["terms"]
        return fields


def study(plan: Plan, progress: Progress | None = None) -> Study:
    """Raises InputError if no limits keep the plan's risks."""
    tell = progress or (lambda stage, done: None)
    return complete_study(*begin_study(plan, tell), tell)


def begin_study(
    plan: Plan, tell: Progress, first_lines: FirstLines | None = None
) -> tuple[Terms, RiskReport]:
    """The limits, the true risks and the length of the test, which are wanted first."""
    tell("Solving the limits", 0.0)
    terms = solve_limits(plan, lambda done: tell("Solving the limits", 0.4 * done), first_lines)
    tell("Finding the true risks", 0.4)
    return terms, compute_risks(terms, timed=True)


def complete_study(terms: Terms, report: RiskReport, tell: Progress) -> Study:
    plan, risks, found = terms.plan, report.risks, report.performance
    notes: list[str] = []
    tell("Sizing the fixed test", 0.6)
    same = stated = None
    if not (plan.shapes or plan.is_classical):
        same = _same_risks(terms, found, notes) if found else None
        stated = _fixed_size(terms, plan.alpha, plan.gamma, "stated", notes)
    others = alternatives(terms, found) if found else ()
    unsolved = not any(other.name.startswith("Sequential") for other in others)
    if plan.is_classical and unsolved and not needs_no_shape(plan):
        notes.append("No sequential plan keeps both stated risks with these units.")
    if same and stated and plan.stopping.rule == "calibrated" and same.failures < stated.failures:
        same = stated  # only the error of simulation can put it lower
    curve = _curve(terms, found, tell, notes) if found else ()
    flat = plan.stopping.rule != "table"
    return Study(
        test=plan.id,
        time_unit=plan.time_unit,
        requirement=describe_requirement(plan),
        units=plan.rig.units,
        slope=terms.slope,
        accept_intercept=terms.accept_margin if flat else None,
        reject_intercept=terms.reject_margin if flat else None,
        acceleration_factor=terms.acceleration_factor,
        expected_failures=terms.expected_failures,
        left_out=terms.left_out,
        truncate_at=(plan.stopping.allow_failures or 0) + 1
        if plan.is_classical
        else terms.truncate_at,
        accept_total_time=terms.accept_total_time,
        accept_without_failure=accept_time(LifeTest(terms)),
        alpha=plan.alpha,
        gamma=plan.gamma,
        **msgspec.structs.asdict(risks),
        mean_failures_h0=found.h0.failures.mean if found else None,
        mean_failures_h1=found.h1.failures.mean if found else None,
        h0=found.h0 if found else None,
        h1=found.h1 if found else None,
        fixed_size=same,
        fixed_size_stated=stated,
        shape_cases=report.shape_cases,
        alternatives=others,
        curve=curve,
        notes=tuple(notes),
        terms=terms,
    )


def _same_risks(terms: Terms, found: Performance, notes: list[str]) -> FixedSize | None:
    if found.alpha.value + found.gamma.value > _NO_BETTER_THAN_A_COIN:
        notes.append("Tossing a coin has the same true risks, and needs no test.")
        return None
    risks = found.alpha.at_most(2), found.gamma.at_most(2)
    # No test that stops by n failures beats the fixed test of n (Neyman and Pearson).
    return _fixed_size(terms, *risks, "true", notes, most_failures(terms))


def _fixed_size(
    terms: Terms, alpha: float, gamma: float, kind: str, notes: list[str], most: float = math.inf
) -> FixedSize | None:
    budget = WorkBudget(WORK_PER_SECOND)
    try:
        failures = fixed_failures(terms, alpha, gamma, budget)
    except TooLongError:
        notes.append(f"The fixed-size test with the {kind} risks is too long to work out.")
        return None
    if most < (failures or math.inf):
        failures = int(most)
    if failures is None:
        notes.append(f"No fixed-size test on this rig has the {kind} risks.")
        return None
    try:
        h0, h1 = (fixed_time(terms, failures, life, budget) for life in terms.plan.lives)
    except TooLongError:
        notes.append(f"The fixed-size test with the {kind} risks is too long to time.")
        return FixedSize(failures, None, None)
    if h0 is None:
        notes.append(f"The fixed-size test with the {kind} risks needs more units than the rig's.")
    return FixedSize(failures, h0, h1)


def _curve(
    terms: Terms, found: Performance, tell: Progress, notes: list[str]
) -> tuple[CurvePoint, ...]:
    curve: tuple[CurvePoint, ...] = ()
    with suppress(TooLongError):  # noted below
        calculator = calculator_for(
            terms, FULL, WorkBudget((8 if terms.plan.shapes else 2.5) * WORK_PER_SECOND)
        )
        curve = operating_curve(
            terms, calculator, found.h0, lambda done: tell("Trying other lives", 0.7 + 0.3 * done)
        )
    if missing := len(multiples(terms.plan)) - len(curve):
        notes.append(f"The curve lacks {missing} of its points: the tests are too long to follow.")
    if any(point.mean_time is None for point in curve):
        notes.append("Some chamber times are missing: the tests are too long to simulate.")
    return curve
