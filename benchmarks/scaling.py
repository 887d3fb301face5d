"""The cost of an event, stored, with ten times the events, tests or units, or a range of shapes."""

import contextlib
import itertools
import statistics
import tempfile
import time
from pathlib import Path

from msgspec.structs import replace

from benchmarks import load
from monitor.plans.plan import RequiredLife
from monitor.plans.terms import Risks
from monitor.service.arrivals import Arrival
from monitor.service.intake import MAX_WAITING
from monitor.service.writer import Writer
from monitor.store.database import Store
from monitor.store.lease import Lease
from monitor.store.location import Location
from tests.samples import failure, machine, running, send

ROUNDS = 30


class TimedWriter:
    """The daemon's writer without a broker, taking full batches."""

    def __init__(self, folder, tests=100, history=20_000, stations=0, positions=0, shapes=None):
        self.lease = Lease(Store(Location(folder)))
        self.lease.acquire()
        self.writer = Writer(self.lease, lambda *_: None)
        rig = {"units": positions, "replace": True} if positions else {}
        terms = machine(load.endless_plan("t", "stations" if stations else "together", **rig)).terms
        plan = terms.plan
        if shapes:  # put in afterwards, since calibrated lines would soon end the test
            required = RequiredLife(life=1e6, reliability=0.9, shape_range=shapes)
            plan = replace(plan, requirement=required)
        every = [replace(terms, plan=replace(plan, id=f"t{n}")) for n in range(tests)]
        self.writer.commit(lambda work: [work.start("", t, Risks(), "bench") for t in every])
        self.events = load.events(tests, stations=stations, positions=positions)
        for _ in range(history // MAX_WAITING):
            self.batch_s()

    def batch_s(self):
        pairs = itertools.islice(self.events, MAX_WAITING)
        arrivals = [Arrival("", test, payload, len(payload)) for test, payload in pairs]
        began = time.perf_counter()
        _, commit = self.writer.commit(lambda work: work.receive_all(arrivals))
        assert commit.results == {"counted": MAX_WAITING}, commit.causes
        return time.perf_counter() - began


def compare(label, few, many, most=1.3):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".bench-", dir=".")))
        writers = [TimedWriter(folder / name, **size) for name, size in (("a", few), ("b", many))]
        for writer in writers:
            stack.callback(writer.lease.release)
        # Turn about, so that a busy moment falls on both. Means, so that checkpoints count.
        rounds = [[writer.batch_s() for writer in writers] for _ in range(ROUNDS)]
    small, large = (statistics.mean(each) / MAX_WAITING * 1e6 for each in zip(*rounds, strict=True))
    ratio = large / small
    label += f" ({small:.0f} to {large:.0f} µs)"
    load.report(label, f"{ratio:.2f}", f"<= {most}", ratio <= most)


def station_failure_s(stations):
    """A failure has the whole path judged again, which has a step at each station's age."""
    test, took = machine(load.endless_plan("t", "stations")), []
    send(test, *(running(number + 1, unit=f"S{number}") for number in range(stations)))
    for number in range(5):
        began = time.perf_counter()
        assert send(test, failure(f"S{number}", stations + number + 1)).result == "counted"
        took.append(time.perf_counter() - began)
    return statistics.median(took)


def main():
    compare("100,000 to 1,000,000 events", {"history": 100_000}, {"history": 1_000_000})
    compare(
        "100 to 1,000 tests",
        {"tests": 100, "history": 100_000},
        {"tests": 1000, "history": 100_000},
    )
    compare(
        "a heartbeat, 1,000 to 10,000 stations",
        {"tests": 1, "stations": 1000},
        {"tests": 1, "stations": 10_000},
    )
    for stations in (1000, 10_000):
        took_s = station_failure_s(stations)
        load.report(f"judging a failure among {stations:,} stations", f"{took_s * 1000:.0f} ms")
    compare(
        "20 to 200 Weibull positions with replacement",
        {"tests": 1, "history": 3000, "positions": 20},
        {"tests": 1, "history": 3000, "positions": 200},
        most=2,
    )
    for label, size in (
        ("one shape to a range", {}),
        ("the same, 20 positions with replacement", {"positions": 20}),
        ("the same, 200 positions with replacement", {"positions": 200}),
    ):
        size |= {"tests": 1, "history": 3000}
        compare(label, size, size | {"shapes": (1.6, 2.5)}, most=2)


if __name__ == "__main__":
    main()
