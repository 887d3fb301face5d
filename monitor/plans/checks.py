"""What a plan's keys must satisfy together. Each message starts with the key to fix."""

import math
from itertools import pairwise

from monitor.errors import InputError
from monitor.formatting import count
from monitor.life.distributions import as_life, is_exponential
from monitor.life.quantities import (
    SECONDS,
    convert_difference,
    duration_s,
    kelvin,
    parse_quantity,
    time_unit,
)
from monitor.plans.about import check_about
from monitor.plans.plan import Plan, PlanStress, Stopping
from monitor.plans.required import check_agreement
from monitor.plans.serials import check_serials

MAX_LOG_FACTOR = math.log(1e30)

_LAW_KEYS = {
    "arrhenius": ("activation_energy_ev", "e_over_k"),
    "eyring": ("activation_energy_ev", "e_over_k"),
    "eyring-voltage": ("e_over_k",),
    "power": ("exponent",),
    "exponential": ("coefficient",),
}
_RULE_OF_KEY = {
    "p": "expected",
    "failures": "fixed",
    "correction_781": "epstein",
    "table": "table",
    "table_unit": "table",
    "allow_failures": "classical",
    "duration": "classical",
}


def check_lives(plan: Plan) -> None:
    if plan.alpha + plan.gamma >= 1:
        raise InputError(
            f"alpha + gamma is {plan.alpha + plan.gamma:g}, so a coin would do as well. "
            "Lower them: they are fractions, such as 0.05 and 0.10."
        )
    if as_life(plan.h0) == as_life(plan.h1):
        raise InputError(
            "h1: is the same life as h0, so no test can tell them apart. "
            "Make h1 the shorter life to guard against."
        )
    _check_stresses(plan)
    if plan.requirement:
        check_agreement(plan, plan.requirement)


def check_running(plan: Plan) -> None:
    _check_rig(plan)
    _check_serials(plan)
    check_about(plan.about)
    _check_stopping(plan)
    if plan.modes and (both := set(plan.modes.count) & set(plan.modes.other)):
        raise InputError(f"modes.other: {min(both)!r} is also in modes.count. Keep it in one.")


def _check_stresses(plan: Plan) -> None:
    if plan.stress and plan.acceleration_factor is not None:
        raise InputError("acceleration_factor: [[stress]] tables also give one. Keep only one.")
    names: set[str] = set()
    for number, stress in enumerate(plan.stress, 1):
        if stress.name in names:
            raise InputError(f"stress[{number}].name: {stress.name!r} is taken. Choose another.")
        names.add(stress.name)
        _check_coefficient(stress, f"stress[{number}]")
        for key in ("use", "test", "tolerance"):
            try:
                _check_level(stress, key)
            except InputError as error:
                raise InputError(f"stress[{number}].{key}: {error}") from error
    log_factor = sum(stress.log_factor(stress.level(stress.test)) for stress in plan.stress)
    if not abs(log_factor) <= MAX_LOG_FACTOR:
        raise InputError(
            "stress: the acceleration factor comes out beyond 1e30 or 1e-30. "
            "Check each coefficient and its unit (an activation energy is in eV)."
        )


def _check_coefficient(stress: PlanStress, place: str) -> None:
    wanted = _LAW_KEYS[stress.law]
    keys = ("activation_energy_ev", "e_over_k", "exponent", "coefficient", "power")
    given = [key for key in keys if getattr(stress, key) is not None]
    if stress.law == "eyring" and "power" in given:
        given.remove("power")
    for key in given:
        if key not in wanted:
            raise InputError(
                f"{place}.{key}: the {stress.law} law does not use it. Give {' or '.join(wanted)}."
            )
    if len(given) != 1:
        raise InputError(
            f"{place}: the {stress.law} law needs one {' or '.join(wanted)}. Give it once."
        )


def _check_level(stress: PlanStress, key: str) -> None:
    written = getattr(stress, key)
    if written is None:
        return
    quantity = parse_quantity(written)
    if not quantity.unit and (stress.unit == "K" or stress.name.lower().startswith("temp")):
        kelvin(quantity)  # refuses it, with the fix
    if key != "tolerance":
        stress.level(written)
    elif convert_difference(quantity, stress.unit) <= 0:
        raise InputError("is not above zero. Give how far the level may stray from `test`.")


