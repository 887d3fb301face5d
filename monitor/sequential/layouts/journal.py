"""The changes to a test's units, in order of time, kept so that they can be taken back."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from operator import itemgetter

from msgspec import Struct

from monitor.sequential.draft import Draft
from monitor.sequential.events import Event
from monitor.sequential.evidence import Cohorts
from monitor.sequential.path import PathPosition
from monitor.sequential.state import Cursor, Mark, Sums, Unit, Verdict


class Change(Struct, omit_defaults=True):
    event: Event  # one at a time, its time is the sum of the lives
    since: float  # when the units that it finds failed were last seen working
    # The rest is how things stood before, to take it back.
    settled: float = 0.0
    failures: int = 0
    named: int = 0
    units: dict[str, Unit | None] = {}
    moves: list[tuple[float, int]] = []
    sums: Sums = ()
    removed: int = 0
    ruled_out: Verdict | None = None


def leavers(event: Event) -> tuple[tuple[str, str | None], ...]:
    return ((str(event.unit), None),) if event.type == "removed" else event.failed


def change_at(draft: Draft, index: int) -> Change:
    return draft.load(f"change:{index}", Change)


def changes_of(draft: Draft) -> Iterator[Change]:
    return (change_at(draft, index) for index in range(draft.state.changes))


def begin_change(draft: Draft, event: Event, since: float) -> Change:
    s = draft.state
    return Change(
        event, since, s.settled, s.failures, s.named, {}, [], s.sums, s.removed, s.ruled_out
    )


def end_change(draft: Draft, change: Change) -> None:
    draft.save(f"change:{draft.state.changes}", change)
    draft.state.changes += 1
    draft.state.last_change = change.event.time


def move_cohorts(draft: Draft, moves: list[tuple[float, int]], sign: int) -> None:
    draft.state.cohorts = _moved(draft.state.cohorts, moves, sign)
    draft.state.remaining = _units_in(draft.state.cohorts)


def _moved(
    cohorts: Cohorts, moves: list[tuple[float, int]], sign: int
) -> tuple[tuple[float, int], ...]:
    """Cohorts are kept in order of birth, and none is empty."""
    moved = list(cohorts)
    for born, count in moves:
        at = bisect_left(moved, (born,))
        had = moved.pop(at)[1] if at < len(moved) and moved[at][0] == born else 0
        if total := had + sign * count:
            moved.insert(at, (born, total))
    return tuple(moved)


def _units_in(cohorts: Cohorts) -> int:
    return sum(map(itemgetter(1), cohorts))


def take_back(draft: Draft, is_later: Callable[[Event], bool]) -> list[Change]:
    """Undo the latest changes for as long as they are later, and return them, earliest first."""
    state, later = draft.state, []
    while state.changes:
        change = change_at(draft, state.changes - 1)
        if not is_later(change.event):
            state.last_change = change.event.time
            break
        state.changes, state.last_change = state.changes - 1, 0.0
        state.settled, state.sums, state.ruled_out = change.settled, change.sums, change.ruled_out
        state.failures, state.removed, state.named = change.failures, change.removed, change.named
        if draft.rig.traits.shared_clock:
            move_cohorts(draft, change.moves, -1)
        elif state.remaining is not None:
            state.remaining += 1
        for name, unit in change.units.items():
            draft.set_unit(name, unit)
        later.append(change)
    return later[::-1]


def rewind_cursors(draft: Draft, time: float) -> None:
    """The path from `time` on is no longer the one that was judged and drawn."""
    state = draft.state
    state.judged = min(state.judged[0], state.changes), min(state.judged[1], time)
    if time < state.drawn[1]:
        draft.unplot_after(time)
    state.drawn = min(state.drawn[0], state.changes), min(state.drawn[1], time)


def positions_from(draft: Draft, cursor: Cursor, until: float) -> list[PathPosition]:
    """How the test stood at the cursor, and after each later change up to `until`."""
    state, (first, start) = draft.state, cursor
    if first < state.changes - 1 and change_at(draft, first).event.time > until:
        return []  # many changes wait to be seen, and reading them back would show nothing
    here = PathPosition(
        start, draft.sums, state.failures, state.cohorts, state.remaining, state.ruled_out
    )
    found = []
    for index in reversed(range(first, state.changes)):
        change = change_at(draft, index)
        event = change.event
        if event.time <= until:
            found.append(_after(draft, change, here))
        cohorts = _moved(here.cohorts, change.moves, -1)
        remaining = None if here.remaining is None else here.remaining + 1
        if draft.rig.traits.shared_clock:
            remaining = _units_in(cohorts)
        sums = (change.settled,) if len(here.sums) == 1 else change.sums or draft.statistic.zero
        here = PathPosition(start, sums, change.failures, cohorts, remaining, change.ruled_out)
    return [here, *reversed(found)]


def _after(draft: Draft, change: Change, here: PathPosition) -> PathPosition:
    event = change.event
    mark: Mark = "failure" if here.failures > change.failures else "removed"
    return here._replace(
        time=event.time,
        since=change.since if event.failed and draft.is_find(event) else None,
        is_look=not draft.rig.inspect_every or event.type == "inspection" or not here.remaining,
        mark="start" if event.type == "start" else mark if change.units else "",
        units=", ".join(change.units),
    )
