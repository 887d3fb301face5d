"""From a requirement, as engineers state one, to a commented plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from msgspec.structs import replace

from monitor.design.plan_comments import plan_comments
from monitor.design.solving import Advance, terms_and_risks
from monitor.errors import InputError
from monitor.life.quantities import Quantity, convert, parse_quantity, time_unit
from monitor.plans.layouts import DEFAULT_LAYOUT, LAYOUTS, LayoutName
from monitor.plans.parsing import parse_plan, parse_share, plan_to_toml, table_to_toml
from monitor.plans.plan import Plan
from monitor.plans.required import DEFAULT_GAMMA
from monitor.plans.terms import Risks

NewRule = Literal["calibrated", "expected", "never", "epstein"]


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """The options of `lifemon new`. Lives are at use conditions, and may carry a unit."""

    b10: str | None = None
    reliability: str | None = None
    at: str | None = None
    mean: str | None = None
    scale: str | None = None
    shape: float | None = None
    ratio: float = 2.0
    shape_range: str | None = None  # as in "1.6:2.5"
    factor_range: str | None = None
    demonstrate: bool = False  # the requirement is H1, not H0
    confidence: str | None = None  # the same, with gamma = 1 - confidence
    allow_failures: int | None = None  # makes it a classical plan
    units: int | None = None
    layout: LayoutName = DEFAULT_LAYOUT
    replace: bool = False
    alpha: float = 0.05
    gamma: float | None = None  # by default 1 - confidence, or 0.10
    time_unit: str | None = None
    acceleration_factor: float | None = None
    max_time: str | None = None
    inspect_every: str | None = None
    report_delay: str | None = None
    rule: NewRule | None = None  # calibrated, if the rig allows
    id: str = "new-plan"
    title: str = ""
    about: Mapping[str, str] = field(default_factory=dict)
    serials: Sequence[str] = ()  # their number is `units`, if that is not given


@dataclass(frozen=True)
class NewPlan:
    plan: Plan
    text: str
    risks: Risks
    warnings: tuple[str, ...]


def write_plan(wanted: Requirement, advance: Advance = lambda done: None) -> NewPlan:
    plan = parse_plan(table_to_toml(_keys(wanted)), "the new plan")
    warnings: tuple[str, ...] = ()
    try:
        _, risks = terms_and_risks(plan, advance)
    except InputError as error:
        if wanted.rule or wanted.shape_range or wanted.factor_range or plan.is_classical:
            raise
        # Using every unit comes nearest to the stated risks.
        plan = replace(plan, stopping=replace(plan.stopping, rule="never"))
        _, risks = terms_and_risks(plan)
        reason = str(error).removeprefix("stopping.rule: ")
        warnings = (f'The plan has rule = "never" and not "calibrated", because {reason}',)
    text = plan_to_toml(plan, plan_comments(plan, risks))
    return NewPlan(plan, text, risks, warnings + risks.warnings)


def _keys(wanted: Requirement) -> dict[str, Any]:
    """The plan's keys. Parsing fills in whatever follows from them."""
    _check(wanted)
    option, written = _stated_life(wanted)
    unit = wanted.time_unit or _quantity(option, written).unit
    if not unit:
        raise InputError(
            f'{option}: {written} has no unit. Write "{written} h" or "{written} cycles", '
            "or give --time-unit."
        )
    unit, classical = time_unit(unit) or unit, wanted.allow_failures is not None

    def time(name: str, text: str | None) -> float | None:
        return _time(name, text, unit) if text else None

    return {
        "id": wanted.id,
        "title": wanted.title or None,
        "time_unit": unit,
        "alpha": wanted.alpha,
        "gamma": wanted.gamma,
        "acceleration_factor": wanted.acceleration_factor,
        "about": dict(wanted.about) or None,
        "requirement": _required(wanted, option, _time(option, written, unit)),
        "rig": {
            "layout": wanted.layout,
            "units": wanted.units,
            "serials": list(wanted.serials) or None,
            "replace": wanted.replace,
            "real_time": time_unit(unit) is not None,
            "inspect_every": time("--inspect-every", wanted.inspect_every),
            "report_delay": time("--report-delay", wanted.report_delay),
        },
        "stopping": {
            "rule": "classical" if classical else wanted.rule or "calibrated",
            "allow_failures": wanted.allow_failures,
            "duration" if classical else "max_time": time("--max-time", wanted.max_time),
        },
    }