def _check_rig(plan: Plan) -> None:
    rig = plan.rig
    if rig.units is None and rig.traits.concurrent:
        raise InputError(f'rig.units: layout "{rig.layout}" needs it. Add, say, units = 20.')
    if rig.replace and not rig.traits.shared_clock:
        raise InputError(
            'rig.replace: needs a shared clock. Use layout = "together", or remove it.'
        )
    if rig.real_time and time_unit(plan.time_unit) is None:
        raise InputError(
            f"rig.real_time: {plan.time_unit!r} cannot be compared with a wall clock. "
            f"Set time_unit to one of {', '.join(SECONDS)}, or remove real_time."
        )
    if rig.head_start and not rig.real_time:
        raise InputError(
            "rig.head_start: only applies with real_time = true. Add that, or remove it."
        )
    for key in ("inspect_every", "report_delay"):
        if getattr(rig, key) and not rig.traits.concurrent:
            raise InputError(
                f'rig.{key}: under "{rig.layout}" a unit counts only once its exact life is '
                'reported. Remove it, or use layout = "stations".'
            )
    if rig.inspect_every and plan.stopping.rule in ("epstein", "table"):
        raise InputError(
            f'rig.inspect_every: rule "{plan.stopping.rule}" needs exact failure times. '
            'Use rule = "calibrated", which allows for inspections.'
        )
    if rig.silent_after is not None:
        try:
            duration_s(rig.silent_after)
        except InputError as error:
            raise InputError(f"rig.silent_after: {error}") from error


def _check_serials(plan: Plan) -> None:
    rig = plan.rig
    try:
        check_serials(rig.serials)
    except InputError as error:
        raise InputError(f"rig.serials: {error}") from error
    if rig.serials and len(rig.serials) != rig.units:
        raise InputError(
            f"rig.serials: names {count(len(rig.serials), 'unit')}, but the plan has "
            f"{rig.units:,}. List every unit that goes on test, and no other."
        )


def _check_stopping(plan: Plan) -> None:
    stopping = plan.stopping
    for key, rule in _RULE_OF_KEY.items():
        if getattr(stopping, key) != getattr(Stopping(), key) and stopping.rule != rule:
            raise InputError(
                f'stopping.{key}: rule "{stopping.rule}" does not use it. '
                f'Set rule = "{rule}", or remove {key}.'
            )
    if stopping.rule == "fixed" and stopping.failures is None:
        raise InputError('stopping.failures: rule "fixed" needs it. Add, say, failures = 11.')
    if stopping.rule not in ("epstein", "table"):
        return
    h0, h1 = as_life(plan.h0), as_life(plan.h1)
    if not (is_exponential(h0) and is_exponential(h1) and plan.rig.replace):
        raise InputError(
            f'stopping.rule: "{stopping.rule}" is for exponential lives with replacement. '
            'Give h0 and h1 distribution = "exponential", and the rig '
            'layout = "together" and replace = true.'
        )
    if h1.mean_life() > h0.mean_life():
        raise InputError("h1.mean: is above h0.mean. Swap them: h1 is the life to guard against.")
    if stopping.rule == "table":
        _check_table(stopping)


def _check_table(stopping: Stopping) -> None:
    rows = stopping.table
    if len(rows) < 2 or [row.failures for row in rows] != list(range(len(rows))):
        raise InputError(
            "stopping.table: needs a row for each number of failures from 0 up, in order, as in "
            "table = [{failures = 0, accept = 2.8}, {failures = 1, reject = 2.8}]."
        )
    if stopping.table_unit is None:
        raise InputError(
            'stopping.table_unit: is missing. Write "mean1" or "mean0" if the table is in '
            'multiples of that mean life, or "time" if it is in time_unit.'
        )
    for row in rows:
        place = f"stopping.table, failures = {row.failures}"
        if (row.accept is None) != (row is rows[-1]):
            raise InputError(
                f"{place}: every row needs an accept time but the last, which always rejects "
                "and has none. Check the row, or add that last one."
            )
        if row.reject is not None and (row.failures == 0 or row.reject >= (row.accept or math.inf)):
            raise InputError(
                f"{place}: reject must follow a failure and be below accept. Check it."
            )
    for key in ("accept", "reject"):
        for above, row in pairwise(row for row in rows if getattr(row, key) is not None):
            if getattr(row, key) < getattr(above, key):
                raise InputError(
                    f"stopping.table, failures = {row.failures}: {key} is below the row above. "
                    "Check it for a typing error."
                )
