"""A simulated rig: the events that a plan's rig would send, for lives drawn at random."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from monitor.life.distributions import Life
from monitor.plans.plan import Rig
from monitor.plans.terms import Terms
from monitor.rigs.client import Client
from monitor.sequential.status import Decision, Receipt

Fields = dict[str, Any]

_BEATS_A_LIFE = 40  # `running` events in a median life


def simulate(terms: Terms, life: Life, seed: int, stretch: float = 1.0) -> Iterator[Fields]:
    """Events until no unit is left, which may be never. Lives are `life`'s, times `stretch`."""
    plan, chance = terms.plan, random.Random(seed)
    to_test_time = stretch / terms.acceleration_factor
    mode = {"mode": plan.modes.count[0]} if plan.modes else {}

    def draw() -> float:
        share = min(max(chance.random(), 1e-15), 1 - 1e-15)
        return float(f"{life.quantile(share) * to_test_time:.7g}")

    if not plan.rig.traits.concurrent:
        units = itertools.islice(itertools.count(1), plan.rig.units)
        return (_failure(plan.rig, unit, draw(), mode) for unit in units)
    if plan.rig.inspect_every:
        events = _inspected(plan.rig, plan.rig.inspect_every, draw, mode)
    else:
        events = _watched(plan.rig, life.quantile(0.5) * to_test_time / _BEATS_A_LIFE, draw, mode)
    return _delayed(events, plan.rig.report_delay, chance) if plan.rig.report_delay else events


def _name(rig: Rig, unit: int) -> str:
    return rig.serials[unit - 1] if rig.serials else f"U{unit}"


def _failure(rig: Rig, unit: int, time: float, mode: Fields) -> Fields:
    return {"type": "failure", "unit": _name(rig, unit), "time": time, **mode}


def _first_failures(rig: Rig, draw: Callable[[], float]) -> list[tuple[float, int]]:
    return sorted((draw(), unit) for unit in range(1, (rig.units or 0) + 1))


def _watched(
    rig: Rig, beat_every: float, draw: Callable[[], float], mode: Fields
) -> Iterator[Fields]:
    due, clock = _first_failures(rig, draw), 0.0
    while due:
        # Beats thin out as the clock grows, so that a very long life takes few of them.
        beat = float(f"{clock + max(beat_every, 0 if rig.replace else clock / 50):.6g}")
        if clock < beat < due[0][0]:
            clock = beat
            if rig.traits.shared_clock:
                yield {"type": "running", "time": clock}
            else:
                yield from (
                    {"type": "running", "unit": _name(rig, u), "time": clock} for _, u in due
                )
            continue
        time, unit = heapq.heappop(due)
        yield _failure(rig, unit, time, mode)
        if rig.replace:
            heapq.heappush(due, (max(time + draw(), math.nextafter(time, math.inf)), unit))
            clock = time


def _inspected(rig: Rig, every: float, draw: Callable[[], float], mode: Fields) -> Iterator[Fields]:
    due, rounds = _first_failures(rig, draw), itertools.count(1)
    while due:
        clock, found = float(f"{next(rounds) * every:.12g}"), []
        while due and due[0][0] <= clock:
            found.append(heapq.heappop(due)[1])
        look = {"type": "inspection", "time": clock}
        if rig.traits.shared_clock:
            yield look | {"failed": [{"unit": _name(rig, unit), **mode} for unit in found]}
        else:
            yield from (
                look | {"unit": _name(rig, u), "failed": [{"unit": _name(rig, u), **mode}]}
                for u in found
            )
            yield from (look | {"unit": _name(rig, unit), "failed": []} for _, unit in due)
        for unit in found if rig.replace else ():
            heapq.heappush(due, (max(clock + draw(), math.nextafter(clock, math.inf)), unit))


def _delayed(events: Iterator[Fields], longest: float, chance: random.Random) -> Iterator[Fields]:
    """Each `failure` is sent up to `longest` after it happened."""
    waiting: list[tuple[float, int, Fields]] = []
    for number, event in enumerate(events):
        while waiting and waiting[0][0] <= event["time"]:
            yield heapq.heappop(waiting)[2]
        if event["type"] == "failure":
            heapq.heappush(waiting, (event["time"] + chance.random() * longest, number, event))
        else:
            yield event
    yield from (event for _, _, event in sorted(waiting))


def play(
    client: Client, events: Iterable[Fields], after_each: Callable[[Fields, Receipt], None]
) -> Decision | None:
    """Send events until the test ends, as a rig would. Returns its decision."""
    for event in events:
        if client.ended:
            break
        receipt = client.send(event)
        after_each(event, receipt)
        if receipt.result == "late":
            break
    return client.wait_for_decision(timeout_s=10)
