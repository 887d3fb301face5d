"""A test run offline, through the same machine as a live one."""

from collections.abc import Callable, Iterable

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from monitor.datafiles.account import describe_columns, describe_totals
from monitor.formatting import count
from monitor.plans.terms import Risks, Terms
from monitor.sequential.caveats import Caveat
from monitor.sequential.eventfile import EventFile
from monitor.sequential.events import read_payload
from monitor.sequential.machine import LifeTest, Step
from monitor.sequential.state import Demonstrated, Point, point_key
from monitor.sequential.status import Decision, Status, decision_of, status_of

# Works out the life that a decided test has shown, where that takes simulation.
LifeFinder = Callable[[LifeTest, Risks], Demonstrated | None]


class Replay(Struct, frozen=True):
    steps: list[Status]  # after each event
    decision: Decision | None
    results: list[Step]  # of each event
    notes: list[str]  # how the file was read, and each event that was refused or came too late
    points: list[Point]  # for a chart
    terms: Terms
    columns: dict[str, str] = {}  # each of the table's, and how it was read
    warnings: list[str] = []  # the notes that could change the verdict
    failures_read: int = 0
    survivors_read: int = 0

    def describe_reading(self) -> str:
        totals = describe_totals(self.failures_read, self.survivors_read)
        rig = self.terms.plan.rig
        unnamed = (rig.units or 0) - self.survivors_read - self.failures_read * (not rig.replace)
        if unnamed > 0 and rig.traits.concurrent:
            totals += f" The plan has {count(unnamed, 'more unit')}."
        return f"{describe_columns(self.columns)}\n{totals}"

    def events_to_decision(self) -> int:
        """How many events it took to decide; all of them if they did not."""
        return next((n for n, step in enumerate(self.results, 1) if step.decided), len(self.steps))


def replay_file(
    terms: Terms, risks: Risks, file: EventFile, find_life: LifeFinder | None = None
) -> Replay:
    if file.columns and {"unit", "failed"}.isdisjoint(file.columns.values()):
        # The table names no unit, so its rows have made-up names that no list of serials has.
        terms = replace(terms, plan=replace(terms.plan, rig=replace(terms.plan.rig, serials=())))
    done = replay_events(terms, risks, file.rows, file.notes, find_life)
    warnings, decision = list(file.doubts), done.decision
    if decision and decision.verdict == "accept" and decision.time > file.seen_until:
        # A rejection stands, since the units that nobody saw were credited at their best.
        used = done.events_to_decision() - 1
        warnings.append(
            f"{file.rows[used][0]}: this and later events were not counted, because they would "
            "accept on the strength of units that nobody saw working."
        )
        done = replay_events(terms, risks, file.rows[:used], [*file.notes, warnings[-1]])
    for result, told in (("refused", "refused"), ("duplicate", "taken for a repeat")):
        places = [
            row[0]
            for row, step in zip(file.rows, done.results, strict=False)
            if step.result == result
        ]
        if places:
            warnings.append(
                f"The result leaves out {count(len(places), 'event')} {told}, the first at "
                f"{places[0]}."
            )
    decision = done.decision
    if (
        decision
        and decision.inconclusive
        and file.survivors
        and "type" not in file.columns.values()
    ):
        warnings.append(
            "Each survivor was taken to have left the test at its time. For one that is still on "
            "test, write running as its status."
        )
    if decision and file.doubts:  # so that the decision cannot be quoted without them
        caveats = (*decision.caveats, *(Caveat("reading", doubt) for doubt in file.doubts))
        decision = replace(decision, caveats=caveats)
        done.steps[-1] = replace(done.steps[-1], decision=decision)
    return replace(
        done,
        decision=decision,
        columns=file.columns,
        warnings=warnings,
        failures_read=file.failures,
        survivors_read=file.survivors,
    )


def replay_events(
    terms: Terms,
    risks: Risks,
    rows: Iterable[tuple[str, bytes]],
    notes: Iterable[str] = (),
    find_life: LifeFinder | None = None,
) -> Replay:
    """Each row is a place to name in a note, and a payload."""
    test, decision = LifeTest(terms), None
    steps, results, told = [], [], list(notes)
    for place, payload in rows:
        step = test.receive(read_payload(payload))
        if step.decided:
            decision = decision_of(test, risks)
        if step.result == "refused":
            told.append(f"{place}: refused. {step.reason}")
        elif step.result == "duplicate":
            told.append(f"{place}: repeats an earlier event, and counts once.")
        told += [f"{place}: {n.text}" for n in step.notices if n.kind != "rising-lives"]
        steps.append(status_of(test, risks, decision))
        results.append(step)
    if decision and find_life and not decision.demonstrated:
        steps[-1] = status_of(test, risks, replace(decision, demonstrated=find_life(test, risks)))
    saved = (test.record.get(point_key(index)) or b"" for index in range(test.state.points))
    points = [msgspec.json.decode(point, type=Point) for point in saved]
    decision = steps[-1].decision if steps else None  # a later event may have disputed it
    return Replay(steps, decision, results, told, points, terms)
