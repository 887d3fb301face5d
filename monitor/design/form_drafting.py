"""From the planner's form to a plan's text. Nothing is solved, so it takes no time."""

import re
from typing import Annotated, Any

from msgspec import Meta, Struct

from monitor.datafiles.toml import MAX_TOML_BYTES
from monitor.design.form_fields import FormReader, PlanForm, StressFields, Typed, text_of
from monitor.design.form_wording import error_by_field
from monitor.design.plan_comments import plan_comments
from monitor.errors import InputError
from monitor.formatting import count, figure
from monitor.life import laws
from monitor.life.quantities import kelvin, parse_quantity, time_unit
from monitor.plans.about import MAX_VALUE, check_about
from monitor.plans.layouts import LAYOUTS
from monitor.plans.parsing import parse_plan, plan_to_toml, table_to_toml
from monitor.plans.plan import ID_PATTERN, MAX_UNITS, Plan
from monitor.plans.serials import MAX_SERIALS, check_serials, read_serials

_SOURCE = "the form"
_FACTORS = (1e-30, 1e30)
_MOST_TITLE, _MOST_NAME, _MOST_UNIT = 500, 128, 40


class PlanDraft(Struct):
    plan: Annotated[str | None, Meta(description="The TOML text; null if there are errors.")] = None
    design: Annotated[
        str | None,
        Meta(description="The plan without its id, title, details and serials, if that is sound."),
    ] = None
    errors: Annotated[
        dict[str, str], Meta(description="By field, as in `life` or `stresses.0.use`.")
    ] = {}
    started: Annotated[bool, Meta(description="This very plan is started already.")] = False
    test: Annotated[str | None, Meta(description="The plan's id.")] = None


def draft_plan(form: PlanForm) -> PlanDraft:
    unit = form.time_unit.strip()
    read = FormReader(time_unit(unit) or unit)
    serials = _serials(form, read)
    keys = _design_keys(form, read, len(serials))
    design = None if read.errors else _parse(keys, read)
    names = _names(form, read)
    plan = None
    if not read.errors:
        plan = _parse(keys | names | {"rig": keys["rig"] | {"serials": serials or None}}, read)
    return PlanDraft(
        plan=plan_to_toml(plan, plan_comments(plan)) if plan else None,
        design=plan_to_toml(design) if design else None,
        errors=read.errors,
    )


def _parse(keys: dict[str, Any], read: FormReader) -> Plan | None:
    try:
        return parse_plan(table_to_toml(keys), _SOURCE)
    except InputError as error:
        read.errors |= error_by_field(str(error).removeprefix(f"{_SOURCE}: "))
        return None


def _names(form: PlanForm, read: FormReader) -> dict[str, Any]:
    """What has no bearing on the answer, so that a mistake in it does not hold the answer up."""
    if not re.fullmatch(ID_PATTERN, form.id.strip()):
        read.refuse("id", "Use 1 to 64 letters, digits, dots, dashes or underscores, as in lot-7.")
    if len(form.title) > _MOST_TITLE:
        read.refuse("title", f"Shorten it to {_MOST_TITLE} characters.")
    about = {key: value.strip() for key, value in form.about.items() if value.strip()}
    for key, value in about.items():
        try:
            check_about({"value": value})
        except InputError:
            read.refuse(f"about.{key}", f"Write up to {MAX_VALUE} characters of plain text.")
    return {"id": form.id.strip(), "title": form.title.strip() or None, "about": about or None}


def _serials(form: PlanForm, read: FormReader) -> list[str]:
    too_many = f"List at most {MAX_SERIALS:,} serials, of up to {_MOST_NAME} characters each."
    if len(form.serials.encode()) > MAX_TOML_BYTES * 3 // 4:  # leaves room for the plan's quotes
        read.refuse("serials", "The list is too long for a plan. Use fewer or shorter serials.")
        return []
    try:
        names = list(map(str, read_serials(form.serials)))
        check_serials(names)
    except InputError as error:
        why = re.sub(r"^(?=has |cannot )", "The list ", str(error))
        why = re.sub(r"write the serials as a list.*", 'put a line "Serial" above it.', why)
        read.refuse("serials", why)
        return []
    if len(names) > MAX_SERIALS or any(len(name) > _MOST_NAME for name in names):
        read.refuse("serials", too_many)
        return []
    return names


