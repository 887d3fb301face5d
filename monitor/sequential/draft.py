"""One event's effects on a test, kept apart until it is certain that the event is not refused."""

import copy
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from monitor.errors import suggest
from monitor.plans.terms import Terms
from monitor.sequential.events import Event, RefusalError
from monitor.sequential.state import (
    UNIT_KEY,
    Mark,
    Point,
    ReadableRecord,
    State,
    Sums,
    Unit,
    Verdict,
    point_key,
)
from monitor.sequential.statistics.interface import Statistic

T = TypeVar("T")

# The chart gains a point when the margin has moved this share of the way between the lines.
_PLOT_STEP = 0.01


class Notice(Struct, frozen=True):
    """Something about an event that operators should be told."""

    kind: Literal[
        "late-failure",
        "disputed",
        "repeated-failure",
        "clock-ahead",
        "excursion",
        "excursion-over",
        "rising-lives",
        "mixed-reporting",
        "similar-names",
    ]
    text: str


class Draft:
    def __init__(
        self, terms: Terms, statistic: Statistic, state: State, record: ReadableRecord
    ) -> None:
        self.terms, self.statistic, self.rig = terms, statistic, terms.plan.rig
        self.state = copy.copy(state)
        self.writes: dict[str, bytes] = {}
        self.notices: list[Notice] = []
        self.remark: str | None = None  # for the receipt
        self.late = False  # the event came after a decision, so it may be out of any order
        self.thorough = False  # no later event will make up for a look that is put off
        self.record = record

    @property
    def sums(self) -> Sums:
        zero = self.statistic.zero
        return (self.state.settled,) if len(zero) == 1 else self.state.sums or zero

    @sums.setter
    def sums(self, sums: Sums) -> None:
        if len(sums) == 1:
            (self.state.settled,) = sums
        else:
            self.state.sums = sums

    def end_life(self, after: float, by: float, *, failed: bool) -> None:
        """Count a unit that worked at the exposure `after`, and had failed or left by `by`."""
        if failed:
            self.sums, ruled_out = self.statistic.with_failures(self.sums, after, by)
            self.state.ruled_out = worse_of(self.state.ruled_out, ruled_out)
            self.state.failures += 1
        else:
            self.sums = self.statistic.with_survivors(self.sums, after)
            self.state.removed += 1

    def is_find(self, event: Event) -> bool:
        """Whether the event's units left at some time since they were last seen."""
        return event.type == "inspection" or self.rig.inspect_every is not None

    def vouches(self, event: Event) -> bool:
        """Whether the event shows that the other units on its clock still work."""
        if self.rig.inspect_every:
            return event.type == "inspection"
        return event.type in ("running", "inspection", "failure")

    @property
    def stress_releases(self) -> int:
        return sum(cause == "stress" for cause, _ in self.state.releases)

    def load(self, key: str, kind: type[T]) -> T:
        return msgspec.json.decode(self.writes.get(key) or self.record.get(key) or b"", type=kind)

    def save(self, key: str, value: object) -> None:
        self.writes[key] = msgspec.json.encode(value)

    def unit(self, name: str) -> Unit | None:
        key = UNIT_KEY + name
        saved = self.writes[key] if key in self.writes else self.record.get(key)
        return msgspec.json.decode(saved, type=Unit) if saved else None

    def has_unit(self, name: str) -> bool:
        key = UNIT_KEY + name
        return bool(self.writes[key] if key in self.writes else self.record.get(key))

    def set_unit(self, name: str, unit: Unit | None) -> None:
        self.writes[UNIT_KEY + name] = msgspec.json.encode(unit) if unit else b""

    def check_room(self, names: list[str]) -> None:
        """Refuse new names beyond the plan's number of units."""
        if self.rig.units is not None and self.state.named + len(names) > self.rig.units:
            late = ", or send `start` for a unit that joined late" * (self.rig.traits.shared_clock)
            raise RefusalError(
                f"Unit {names[-1]!r} is one more than the plan's {self.rig.units} units. "
                f"Check its name{late}."
            )

    def check_exposure(self, time: float, exposure: float) -> None:
        if not exposure <= self.terms.absurd_age:
            raise RefusalError(
                f"The time {time:g} is absurd: over 100 times the longest plausible life. "
                f"Send time on test in {self.terms.plan.time_unit}, never a wall clock."
            )

    def counts(self, event: Event, mode: str | None) -> bool:
        """Whether a failure by `mode` counts against the product."""
        modes = self.terms.plan.modes
        if event.excused or modes is None:
            return not event.excused
        if mode in modes.count or mode in modes.other:
            return mode in modes.count
        said = "is missing" if mode is None else f"{mode!r} is not in the plan"
        raise RefusalError(f"mode: {said}. {suggest(mode or '', [*modes.count, *modes.other])}")

    def plot(self, point: Point) -> None:
        self.save(point_key(self.state.points), point)
        self.state.points += 1
        self.state.plotted = point.margin

    def plot_now(self, mark: Mark, unit: str | None = None) -> None:
        self.plot(Point(self.state.elapsed, self.state.failures, self.state.margin, mark, unit))

    @property
    def plot_step(self) -> float:
        return _PLOT_STEP * (self.terms.accept_margin - self.terms.reject_margin)

    def plot_steps(self) -> float:
        """How many points the margin's move since the latest one is worth."""
        return abs(self.state.margin - self.state.plotted) / self.plot_step

    def unplot_after(self, elapsed: float) -> None:
        state = self.state
        while state.points and self.load(point_key(state.points - 1), Point).elapsed > elapsed:
            state.points -= 1
            self.writes[point_key(state.points)] = b""


def worse_of(one: Verdict | None, other: Verdict | None) -> Verdict | None:
    """A life that H0 rules out outweighs one that H1 does."""
    return "reject" if "reject" in (one, other) else one or other


def crossing_time(time: float, start: float, end: float) -> float:
    """Round away the search's last digits, which depend on when the rig happened to report."""
    return min(max(float(f"{time:.11g}"), start), end)
