"""From what a person fills in to the events that it stands for."""

import re
import time
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta, Struct
from sqlalchemy import Connection

from monitor.errors import InputError
from monitor.formatting import count, figure, moment, span
from monitor.ledger.chain import seconds, timestamp
from monitor.ledger.chamber_clock import DATED, SAME_TIME_S, downtime_s, head_start, time_at, unit_s
from monitor.ledger.moments import parse_moment
from monitor.ledger.on_test import names_on_test
from monitor.ledger.saved import SavedTest
from monitor.ledger.standing import standing_fields
from monitor.life.quantities import convert, parse_quantity
from monitor.sequential.descriptions import describe_event
from monitor.sequential.events import EventType, FailedUnit, read_payload

_Text = Annotated[str, Meta(max_length=128)]
_NO_UNIT = re.compile(
    r"none|no|nil|nothing|ok|n/?a|-+|no failures?|all ok|.*[,;\t\n].*", re.I | re.S
)
_FIELDS = ("type", "time", "unit", "mode", "failed", "levels", DATED)
_CLOCK_SLACK_S = 120.0
_MOST_STATIONS = 300  # each is judged against all the others, while every test's events wait
_LATE_INSPECTION, _FAR = 1.5, 5.0  # times the interval, and times the last time


class HandEntry(Struct, forbid_unknown_fields=True):
    """An event as a person gives it, or the whole of what a corrected one should have been."""

    type: EventType = "inspection"
    time: Annotated[float | _Text, Meta(description="On the test's clock.")] | None = None
    at: Annotated[_Text, Meta(description="Instead of `time`: a date and hour.")] | None = None
    unit: _Text | None = None
    mode: _Text | None = None
    failed: Annotated[list[_Text | FailedUnit], Meta(description="[] if none.")] | None = None
    levels: dict[str, str | float] | None = None
    corrects: Annotated[int | None, Meta(description="The seq of the event to amend.")] = None
    reason: Annotated[str, Meta(description="For a correction.")] = ""
    confirm: Annotated[
        bool | list[str], Meta(description="The codes of the preview's questions; true for any.")
    ] = False


class Question(Struct, frozen=True):
    """Something about an entry that its author must confirm."""

    code: str
    detail: str


class DraftEntry(NamedTuple):
    payloads: list[bytes]
    time: float
    sentences: list[str]
    questions: list[Question]


def draft_entry(connection: Connection, saved: SavedTest, asked: HandEntry) -> DraftEntry:
    plan, sentences = saved.terms.plan, list[str]()
    fields: dict[str, Any] = {"type": asked.type, "unit": _name(saved, asked.unit)}
    if (asked.time is None) == (asked.at is None):
        raise InputError("time: give either the time on test or the date and hour.")
    if asked.at is None:
        fields["time"] = _typed_time(saved, asked.time or 0.0)
    else:
        fields[DATED] = parse_moment(asked.at, "at")
        fields["time"] = _dated_time(saved, fields[DATED])
        sentences.append(_describe_date(saved, fields[DATED], fields["time"]))
    fields |= _own_fields(saved, asked)
    fields = {key: value for key, value in fields.items() if value is not None}
    if asked.corrects is not None:  # the rig's own fields stay
        before = standing_fields(connection, saved.id, asked.corrects)
        fields |= {key: value for key, value in before.items() if key not in _FIELDS}
    reading = read_payload(msgspec.json.encode(fields))
    if reading.event is None:
        raise InputError(str(reading.problem))
    sentences.insert(0, f"{describe_event(reading.event, plan.time_unit)}.")
    events = [fields]
    whole_rig = asked.type == "inspection" and not asked.unit and asked.corrects is None
    if plan.rig.traits.own_pace and whole_rig:
        events = _for_each_station(connection, saved, fields)
        sentences.append(f"It is entered for {count(len(events), 'unit')}, all at that age.")
    questions = _doubts_of_time(saved, asked, fields["time"])
    return DraftEntry(list(map(msgspec.json.encode, events)), fields["time"], sentences, questions)


def _own_fields(saved: SavedTest, asked: HandEntry) -> dict[str, Any]:
    mode = (asked.mode or "").strip() or None
    if asked.type != "inspection":
        if asked.failed:
            raise InputError("failed: is for an inspection. Name one failed unit with `unit`.")
        return {"mode": mode, "levels": asked.levels}
    if asked.failed is None:
        raise InputError("failed: list the units that were found failed, or say that none was.")
    found = [each if isinstance(each, FailedUnit) else FailedUnit(each) for each in asked.failed]
    named = [(_name(saved, str(each.unit)), each.mode or mode) for each in found]
    return {"failed": [{"unit": unit, "mode": how} if how else unit for unit, how in named]}


