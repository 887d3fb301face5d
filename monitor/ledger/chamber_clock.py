"""Between the calendar and a test's clock, which stands still during logged downtime."""

import math
from typing import NamedTuple

from sqlalchemy import Connection

from monitor.ledger.chain import seconds, timestamp
from monitor.ledger.saved import SavedTest
from monitor.ledger.standing import Fields, standing_events
from monitor.life.quantities import SECONDS, time_unit

DATED = "timed_by_date"  # an event's own field: the moment from which its time was worked out
_GRACE = 0.1  # of the interval, before a due inspection is overdue
SAME_TIME_S = 60.0
_LATEST_S = 2.5e11  # within the years that a date can have

_found: dict[tuple[str, str], tuple[object, tuple[float, float] | None]] = {}


class InspectionDue(NamedTuple):
    time: float  # on the test's clock
    at: str | None  # None if that clock does not count time
    overdue_at: str | None


def unit_s(saved: SavedTest) -> float | None:
    unit = time_unit(saved.terms.plan.time_unit)
    return SECONDS[unit] if unit else None


def downtime_s(saved: SavedTest, start_s: float, end_s: float = math.inf) -> float:
    """Stoppages that overlap count once."""
    total_s = 0.0
    for stoppage in sorted(saved.annotations.stoppages, key=lambda each: each.since):
        until_s = min(seconds(stoppage.until), end_s)
        total_s += max(0.0, until_s - max(seconds(stoppage.since), start_s))
        start_s = max(start_s, until_s)
    return total_s


def head_start(saved: SavedTest) -> float:
    stated = saved.state.head_start
    return saved.terms.plan.rig.head_start if stated is None else stated


def time_at(saved: SavedTest, at: str) -> float:
    """For a test whose clock counts time. It is rounded down, so that none is made up."""
    start_s, at_s = seconds(saved.started_at), seconds(at)
    ran = (at_s - start_s - downtime_s(saved, start_s, at_s)) / (unit_s(saved) or math.nan)
    return math.floor((head_start(saved) + ran) * 1e4 + 1e-6) / 1e4


def inspection_due(connection: Connection, saved: SavedTest) -> InspectionDue | None:
    """It is counted from when the last one was made, whatever time that one gave."""
    every = saved.terms.plan.rig.inspect_every
    if not (every and saved.running):
        return None
    last, last_s, ahead = 0.0, seconds(saved.started_at), every - head_start(saved)
    if found := _last_inspection(connection, saved):
        (last, last_s), ahead = found, every
    if (size_s := unit_s(saved)) is None:
        return InspectionDue(last + every, None, None)
    due_s = last_s + ahead * size_s + downtime_s(saved, last_s)
    moments = (due_s, due_s + _GRACE * every * size_s)
    at, overdue_at = (timestamp(min(max(at_s, 0.0), _LATEST_S)) for at_s in moments)
    return InspectionDue(last + every, at, overdue_at)


def _last_inspection(connection: Connection, saved: SavedTest) -> tuple[float, float] | None:
    """Its time, and its moment. A chamber may report much else, so the search is not repeated."""
    state, test = saved.state, (saved.id, saved.started_at)
    if not state.reporting.inspections:
        return None
    version = state.seen, state.last_inspection, state.failures
    if test not in _found or _found[test][0] != version:
        inspections = (
            (fields["time"], seconds(_dated(fields) or entry.at))
            for entry, fields in standing_events(connection, saved.id)
            if fields.get("type") == "inspection"
        )
        _found[test] = version, next(inspections, None)
    return _found[test][1]


def describe_stale_times(connection: Connection, saved: SavedTest) -> str | None:
    """Of events that were timed by their dates, before the downtime or the head start changed."""
    changed = saved.annotations.had_downtime or saved.state.head_start is not None
    if not changed or (size_s := unit_s(saved)) is None:
        return None
    stale = [
        str(entry.seq)
        for entry, fields in standing_events(connection, saved.id)
        if (at := _dated(fields))
        and abs(fields["time"] - time_at(saved, at)) * size_s > SAME_TIME_S
    ]
    if not stale:
        return None
    which = f"entry {stale[0]}" if len(stale) == 1 else f"entries {', '.join(stale[:20][::-1])}"
    return (
        f"The time of {which} was worked out from a date, and the logged downtime or the head "
        "start has changed since. It is not the time that the units ran. Correct it, giving the "
        "same date again."
    )


def _dated(fields: Fields) -> str | None:
    try:
        return timestamp(seconds(fields[DATED]))
    except (KeyError, TypeError, ValueError, OverflowError, OSError):  # a rig's field of that name
        return None
