"""From a fit to a plan: H0 is the fitted life at use conditions, and H1 that life shortened."""

import math
from dataclasses import dataclass, field
from typing import cast, get_args

from msgspec.structs import replace

from monitor.errors import InputError, suggest
from monitor.fitting.inputs.stresses import Condition, Settings
from monitor.fitting.models.model import GompertzShape, Model, exp
from monitor.fitting.outputs.plan_ranges import requirement_with_ranges
from monitor.fitting.outputs.results import Fit, Part
from monitor.life.distributions import Exponential, Hypothesis, Lognormal, Weibull
from monitor.life.laws import PLAN_KEYS
from monitor.plans.layouts import DEFAULT_LAYOUT, LayoutName
from monitor.plans.parsing import parse_plan, plan_to_toml
from monitor.plans.plan import Modes, Plan, PlanStress, Rig, Stopping

DIGITS = 7
_SOURCE = "the plan from this fit"


@dataclass(frozen=True, kw_only=True)
class PlanChoices:
    """What a plan needs that a fit cannot know."""

    id: str = "from-fit"
    ratio: float = 2.0  # the discrimination ratio: H0's life over H1's
    alpha: float = 0.05
    gamma: float = 0.10
    test: Settings = field(default_factory=dict)  # by default the harshest level with failures
    layout: str | None = None
    units: int = 20
    carry_shape: bool = False  # its interval becomes a range over which the risks hold
    carry_factor: bool = False


@dataclass(frozen=True)
class DraftPlan:
    plan: Plan
    text: str
    warnings: list[str]


def plan_from_fit(fit: Fit, choices: PlanChoices | None = None) -> DraftPlan:
    choices = choices or PlanChoices()
    part, use = _check(fit, choices)
    test = conditions_on_test(part, choices.test)
    layouts = get_args(LayoutName)
    if choices.layout not in (None, *layouts):
        fix = suggest(str(choices.layout), layouts)
        raise InputError(f"--layout: {choices.layout!r} is not known. {fix}")
    draft = Plan(
        id=choices.id,
        alpha=choices.alpha,
        gamma=choices.gamma,
        h0=_life(fit, part.model, use, 1.0),
        h1=_life(fit, part.model, use, choices.ratio),
        stress=_stresses(part.model, use, test),
        rig=Rig(layout=cast(LayoutName, choices.layout or DEFAULT_LAYOUT), units=choices.units),
        modes=Modes((fit.basis.mode,), fit.basis.other_modes) if fit.basis.mode else None,
    )
    if fit.time_unit:
        draft = replace(draft, time_unit=fit.time_unit)
    if choices.carry_shape or choices.carry_factor:
        required = requirement_with_ranges(
            fit, test, choices.ratio, shape=choices.carry_shape, factor=choices.carry_factor
        )
        draft = replace(draft, requirement=required, stopping=Stopping(rule="calibrated"))
    warnings = []
    if choices.layout is None:
        warnings.append(
            f"The plan assumes {choices.units} units that start together on one clock. W depends "
            "on that: if the rig runs otherwise, set --layout and --units, or edit [rig]."
        )
    if not fit.time_unit:
        warnings.append("The data do not name their unit of time. Add time_unit to the plan.")
    if part.model.minimum_ratio and not _has_expected_size(draft):
        draft = replace(draft, stopping=Stopping(rule="never"))
        warnings.append(
            "So many of H1's lives end below H0's minimum life that there is no E(n) to stop at. "
            'The plan has rule = "never", and any failure before that minimum rejects.'
        )
    heading = [f"From a fit to {fit.source}: {fit.distribution}, {fit.method}."]
    level = 2 * fit.confidence - 1 if fit.one_sided else fit.confidence
    interval = f"the fit's {100 * level:.6g}% interval"
    comments = {
        "": "\n".join(heading + [f"Warning: {text}" for text in fit.warnings + warnings] + [""]),
        "alpha": "risk of rejecting H0 life",
        "gamma": "risk of accepting H1 life",
        "h0": "the fitted life at use conditions",
        "h1": f"the life to guard against: H0's divided by {choices.ratio:g}",
        "requirement": "the fitted B10 life, which stays as it is while the ranges are tried",
        "requirement.shape_range": interval,
        "requirement.factor_range": interval,
        "rig.layout": "together, one-at-a-time or stations",
    }
    text = plan_to_toml(draft, comments)
    return DraftPlan(parse_plan(text, _SOURCE), text, warnings)


def _check(fit: Fit, choices: PlanChoices) -> tuple[Part, Condition]:
    if not 1.0001 <= choices.ratio < math.inf:
        raise InputError(
            f"--ratio: {choices.ratio:g} is not above 1. Give H0's life over H1's, such as 2."
        )
    if not fit.failures and not fit.bayes:
        raise InputError(
            "A plan from a fit takes the estimated life as H0, and with no failure there is no "
            "estimate. Write one from the requirement with `lifemon new`."
        )
    if len(fit.basis.parts) > 1:
        raise InputError(
            "A plan tests one life distribution, and this fit has one for each mode. "
            "Choose a mode with --mode NAME, or fit all failures together with --pool-modes."
        )
    part = fit.basis.parts[0]
    if isinstance(part.model.sigma, GompertzShape):
        raise InputError("A plan needs the same shape at use and on test. Fit a constant shape.")
    if len(fit.basis.use) != 1:
        wanted = " ".join(f"--use {name}=VALUE" for name in fit.stresses)
        raise InputError(f"A plan needs one set of use conditions. Give {wanted}, once.")
    return part, fit.basis.use[0]


def _has_expected_size(draft: Plan) -> bool:
    from monitor.design.derivation import derive_terms  # its SciPy is slow to import

    endless = replace(draft, stopping=Stopping(rule="never"))
    return derive_terms(parse_plan(plan_to_toml(endless), _SOURCE)).expected_failures is not None


def conditions_on_test(part: Part, given: Settings) -> Condition:
    """Those given, or else the harshest level at which units failed."""
    design = part.model.design
    values = design.values(part.data)
    values = values[:, part.data.failed] if part.data.failures else values
    test = values[:, part.model.locations(values).argmin()].tolist() if design.stresses else []
    for index, levels in design.settings(given, "--test").items():
        if len(levels) != 1:
            raise InputError(f"--test: give {design.names[index]} one level.")
        test[index] = levels[0]
    return tuple(test)


def _rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def _life(fit: Fit, model: Model, use: Condition, ratio: float) -> Hypothesis:
    scale, sigma = exp(model.location(use)) / ratio, model.sigma_at(use)
    if not 1e-100 <= scale <= 1e100:
        raise InputError(f"The life at use conditions comes to {scale:g}. Check --use and --ratio.")
    if fit.distribution == "exponential":
        return Exponential(mean=_rounded(scale))
    if fit.distribution == "lognormal":
        return Lognormal(median=_rounded(scale), sigma=_rounded(sigma))
    return Weibull(_rounded(1 / sigma), _rounded(scale), _rounded(model.minimum_ratio * scale))


def _stresses(model: Model, use: Condition, test: Condition) -> tuple[PlanStress, ...]:
    tables = []
    for index, stress in enumerate(model.design.stresses):
        key, sign = PLAN_KEYS[stress.law]
        keys = {key: _rounded(sign * model.coefficients[index + 1])}
        if stress.law == "eyring":
            keys["power"] = stress.power
        at_use, at_test = (str(stress.quantity(at[index])) for at in (use, test))
        tables.append(PlanStress(stress.name, stress.law, at_use, at_test, **keys))
    return tuple(tables)
