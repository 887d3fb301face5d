"""Plan files: TOML text to a checked `Plan`, and back."""

import json
import math
import re
from pathlib import Path
from typing import Any

import msgspec

from monitor.datafiles.text import read_text
from monitor.datafiles.toml import MAX_TOML_BYTES, parse_toml, to_struct
from monitor.errors import InputError
from monitor.life.quantities import convert, parse_quantity
from monitor.plans.about import USUAL_KEYS, as_text
from monitor.plans.checks import check_lives, check_running
from monitor.plans.classical import complete_classical
from monitor.plans.plan import ID_PATTERN, Plan, RequiredLife
from monitor.plans.required import fill_in
from monitor.plans.serials import MAX_SERIALS, read_serials

# Keys that may carry their own unit of time, as in max_time = "30 d".
TIME_KEYS = {
    "requirement": ("life", "mean", "scale"),
    "h0": ("scale", "minimum_life", "median", "mean"),
    "h1": ("scale", "minimum_life", "median", "mean"),
    "rig": ("head_start", "inspect_every", "report_delay"),
    "stopping": ("max_time", "duration"),
}

_LAYOUT = 'layout = "together", "one-at-a-time" or "stations"'
_FIXES = {
    "id": 'Use 1 to 64 letters, digits, dots, dashes or underscores, as in id = "lot-7".',
    "alpha": "Give the risk of rejecting H0 life as a fraction, as in alpha = 0.05.",
    "gamma": "Give the risk of accepting H1 life as a fraction, as in gamma = 0.10.",
    "h0": "Add a [requirement] table, or an [h0] table with the life the product should have.",
    "h1": "Add an [h1] table with the life to guard against.",
    "rig": f"Add a [rig] table with {_LAYOUT}: W depends on how the units are run.",
    "rig.layout": f"Say how the units are run: {_LAYOUT}.",
    "requirement.life": 'Give the required life at use conditions, as in life = "2000 h".',
    "requirement.reliability": 'Give the share that must outlive it, as in 0.9 or "90%".',
    "requirement.confidence": 'Write it as 0.9 or "90%".',
    "requirement.ratio": "Give H0's life over H1's, above 1, as in ratio = 2.",
    "requirement.shape_range": "Give the lowest and highest shape, as in [1.6, 2.5].",
    "requirement.factor_range": "Give the lowest and highest factor, as in [20, 30].",
    "rig.units": "Give the number of units on test, as in units = 20.",
    "rig.serials": f'List up to {MAX_SERIALS:,} names, as in serials = ["SN-1", "SN-2"].',
    "about": 'Write it as an [about] table of text, with lines such as lot = "7".',
    "rig.inspect_every": 'Give the time on test between inspections, as in "168 h".',
    "rig.report_delay": 'Give the longest that a report of a failure may take, as in "72 h".',
    "shape": "Give the Weibull shape, from 0.001 to 1000, as in shape = 2.0.",
    "sigma": "Give the standard deviation of ln life, from 0.001 to 1000, as in sigma = 0.5.",
    **dict.fromkeys(("scale", "median", "mean"), "Give a life above zero, at use conditions."),
    "stress": "Write each stress as a [[stress]] table, with double brackets.",
    # A "?" marks advice for a key that is unknown where it stands.
    "?beta": "The risk of accepting H1 life is 'gamma'; the Weibull beta is 'shape'.",
    "?eta": "Did you mean 'scale'?",
    **{
        f"?{key}": "Move it under [rig]."
        for key in ("layout", "units", "replace", "inspect_every", "report_delay", "serials")
    },
    **{f"?{key}": "Move it under [about]." for key in USUAL_KEYS},
    **{f"?{key}": "Move it under [stopping]." for key in ("rule", "max_time", "failures")},
    **{
        f"?{key}": "Move it to the top of the file, above the first [table]."
        for key in ("id", "alpha", "gamma", "time_unit", "acceleration_factor")
    },
}


def read_plan_text(path: Path) -> str:
    return read_text(path, MAX_TOML_BYTES)


def read_plan(path: Path) -> Plan:
    return parse_plan(read_plan_text(path), str(path))


