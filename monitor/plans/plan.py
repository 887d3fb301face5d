"""A plan as its author wrote it. `parsing` reads one, and `terms` holds its numbers."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from monitor.life import laws
from monitor.life.distributions import (
    Hypothesis,
    Life,
    NonNegative,
    Positive,
    Shape,
    as_life,
    reshaped,
    stretched,
)
from monitor.life.quantities import parse_quantity
from monitor.plans.layouts import LAYOUTS, Layout, LayoutName
from monitor.plans.serials import MAX_SERIALS

ID_PATTERN = r"(?!\.{1,2}$)[A-Za-z0-9._-]{1,64}"  # "." and ".." would not survive in a URL
MAX_UNITS = 10_000_000
_SHAPES = 9

Rule = Literal["expected", "fixed", "never", "calibrated", "epstein", "table", "classical"]
Risk = Annotated[float, Meta(ge=1e-12, lt=1)]
Share = Annotated[float, Meta(ge=1e-9, le=1 - 1e-12)]
Factor = Annotated[float, Meta(ge=1e-30, le=1e30)]
Finite = Annotated[float, Meta(ge=-1e100, le=1e100)]
Name = Annotated[str, Meta(min_length=1, max_length=128)]


class _Table(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class PlanStress(_Table, frozen=True):
    """One term of the acceleration factor."""

    name: Name
    law: laws.Law
    use: Name | Finite
    test: Name | Finite
    activation_energy_ev: Finite | None = None
    e_over_k: Finite | None = None
    power: Finite | None = None
    exponent: Finite | None = None
    coefficient: Finite | None = None
    tolerance: Name | Finite | None = None

    @property
    def unit(self) -> str:
        """The unit that this stress's levels are worked in."""
        return "K" if self.law in laws.THERMAL_LAWS else parse_quantity(self.use).unit

    def level(self, written: str | float) -> float:
        return laws.level_of(self.law, parse_quantity(written), self.unit)

    def log_factor(self, level: float) -> float:
        key, sign = laws.PLAN_KEYS[self.law]
        given: float | None = getattr(self, key)
        coefficient = (self.e_over_k or 0.0) / laws.KELVIN_PER_EV if given is None else sign * given
        power = 1.0 if self.power is None else self.power
        return laws.log_factor(self.law, coefficient, self.level(self.use), level, power)


class RequiredLife(_Table, frozen=True):
    """What the engineer was asked to show. It is `life` with `reliability`, `mean` or `scale`."""

    life: Positive | None = None
    reliability: Share | None = None  # the share of units that must outlive `life`
    mean: Positive | None = None
    scale: Positive | None = None
    confidence: Share | None = None  # with it the requirement is H1; without it, H0
    shape: Shape | None = None
    ratio: Annotated[float, Meta(ge=1.0001, le=1e6)] | None = None  # H0's life over H1's
    shape_range: tuple[Shape, Shape] | None = None
    factor_range: tuple[Factor, Factor] | None = None

    @property
    def value(self) -> float:
        return self.life or self.mean or self.scale or math.nan

    @property
    def share(self) -> float | None:
        """The share of units that outlive `value`; None for a mean."""
        return None if self.mean else self.reliability or math.exp(-1)

    def measure(self, life: Life) -> float:
        """What this life achieves, in the requirement's terms."""
        return life.mean_life() if self.share is None else life.quantile(1 - self.share)

    def with_shape(self, life: Life, times: float) -> Life:
        """The life with its shape `times` as large, and its measure as it was."""
        other = reshaped(life, times)
        return stretched(other, self.measure(life) / self.measure(other))


class Rig(_Table, frozen=True):
    """How the units are run and reported."""

    layout: LayoutName
    units: Annotated[int, Meta(ge=1, le=MAX_UNITS)] | None = None
    replace: bool = False
    real_time: bool = False
    head_start: NonNegative = 0.0
    silent_after: Name | None = None
    inspect_every: Positive | None = None  # failures are found only at inspections
    report_delay: NonNegative = 0.0  # a failure may be reported this long after it happened
    serials: Annotated[tuple[Name, ...], Meta(max_length=MAX_SERIALS)] = ()  # the units' names

    @property
    def traits(self) -> Layout:
        return LAYOUTS[self.layout]


class Modes(_Table, frozen=True):
    """The failure modes that count, and those that only remove the unit."""

    count: Annotated[tuple[Name, ...], Meta(min_length=1)]
    other: tuple[Name, ...] = ()


class TableRow(_Table, frozen=True):
    """With this many failures: accept from this total time on; reject up to that one."""

    failures: Annotated[int, Meta(ge=0)]
    accept: Positive | None = None
    reject: Positive | None = None


class Stopping(_Table, frozen=True):
    """When a test that has reached neither line is cut short."""

    rule: Rule = "expected"
    p: Annotated[float, Meta(ge=0, lt=1)] | None = None
    failures: Annotated[int, Meta(ge=1, le=10**15)] | None = None
    max_time: Positive | None = None
    correction_781: bool = False
    table: tuple[TableRow, ...] = ()
    table_unit: Literal["time", "mean0", "mean1"] | None = None
    allow_failures: Annotated[int, Meta(ge=0, le=1000)] | None = None
    duration: Positive | None = None  # of a classical test, at the plan's test conditions


class Plan(_Table, frozen=True, kw_only=True):
    """One sequential life test. Lives are at use conditions, in `time_unit`."""

    id: Annotated[str, Meta(pattern=f"^{ID_PATTERN}$")]
    title: Annotated[str, Meta(max_length=500)] = ""
    time_unit: Annotated[str, Meta(min_length=1, max_length=40)] = "time units"
    alpha: Risk
    gamma: Risk
    acceleration_factor: Factor | None = None
    requirement: RequiredLife | None = None
    h0: Hypothesis
    h1: Hypothesis
    stress: tuple[PlanStress, ...] = ()
    rig: Rig
    modes: Modes | None = None
    stopping: Stopping = Stopping()
    about: dict[str, str] = {}

    def __hash__(self) -> int:
        return hash((self.id, self.h0, self.h1, self.requirement))  # `about` has no hash

    @property
    def factor(self) -> float:
        """The planned acceleration factor."""
        log_factor = sum(stress.log_factor(stress.level(stress.test)) for stress in self.stress)
        return self.acceleration_factor or math.exp(log_factor)

    @property
    def lives(self) -> tuple[Life, Life]:
        """H0 and H1 as the test weighs them: in a range of factors, each at its worst."""
        h0, h1 = as_life(self.h0), as_life(self.h1)
        if self.requirement is None or self.requirement.factor_range is None:
            return h0, h1
        lowest, highest = self.requirement.factor_range
        return stretched(h0, self.factor / highest), stretched(h1, self.factor / lowest)

    @property
    def shapes(self) -> tuple[float, ...]:
        """Those that stand for a range of shapes, evenly spaced in the logarithm; else none."""
        if self.requirement is None or self.requirement.shape_range is None:
            return ()
        low, high = self.requirement.shape_range
        return tuple(low * (high / low) ** (step / (_SHAPES - 1)) for step in range(_SHAPES))

    def lives_at(self, shape: float) -> tuple[Life, Life]:
        """`lives` with another shape, and the requirement held."""
        assert self.requirement is not None
        h0, h1 = (self.requirement.with_shape(life, shape / life.form()[0]) for life in self.lives)
        return h0, h1

    @property
    def design(self) -> "Plan":
        """What the plans of successive lots have in common."""
        return replace(self, id="design", title="", about={}, rig=replace(self.rig, serials=()))

    @property
    def is_classical(self) -> bool:
        return self.stopping.rule == "classical"