def _name(saved: SavedTest, given: str | None) -> str | None:
    if given is None or given in saved.terms.plan.rig.serials:
        return given
    if _NO_UNIT.fullmatch(given.strip()):
        raise InputError(
            f"{given!r} would be recorded as the name of one unit. Name each unit by itself, and "
            "name none if none failed."
        )
    return given.strip() or None


def _typed_time(saved: SavedTest, given: float | str) -> float:
    unit = saved.terms.plan.time_unit
    try:
        quantity = parse_quantity(given)
        return convert(quantity, unit) if quantity.unit not in ("", unit) else quantity.value
    except InputError as error:
        raise InputError(
            f"time: {str(given)[:40]!r} cannot be read as {unit}. Write a number with a decimal "
            "point and no commas, as in 1250.5."
        ) from error


def _dated_time(saved: SavedTest, at: str) -> float:
    plan = saved.terms.plan
    if unit_s(saved) is None or not plan.rig.traits.shared_clock:
        why = (
            "Each unit has its own clock" if unit_s(saved) else f"This test counts {plan.time_unit}"
        )
        raise InputError(f"at: {why}, so a date does not say how long it ran. Give the time.")
    if seconds(at) > time.time() + _CLOCK_SLACK_S:
        raise InputError(f"at: {moment(at)} is in the future. Check the date and the time zone.")
    if (found := time_at(saved, at)) <= 0:
        raise InputError(
            f"at: the units had not run by {moment(at)}; the test started at "
            f"{moment(saved.started_at)}. Check the date, or give the time on test."
        )
    return found


def _describe_date(saved: SavedTest, at: str, found: float) -> str:
    unit, down_s = (
        saved.terms.plan.time_unit,
        downtime_s(saved, seconds(saved.started_at), seconds(at)),
    )
    ahead = f", plus a head start of {figure(head_start(saved))} {unit}" * bool(head_start(saved))
    down = f"less {span(down_s)} of logged downtime" if down_s else "with no downtime logged"
    return (
        f"The {figure(found)} {unit} run from the test's start at {moment(saved.started_at)} to "
        f"{moment(at)}, {down}{ahead}."
    )


def _for_each_station(
    connection: Connection, saved: SavedTest, fields: dict[str, Any]
) -> list[dict[str, Any]]:
    failed = {each["unit"] if isinstance(each, dict) else each: each for each in fields["failed"]}
    names = dict.fromkeys([*failed, *names_on_test(connection, saved, failed)])
    if not names:
        raise InputError("unit: no unit is known to be on test. Name the one that was inspected.")
    if len(names) > _MOST_STATIONS:
        raise InputError(
            f"unit: one inspection may cover up to {_MOST_STATIONS} stations, and this test has "
            f"{len(names):,}. Enter one for each unit."
        )
    return [fields | {"unit": n, "failed": [failed[n]] if n in failed else []} for n in names]


def _doubts_of_time(saved: SavedTest, asked: HandEntry, given: float) -> list[Question]:
    plan, unit, found = saved.terms.plan, saved.terms.plan.time_unit, []
    last = saved.state.elapsed if plan.rig.traits.concurrent else 0.0
    last = max(last, head_start(saved))
    if every := plan.rig.inspect_every:
        usual, far = (
            f"; the plan inspects every {figure(every)} {unit}",
            last + _LATE_INSPECTION * every,
        )
    else:
        long_life = plan.lives[0].quantile(0.5 if plan.rig.traits.concurrent else 0.999)
        usual, far = "", _FAR * last or long_life / saved.terms.acceleration_factor
    if given > far:
        beyond = f"the last time recorded, {figure(last)} {unit}" if last else "the usual"
        found.append(Question("far", f"{figure(given)} {unit} is far beyond {beyond}{usual}."))
    if asked.at is None and asked.corrects is None:
        found += _doubts_of_downtime(saved, given)
    if asked.at and saved.heard_at:
        said = f"{figure(saved.state.time)} {unit}"
        detail = f"The rig keeps a clock of its own, last at {said}, and a date may not agree."
        found.append(Question("rig-clock", detail))
    return found


def _doubts_of_downtime(saved: SavedTest, given: float) -> list[Question]:
    """A time that is read off the calendar has the downtime in it."""
    plan, size_s = saved.terms.plan, unit_s(saved)
    down_s = downtime_s(saved, seconds(saved.started_at))
    if not (size_s and down_s and plan.rig.traits.shared_clock):
        return []
    most = time_at(saved, timestamp(time.time()))
    if (given - most) * size_s <= SAME_TIME_S:
        return []
    return [
        Question(
            "downtime",
            f"Less {span(down_s)} of logged downtime, the units have run for only {figure(most)} "
            f"{plan.time_unit} since the test was started.",
        )
    ]
