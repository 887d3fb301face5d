"""What the planner shows of a plan. The daemon reads these, so they must not need NumPy."""

from msgspec import Struct

from monitor.plans.terms import Risks, Terms


class ChamberTime(Struct, frozen=True):
    mean: float
    p90: float  # nine tests in ten are no longer
    mean_failures: float


class PlanAnswer(Struct, frozen=True, tag=True):
    """How long the test takes, and its risks. A time is None if it could not be worked out."""

    terms: Terms
    risks: Risks
    good: ChamberTime | None
    bad: ChamberTime | None
    without_failure: float | None
    provisional: bool = False  # the lines are still being refined, and there are no risks yet


class ComparedPlan(Struct, frozen=True):
    name: str
    units: int | None
    time: float | None
    good_passes: float
    bad_passes: float


class PassCurve(Struct, frozen=True):
    name: str
    points: list[tuple[float, float]]  # a multiple of H0's life, and its chance of passing


class PlanComparison(Struct, frozen=True, tag=True):
    plans: list[ComparedPlan]  # the first is the plan itself, and so is the first curve
    curves: list[PassCurve]
    notes: list[str]


class TimeWithUnits(Struct, frozen=True):
    units: int
    good: float  # mean chamber times
    bad: float


class TimeByUnits(Struct, frozen=True, tag=True):
    points: list[TimeWithUnits] = []
    too_few: int | None = None  # the most units that were tried and cannot keep the risks
    too_long: list[int] = []  # the numbers of units whose tests were too long to simulate
