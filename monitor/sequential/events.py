"""What a rig may say, and how its payloads are read."""

import codecs
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, Struct

from monitor.datafiles.toml import in_plain_words
from monitor.errors import suggest

MAX_PAYLOAD_BYTES = 64 * 1024
MAX_DEPTH = 32
MAX_NAME = 128
MAX_ID_BYTES = 1000

EventType = Literal["failure", "running", "removed", "start", "inspection", "stress"]
Result = Literal["counted", "duplicate", "late", "refused"]
# Why an event was refused. Programs go by these words; the reason beside them is for people.
RefusalCode = Literal[
    "unknown-test", "bad-topic", "bad-payload", "clock-ahead", "unknown-unit", "inconsistent"
]

_Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)] | int
_Time = Annotated[float, Meta(ge=0, description="In the plan's time_unit, at test conditions.")]


class _Message(Struct, kw_only=True, tag_field="type", tag=str.lower):
    time: _Time


class Failure(_Message, kw_only=True):
    """This unit failed."""

    time: Annotated[float, Meta(gt=0)]
    unit: _Name
    mode: _Name | None = None


class Running(_Message, kw_only=True):
    """Every unit still on test has lived to here; in stations, this unit has."""

    unit: _Name | None = None


class Removed(_Message, kw_only=True):
    """This unit left unfailed."""

    unit: _Name


class Start(_Message, kw_only=True):
    """This unit joins a shared clock late, on top of the plan's units."""

    unit: _Name


class FailedUnit(Struct):
    unit: _Name
    mode: _Name | None = None


class Inspection(_Message, kw_only=True):
    """These units failed since they were last seen working; the rest work."""

    failed: list[_Name | FailedUnit]
    unit: _Name | None = None


class Stress(_Message, kw_only=True):
    """Conditions changed; for one unit, if each has its own clock."""

    levels: Annotated[dict[str, str | float], Meta(min_length=1)]
    unit: _Name | None = None


# On the wire any of these may also carry `id`, `at` and fields of the rig's own.
EventMessage = Failure | Running | Removed | Start | Inspection | Stress


class Event(Struct, frozen=True):
    """A message with only what affects W, and its names as text."""

    type: EventType
    time: float
    unit: str | None = None
    failed: tuple[tuple[str, str | None], ...] = ()  # unit and mode, for each failure reported
    levels: tuple[tuple[str, str | float], ...] = ()
    excused: bool = False  # an operator found that the failure was not the product's fault

    @property
    def identity(self) -> str:
        """Two events with one identity are duplicates."""
        # Two stresses may change at one time, and dropping the second would misstate every age.
        detail = repr(self.levels) if self.levels else ""
        return f"{self.type}:{self.time!r}:{detail}:{self.unit or ''}"

    @property
    def units(self) -> set[str]:
        return {name for name, _ in self.failed} | ({self.unit} if self.unit else set())


class RefusalError(Exception):
    """An event cannot be used. It is the rig's mistake, and never stops the monitor."""

    code: RefusalCode = "inconsistent"


class ClockAheadError(RefusalError):
    """A rig that runs in real time claims more time than has passed."""

    code = "clock-ahead"


class UnknownUnitError(RefusalError):
    """A unit is not among the plan's serials."""

    code = "unknown-unit"


class Reading(Struct, frozen=True):
    """A payload, read: its event or why there is none, and its id either way."""

    event: Event | None
    problem: str | None = None
    id: Any = None


_FIXES = {
    "time": "Send a number in the plan's time unit; a failure's is above zero.",
    "unit": f"Name the unit with a whole number, or text of 1 to {MAX_NAME} characters.",
    "mode": f"Name the mode with text of 1 to {MAX_NAME} characters.",
    "failed": "Send a list of units, or of {unit, mode}; [] if none failed.",
    "levels": 'Send the new levels by name, as in {"temperature": "140 C"}.',
}
_EXAMPLE = 'Send one JSON object, as in {"type": "failure", "unit": "A7", "time": 120.0}.'
_TYPES: dict[str, type[EventMessage]] = {
    kind.__name__.lower(): kind for kind in get_args(EventMessage)
}
_decode = msgspec.json.Decoder().decode


