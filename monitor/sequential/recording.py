"""Recording an event, and noting from it how the rig reports."""

from msgspec.structs import replace

from monitor.life.quantities import SECONDS, time_unit
from monitor.sequential.draft import Draft, Notice
from monitor.sequential.events import ClockAheadError, Event
from monitor.sequential.layouts import LAYOUT_RULES
from monitor.sequential.unit_names import check_names

# A real-time rig's clock may lead the wall by this much: its crystal drifts, and it rounds.
CLOCK_SLACK_S = 120.0
CLOCK_DRIFT = 0.01

MIXED_WARNING = (
    "The rig sends both inspections and reports that take its units to be watched all the time. "
    "If failures are only found at inspections, time is being credited that nobody saw, and a bad "
    "lot may pass. Such a rig needs rig.inspect_every in its plan."
)

# A gap between sightings is out of the ordinary at this many times the usual, once that is known.
_LONG_GAP, _ENOUGH_SIGHTINGS = 10, 5
_LATE_INSPECTION = 1.5


def check_against_wall(draft: Draft, event: Event, wall_s: float | None) -> None:
    plan = draft.terms.plan
    if wall_s is None or not plan.rig.real_time:
        return
    unit, head_start = plan.time_unit, draft.state.head_start
    unit_s = SECONDS[str(time_unit(unit))]
    ran = event.time - (plan.rig.head_start if head_start is None else head_start)
    if ran * unit_s > wall_s * (1 + CLOCK_DRIFT) + CLOCK_SLACK_S:
        raise ClockAheadError(
            f"The rig's clock says {event.time:,.6g} {unit}, but the test started "
            f"{wall_s / unit_s:,.3g} {unit} ago and its plan says real_time. If the chamber was "
            f"running before that, say for how long with `lifemon head-start {plan.id}`. "
            f"Otherwise check that the rig sends {unit}."
        )


def record_event(draft: Draft, event: Event) -> float:
    """Returns the first time that the event bears on."""
    seen = draft.state.seen
    if event.unit or event.failed:
        check_names(draft, event)
    bears_on = LAYOUT_RULES[draft.rig.layout].record(draft, event)
    if draft.rig.traits.concurrent and draft.vouches(event):
        _note_habit(draft, event)
        if draft.state.seen > seen:
            _note_gap(draft, event, seen)
    return bears_on


def _note_habit(draft: Draft, event: Event) -> None:
    before = draft.state.reporting
    if event.type == "inspection" and not before.inspections:
        draft.state.reporting = replace(before, inspections=True)
    elif event.type != "inspection" and not before.watched:
        draft.state.reporting = replace(before, watched=True)
    if draft.state.reporting.mixed and not before.mixed:
        draft.notices.append(Notice("mixed-reporting", MIXED_WARNING))


def _note_gap(draft: Draft, event: Event, start: float) -> None:
    before, end = draft.state.reporting, draft.state.seen
    gap, length = before.gap, end - start
    if draft.rig.inspect_every:
        unusual = length > _LATE_INSPECTION * draft.rig.inspect_every
    else:
        known = before.sightings >= _ENOUGH_SIGHTINGS
        unusual = known and length > max(_LONG_GAP * start / before.sightings, end / 10)
    if unusual and (gap is None or length > gap[1] - gap[0]):
        gap = start, end
    sightings = before.sightings + (event.type != "failure")
    draft.state.reporting = replace(before, gap=gap, sightings=sightings)