def _required(wanted: Requirement, option: str, life: float) -> dict[str, Any]:
    stated: dict[str, Any] = {option.removeprefix("--"): life}
    if option in ("--b10", "--at"):
        stated = {
            "life": life,
            "reliability": parse_share(wanted.reliability or "0.9", "--reliability"),
        }
    confidence = None
    if wanted.confidence is not None:
        confidence = parse_share(wanted.confidence, "--confidence")
        if wanted.gamma is not None and not math.isclose(wanted.gamma, 1 - confidence):
            raise InputError("--gamma: --confidence already sets it. Give one of the two.")
    elif wanted.demonstrate or wanted.allow_failures is not None:
        confidence = round(1 - (wanted.gamma or DEFAULT_GAMMA), 12)
    return stated | {
        "confidence": confidence,
        "shape": wanted.shape,
        "ratio": wanted.ratio,
        "shape_range": _range("--shape-range", wanted.shape_range, "1.6:2.5"),
        "factor_range": _range("--factor-range", wanted.factor_range, "20:30"),
    }


def _range(option: str, written: str | None, example: str) -> tuple[float, float] | None:
    if written is None:
        return None
    try:
        low, high = map(float, written.split(":"))
    except ValueError:
        low = high = math.nan
    if not 0 < low < high < math.inf:
        raise InputError(f"{option}: give the lowest and the highest, as in {option} {example}.")
    return low, high


def _check(wanted: Requirement) -> None:
    classical = wanted.allow_failures is not None
    if classical and wanted.rule:
        raise InputError("--rule: --allow-failures makes a classical plan. Give one of the two.")
    unshaped = wanted.shape is None and not (wanted.shape_range or classical)
    if unshaped or not 1e-3 <= (1 if wanted.shape is None else wanted.shape) <= 1e3:
        raise InputError(
            "--shape: give the Weibull shape, such as 2 for wear-out or 1 for a constant failure "
            "rate, or a --shape-range. `lifemon fit` finds it from earlier failures."
        )
    if not 1.0001 <= wanted.ratio <= 1e6:
        raise InputError("--ratio: give H0's life over H1's, above 1, such as 2.")
    if wanted.serials and wanted.units not in (None, len(wanted.serials)):
        raise InputError(
            f"--units: is {wanted.units:,}, but --serials names {len(wanted.serials):,}. "
            "Leave out --units, or list every unit that goes on test."
        )
    counted = wanted.units is not None or wanted.serials
    if not counted and LAYOUTS[wanted.layout].concurrent and not classical:
        raise InputError("--units: give the number of positions on the rig, such as --units 20.")
    for option, risk in (("--alpha", wanted.alpha), ("--gamma", wanted.gamma)):
        if risk is not None and not 0 < risk < 1:
            raise InputError(f"{option}: give the risk as a fraction, such as 0.05 for 5%.")
    if not 0 < (1 if wanted.acceleration_factor is None else wanted.acceleration_factor) < math.inf:
        raise InputError("--acceleration-factor: give life in use over life on test, such as 12.")


def _stated_life(wanted: Requirement) -> tuple[str, str]:
    if (wanted.reliability is None) != (wanted.at is None):
        raise InputError(
            '--reliability and --at go together, as in --reliability 99% --at "500 h".'
        )
    lives = {"--b10": wanted.b10, "--at": wanted.at, "--mean": wanted.mean, "--scale": wanted.scale}
    given = [(option, life) for option, life in lives.items() if life is not None]
    if len(given) != 1:
        raise InputError(
            "Give the requirement in one way: --b10, --mean, --scale, or --reliability with --at. "
            'For example: lifemon new --b10 "500 h" --shape 2 --units 20'
        )
    return given[0]


def _quantity(option: str, written: str) -> Quantity:
    try:
        return parse_quantity(written)
    except InputError:
        raise InputError(
            f'{option}: {written[:40]!r} cannot be read. Write it as "5000 h" or "2e6 cycles", '
            "with no comma."
        ) from None


def _time(option: str, written: str, unit: str) -> float:
    quantity = _quantity(option, written)
    try:
        value = convert(quantity, unit) if quantity.unit not in ("", unit) else quantity.value
    except InputError as error:
        raise InputError(f"{option}: {error}") from error
    if value <= 0:
        raise InputError(f"{option}: {written} is not above zero. Check it.")
    return value
