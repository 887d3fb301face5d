"""What a test remembers.

`State` is small and rewritten by every event. Whatever grows with the test (events seen, units,
the chart) lives in a `Record` under text keys, so that one event touches only a few entries.
Both are stored formats: add fields with defaults, and never change the meaning of one.
"""

from collections.abc import Mapping
from typing import Literal, Protocol

from msgspec import Struct

UNIT_KEY = "unit:"
POINT_KEY = "point:"
SEEN_KEY = "seen:"

Mark = Literal["", "failure", "removed", "start", "decision"]
Verdict = Literal["accept", "reject"]
Cause = Literal["line", "ruled-out", "failures", "total-time", "max-time", "no-units"]
HoldCause = Literal[
    "stations-behind", "inspection-due", "report-delay", "stress", "too-early", "restored"
]
# A statistic's running sums over the units whose lives have ended.
Sums = tuple[float, ...]
# A place in the journal: how many changes lie before it, and its time.
Cursor = tuple[int, float]


class ReadableRecord(Protocol):
    def get(self, key: str, /) -> bytes | None: ...


class Record(ReadableRecord, Protocol):
    """A dict will do. The store supplies one that reads from disk."""

    def update(self, entries: Mapping[str, bytes], /) -> None: ...


class Period(Struct, frozen=True, omit_defaults=True):
    """A stretch of one clock at one stress. Exposure is time carried to use conditions."""

    factor: float
    index: int = 0
    time: float = 0.0  # where it begins
    exposure: float = 0.0
    levels: dict[str, float] = {}  # of the stresses that events have set
    outside: bool = False  # beyond a tolerance
    time_outside: float = 0.0  # before it began
    changed: tuple[str, ...] = ()  # the stresses that its event set
    # The exposure and the factor with no credit for doubtful stress, where they differ.
    trusted: tuple[float, float] | None = None
    releases: int = 0  # of holds for stress, by when it began; a later one ends the doubt

    def exposure_at(self, time: float) -> float:
        return self.exposure + (time - self.time) * self.factor

    def time_at(self, exposure: float) -> float:
        return self.time + (exposure - self.exposure) / self.factor


class Unit(Struct, frozen=True, omit_defaults=True):
    """A unit that an event has named; with replacement, a position."""

    state: Literal["on-test", "failed", "removed", "finished"]
    time: float = 0.0  # of its latest change, or its age if it has its own clock
    mode: str | None = None
    failures: int = 0
    joined: float = 0.0  # shared clock: the time of its `start`
    born: float = 0.0  # shared clock: its cohort
    period: Period | None = None  # own clock, after a `stress`
    last_running: float = 0.0  # when last seen working; on a shared clock, only if `inspected`
    inspected: bool = False  # it was found failed, some time after `last_running`
    seen_before: float = 0.0  # stations: the sighting before `last_running`
    slot: int = 0  # stations: its place in the roster


class Point(Struct, frozen=True, array_like=True):
    """One point of the chart."""

    elapsed: float
    failures: int
    margin: float
    mark: Mark = ""
    unit: str | None = None


class Outcome(Struct, frozen=True, omit_defaults=True):
    verdict: Verdict
    cause: Cause
    inconclusive: bool = False  # it ended in a way that the plan did not foresee

    @property
    def decision(self) -> Literal["accept", "reject", "truncate"]:
        return self.verdict if self.cause in ("line", "ruled-out") else "truncate"


class Demonstrated(Struct, frozen=True):
    """At use conditions, the share `reliability` outlives `life_lower`; if null, that is a mean."""

    reliability: float | None
    confidence: float
    life_lower: float
    life_estimate: float | None  # the same bound at 50%; null with no failure
    method: str


class Held(Struct, frozen=True):
    """Why a test does not decide yet. `reasons` puts it in words."""

    cause: HoldCause
    verdict: Verdict | None = None  # that the evidence points to
    time: float = 0.0  # at which it did
    figure: float = 0.0  # how many units are behind, or how many failures came early


class Reporting(Struct, frozen=True, omit_defaults=True):
    """How the rig has behaved, for the caveats."""

    inspections: bool = False
    watched: bool = False  # a heartbeat or an exact failure time has vouched for units
    sightings: int = 0
    gap: tuple[float, float] | None = None  # the longest that was out of the ordinary
    strayed_at: float | None = None  # when a stress first left its tolerance
    lookalikes: tuple[str, str] | None = None  # the first names that differ only in case or spaces

    def strayed(self, before: float) -> bool:
        return self.strayed_at is not None and self.strayed_at < before

    @property
    def mixed(self) -> bool:
        return self.inspections and self.watched


class State(Struct, omit_defaults=True):
    period: Period  # of the shared clock; otherwise the plan's own conditions
    remaining: int | None  # units that can still fail; None if there is no limit
    failures: int = 0
    margin: float = 0.0
    time: float = 0.0  # the shared clock, or the age in the latest event that moved W
    elapsed: float = 0.0  # chamber time: the shared clock, the sum of lives, or the greatest age
    settled: float = 0.0  # the part of the margin that time no longer moves
    named: int = 0  # how many of the plan's units events have named
    refused: int = 0
    outcome: Outcome | None = None
    aborted: bool = False
    last_running: float = 0.0
    last_inspection: float = 0.0
    cohorts: tuple[tuple[float, int], ...] = ()
    changes: int = 0  # entries in the shared clock's journal
    last_change: float = 0.0  # the time of its latest entry
    rising: int = 0  # one at a time: lives in a row that never fell; -1 once one has
    last_life: float = 0.0
    points: int = 0
    plotted: float = 0.0  # the margin at the latest point
    head_start: float | None = None  # set by an operator, in place of the plan's
    # The rest is not used under rules 1.
    sums: Sums = ()  # in place of `settled`, for a statistic that has more than one
    seen: float = 0.0  # how far the units on test have been seen working
    removed: int = 0
    ruled_out: Verdict | None = None  # what follows from a life that a hypothesis rules out
    judged: Cursor = (0, 0.0)  # the path reaches no line before here
    drawn: Cursor = (0, 0.0)  # the chart ends here
    roster: int = 0  # stations: how many are in it
    unread: int = 0  # stations: how much has been reported since the roster was last read
    headroom: float = 0.0  # stations: the margin may rise this much before a line is in reach
    reporting: Reporting = Reporting()
    held: Held | None = None
    restored: bool = False  # from a backup, and not released since
    doubtful_stress: bool = False
    releases: tuple[tuple[HoldCause, float], ...] = ()  # each with how far the test had got
    accept_from: float = 0.0  # W had left the accept line by a release at this time
    recount: "State | None" = None  # after a decision: the test with its late events too
    ends_at: float = 0.0  # in `recount`: the time of its outcome
    disputed: bool = False

    @property
    def running(self) -> bool:
        return self.outcome is None and not self.aborted


def point_key(index: int) -> str:
    return f"{POINT_KEY}{index:012d}"