def parse_plan(text: str, source: str = "the plan") -> Plan:
    table = parse_toml(text, source)
    for name in ("h0", "h1"):
        if isinstance(table.get(name), dict):
            table[name].setdefault("distribution", "weibull")
    _convert_times(table, source)
    _read_names(table, source)
    if isinstance(table.get("requirement"), dict):
        _fill_from_requirement(table, source)
    plan = to_struct(table, Plan, source, _FIXES)
    if not re.fullmatch(ID_PATTERN, plan.id):  # the schema's "$" lets a final newline through
        raise InputError(f"{source}: id: {plan.id!r} cannot be used. {_FIXES['id']}")
    try:
        check_lives(plan)
        plan = complete_classical(plan) if plan.is_classical else plan
        check_running(plan)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    return plan


class _WithRequirement(msgspec.Struct):
    requirement: RequiredLife


def _fill_from_requirement(table: dict[str, Any], source: str) -> None:
    keys = table["requirement"]
    for key in ("reliability", "confidence"):
        if isinstance(keys.get(key), str):
            keys[key] = parse_share(keys[key], f"{source}: requirement.{key}")
    required = to_struct({"requirement": keys}, _WithRequirement, source, _FIXES).requirement
    try:
        fill_in(table, required)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def parse_share(written: str, place: str) -> float:
    try:
        share = float(written.strip().removesuffix("%")) / (100 if "%" in written else 1)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise InputError(
            f"{place}: {written[:40]!r} is not between 0 and 1. Write it as 0.99 or 99%."
        )
    return round(share, 14)


def _read_names(table: dict[str, Any], source: str) -> None:
    if isinstance(table.get("about"), dict):
        table["about"] = {key: as_text(value) for key, value in table["about"].items()}
        for key, value in table["about"].items():
            if not isinstance(value, str):
                raise InputError(f'{source}: about.{key[:80]}: put it in "quotes".')
    rig = table.get("rig")
    if isinstance(rig, dict) and isinstance(rig.get("serials"), str | list):
        try:
            rig["serials"] = read_serials(rig["serials"])
        except InputError as error:
            raise InputError(f"{source}: rig.serials: {error}") from error
        if rig["serials"]:
            rig.setdefault("units", len(rig["serials"]))


def _convert_times(table: dict[str, Any], source: str) -> None:
    for name, keys in TIME_KEYS.items():
        part = table.get(name)
        for key in keys:
            if isinstance(part, dict) and isinstance(part.get(key), str):
                try:
                    given, unit = parse_quantity(part[key]), str(table.get("time_unit", ""))
                    part[key] = convert(given, unit) if given.unit else given.value
                except InputError as error:
                    raise InputError(
                        f"{source}: {name}.{key}: {error} A bare number is in time_unit."
                    ) from error


def plan_to_toml(plan: Plan, comments: dict[str, str] | None = None) -> str:
    """A plan's text. `comments` are by key ("alpha", "rig.units") or table ("h0"); "" heads it."""
    notes = comments or {}
    top = msgspec.to_builtins(plan)
    if plan.requirement:  # which would otherwise imply another rule
        top["stopping"] = {"rule": plan.stopping.rule} | top.get("stopping", {})
    tables = {
        name: top.pop(name)
        for name in ("about", "requirement", "h0", "h1", "stress", "rig", "modes", "stopping")
        if name in top
    }
    lines = [f"# {_one_line(line)}".rstrip() for line in notes.get("", "").splitlines()]

    def add(line: str, key: str) -> None:
        lines.append(f"{line:<30}  # {_one_line(notes[key])}" if key in notes else line)

    for key, value in top.items():
        add(f"{key} = {_toml_value(value)}", key)
    for name, content in tables.items():
        for part in content if name == "stress" else [content]:
            lines.append("")
            add("[[stress]]" if name == "stress" else f"[{name}]", name)
            for key, value in part.items():
                add(f"{_toml_key(key)} = {_toml_value(value)}", f"{name}.{key}")
    return "\n".join(lines) + "\n"


def table_to_toml(table: dict[str, Any]) -> str:
    """Keys whose value is None are left out."""
    given = ((key, value) for key, value in table.items() if value is not None)
    return "".join(f"{_toml_key(key)} = {_toml_value(value)}\n" for key, value in given)


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml_value(key)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)


def _toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(table_to_toml(value).split("\n")[:-1]) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_toml_value(item) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