def _design_keys(form: PlanForm, read: FormReader, serials: int) -> dict[str, Any]:
    if not re.fullmatch(rf"[^\d\s.,+-].{{0,{_MOST_UNIT - 1}}}", read.time_unit):
        read.refuse("time_unit", "Say what the rig counts, such as h or cycles.")
        read.time_unit = ""
    required, alpha = _requirement(form, read), read.share("alpha", form.alpha, "5%")
    if alpha and required["confidence"] and alpha >= required["confidence"]:
        read.refuse("alpha", "Make it lower than the confidence, or a coin would do as well.")
    factor = None
    if form.factor is not None:
        advice = "Give life in use over life on test, such as 12."
        factor = read.number("factor", form.factor, _FACTORS, advice)
    rig = _rig(form, read, serials)
    return {
        "id": "design",
        "time_unit": read.time_unit,
        "alpha": alpha,
        "acceleration_factor": factor,
        "requirement": required,
        "stress": _stresses(form.stresses, read) or None,
        "rig": rig,
        "stopping": _stopping(form, read, rig["units"]),
    }


def _requirement(form: PlanForm, read: FormReader) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if form.mean is not None:
        keys["mean"] = read.time("mean", form.mean, "Give the mean life to show, such as 5000.")
    if form.mean is None or form.life is not None:
        keys["life"] = read.time("life", form.life, "Give the life to show, such as 2000.")
        keys["reliability"] = read.share("reliability", form.reliability, "90%")
    keys["confidence"] = read.share("confidence", form.confidence, "90%")
    advice = "Give a number above 1 and up to a million, such as 2."
    ratio = keys["ratio"] = read.number("ratio", form.ratio, (1.0001, 1e6), advice)
    ranged = (form.shape_low, form.shape_high) != (None, None)
    if ranged:
        ends, advice = (form.shape_low, form.shape_high), "Give a shape from 0.2 to 30."
        keys["shape_range"] = _range(read, "shape", ends, (0.2, 30), advice)
    if text_of(form.shape) or not (ranged or form.method == "classical"):
        advice = "Give a shape from 0.001 to 1000, such as 2."
        keys["shape"] = read.number("shape", form.shape, (1e-3, 1e3), advice)
    if (form.factor_low, form.factor_high) != (None, None):
        ends, advice = (form.factor_low, form.factor_high), "Give a factor above zero, such as 12."
        factors = keys["factor_range"] = _range(read, "factor", ends, _FACTORS, advice)
        if factors and ratio and factors[1] / factors[0] >= ratio and form.method != "classical":
            read.refuse(
                "factor_high",
                f"This is {factors[1] / factors[0]:.3g} times the lowest, so no test can tell a "
                f"good product from a bad one at a ratio of {figure(ratio)}. Narrow the range, or "
                "raise the ratio.",
            )
    return keys


def _range(
    read: FormReader,
    name: str,
    ends: tuple[Typed, Typed],
    limits: tuple[float, float],
    advice: str,
) -> tuple[float, float] | None:
    low = read.number(f"{name}_low", ends[0], limits, advice)
    high = read.number(f"{name}_high", ends[1], limits, advice)
    if low and high and low >= high:
        read.refuse(f"{name}_high", f"Make it higher than the lowest {name}.")
    return (low, high) if low and high else None