def oversized(length: int) -> Reading:
    problem = f"The payload is {length:,} bytes, over the limit of {MAX_PAYLOAD_BYTES:,}."
    return Reading(None, f"{problem} Send one event a message.")


def read_payload(payload: bytes) -> Reading:
    if len(payload) > MAX_PAYLOAD_BYTES:
        return oversized(len(payload))
    too_deep = f"The payload nests over {MAX_DEPTH} deep. {_EXAMPLE}"
    try:
        fields = _decode(payload.removeprefix(codecs.BOM_UTF8))
    except RecursionError:
        return Reading(None, too_deep)
    except ValueError as error:
        return Reading(None, f"The payload is not JSON in UTF-8 ({error}). {_EXAMPLE}")
    if not isinstance(fields, dict):
        return Reading(None, f"The payload is not a JSON object. {_EXAMPLE}")
    if payload.count(b"{") + payload.count(b"[") > MAX_DEPTH and _nests_too_deep(fields):
        return Reading(None, too_deep)
    # A receipt repeats the id, and one too large for the broker would never get through.
    if len(payload) > 200 and len(msgspec.json.encode(fields.get("id"))) > MAX_ID_BYTES:
        return Reading(None, f"id: is over {MAX_ID_BYTES:,} bytes. Send a short one.")
    try:
        return Reading(_event(fields), None, fields.get("id"))
    except RefusalError as refusal:
        return Reading(None, str(refusal), fields.get("id"))


def _nests_too_deep(fields: object) -> bool:
    level = [fields]
    for _ in range(MAX_DEPTH):
        lists = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        ]
        level = [item for items in lists for item in items]
    return any(isinstance(item, dict | list) for item in level)


def _event(fields: dict[str, Any]) -> Event:
    kind = fields.get("type")
    if kind == "unreadable":  # how a bridge has operators told of a record that may hide a failure
        problem = str(fields.get("problem"))[:1000]
        raise RefusalError(f"The rig's bridge reports: {problem}")
    if not isinstance(kind, str) or kind not in _TYPES:
        said = "is missing" if kind is None else f"{str(kind)[:40]!r} is unknown"
        raise RefusalError(f"type: {said}. {suggest(str(kind or ''), _TYPES)}")
    unit = fields.get("unit")
    if isinstance(unit, float) and unit.is_integer():  # from a language with one kind of number
        fields["unit"] = int(unit)
    try:
        message = msgspec.convert(fields, _TYPES[kind])
    except msgspec.ValidationError as error:
        key, problem = in_plain_words(error)
        fix = next((fix for name, fix in _FIXES.items() if key.startswith(name)), _EXAMPLE)
        raise RefusalError(f"{key}: {problem}. {fix}") from error
    name = _text(message.unit)
    failed: tuple[tuple[str, str | None], ...] = ()
    levels: tuple[tuple[str, str | float], ...] = ()
    if isinstance(message, Failure):
        failed = ((str(name), _text(message.mode)),)
    elif isinstance(message, Inspection):
        items = [i if isinstance(i, FailedUnit) else FailedUnit(i) for i in message.failed]
        failed = tuple((str(_text(item.unit)), _text(item.mode)) for item in items)
        if len(dict(failed)) < len(failed):
            raise RefusalError("failed: names a unit twice. List each once.")
    elif isinstance(message, Stress):
        levels = tuple(sorted(message.levels.items()))
        if len(repr(levels)) > 1000:
            raise RefusalError(f"levels: is over 1,000 characters. {_FIXES['levels']}")
    # Adding zero turns -0.0 into 0.0, which would otherwise be another identity.
    return Event(fields["type"], message.time + 0.0, name, failed, levels)


def _text(name: str | int | None) -> str | None:
    if isinstance(name, int) and abs(name) >= 10**MAX_NAME:
        raise RefusalError(f"A unit or mode has over {MAX_NAME} digits. {_FIXES['unit']}")
    return None if name is None else str(name)