def _rig(form: PlanForm, read: FormReader, serials: int) -> dict[str, Any]:
    layout, classical = LAYOUTS[form.layout], form.method == "classical"
    units = serials or None
    if text_of(form.units) or (layout.concurrent and not classical and not form.serials.strip()):
        advice = f"Give a whole number of units, such as 20, up to {MAX_UNITS:,}."
        units = read.whole_number("units", form.units, (1, MAX_UNITS), advice)
    if serials and units not in (None, serials):
        listed = count(serials, "serial")
        read.refuse("units", f"You listed {listed}. Clear this field, or list every unit.")
    if form.replace and (classical or not layout.shared_clock):
        needs = "a sequential plan" if classical else "units that run together on one clock"
        read.refuse("replace", f"Replacement needs {needs}. Change that, or clear this box.")
    if classical and not layout.concurrent:
        read.refuse(
            "layout", "A classical plan runs its units at the same time. Choose another layout."
        )
    keys: dict[str, Any] = {"layout": form.layout, "units": units, "replace": form.replace}
    keys["real_time"] = form.real_time and time_unit(read.time_unit) is not None
    if form.inspect_every is not None:
        advice = "Give the time on test between inspections, such as 168."
        keys["inspect_every"] = read.time("inspect_every", form.inspect_every, advice)
    if text_of(form.report_delay) not in ("", "0"):
        advice = "Give a time such as 72, or leave it empty."
        keys["report_delay"] = read.time("report_delay", form.report_delay, advice)
    for field in ("inspect_every", "report_delay"):
        if field in keys and not layout.concurrent:
            why = "Units that run one at a time need exact, prompt reports. Choose another layout."
            read.refuse(field, why)
    return keys


def _stopping(form: PlanForm, read: FormReader, units: int | None) -> dict[str, Any]:
    longest = None
    if text_of(form.max_time):
        longest = read.time(
            "max_time", form.max_time, "Give a time such as 1000, or leave it empty."
        )
    if form.method == "sequential":
        return {"rule": "calibrated", "max_time": longest}
    advice = "Give a whole number from 0 to 1000."
    allowed = read.whole_number("allow_failures", form.allow_failures, (0, 1000), advice)
    if allowed and units and allowed >= units:
        read.refuse("allow_failures", f"This lets all {units:,} units fail. Allow fewer.")
    return {"rule": "classical", "allow_failures": allowed, "duration": longest}


def _stresses(rows: list[StressFields], read: FormReader) -> list[dict[str, Any]]:
    tables: list[dict[str, Any]] = []
    for number, row in enumerate(rows):
        place, name = f"stresses.{number}", row.name.strip()
        if not 0 < len(name) <= _MOST_NAME or name in [table["name"] for table in tables]:
            read.refuse(f"{place}.name", "Give it a short name of its own, such as temperature.")
        unit = None  # that of the use level, which the test level must convert to
        thermal = row.law in laws.THERMAL_LAWS or name.lower().startswith("temp")
        for key, typed in (("use", row.use), ("test", row.test)):
            with read.checking(f"{place}.{key}"):
                unit = _check_level(row.law, text_of(typed), unit, thermal)
        advice = "Give the law's number, such as 0.7."
        value = read.number(f"{place}.coefficient", row.coefficient, (-1e100, 1e100), advice)
        levels = {"use": text_of(row.use), "test": text_of(row.test)}
        tables.append({"name": name, "law": row.law, **levels, laws.PLAN_KEYS[row.law][0]: value})
    return tables


def _check_level(law: laws.Law, written: str, unit: str | None, thermal: bool) -> str:
    """Returns the level's unit."""
    try:
        quantity = parse_quantity(written if len(written) <= _MOST_NAME else "")
    except InputError:
        example = "85 C" if thermal else "12.5 kV"
        raise InputError(f"Give a level with its unit, such as {example}.") from None
    if thermal and not quantity.unit:
        kelvin(quantity)  # refuses it, with the fix
    laws.level_of(law, quantity, quantity.unit if unit is None else unit)
    return quantity.unit
