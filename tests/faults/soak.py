"""Random faults against the real processes: python -m tests.faults.soak --faults 200 [--seed N]

The seed fixes the tests, their events and the order of the faults. It cannot fix the timing.
"""

import argparse
import contextlib
import random
import shutil
import tempfile
from collections import Counter
from pathlib import Path

from tests import mosquitto, postgres
from tests.faults import blocks, doubts, faults, people
from tests.faults.plant import FAKETIME, Plant

_ANYWHERE = [
    faults.kill,
    faults.kill_while_starting,
    faults.stop,
    faults.change_prefix,
    faults.lock_store,
    faults.make_store_read_only,
    faults.step_clock_back,
    faults.break_alerts,
    faults.stall_browser,
    faults.send_rubbish,
    people.write_note,
    *doubts.ACTIONS,
]
_BROKER = [
    faults.kill_before_publishing,
    faults.kill_broker,
    faults.empty_broker,
    faults.cut_broker,
]
_FAILOVER = [faults.kill_leader, faults.freeze_leader, faults.crash_database]

# The broker, whether on PostgreSQL, and the faults that can strike there.
ARRANGEMENTS = {
    "embedded-sqlite": ("embedded", False, [*_ANYWHERE, faults.fill_disk]),
    "mosquitto-sqlite": ("saving", False, [*_ANYWHERE, *_BROKER, faults.fill_disk]),
    "mosquitto-postgresql": ("saving", True, [*_ANYWHERE, *_BROKER, *_FAILOVER]),
}


def missing_programs(folder):
    needs = {
        "Mosquitto": mosquitto.PROGRAM,
        "PostgreSQL": postgres.PROGRAMS,
        "libfaketime": FAKETIME,
        "the right to use chattr +i": blocks.can_make_read_only(folder),
    }
    return [name for name, found in needs.items() if not found]


def soak(folder, arrangement, count, seed, kinds=None):
    """Put in `count` faults, then check everything. Returns a tally."""
    broker, on_postgres, possible = ARRANGEMENTS[arrangement]
    kinds = kinds or possible
    with contextlib.ExitStack() as stack:
        server = postgres.Postgres().start() if on_postgres else None
        if server:
            stack.callback(server.remove)
        bursts = faults.MOST_BURSTS * count
        plant = stack.enter_context(Plant(folder, f"{seed} {arrangement}", broker, server, bursts))
        # Dealt from shuffled packs, so that every kind comes up about as often.
        chosen = []
        while len(chosen) < count:
            chosen += plant.chance.sample(kinds, len(kinds))
        plant.doubts = doubts.needed_for(chosen[:count])
        plant.with_alerts().with_own_clock().start(other_plans=[d.plan() for d in plant.doubts])
        for number, fault in enumerate(chosen[:count], 1):
            print(f"{arrangement} {number}/{count}: {fault.__name__}", flush=True)
            fault(plant)
        doubts.settle_and_check(plant)
        people.check_notes(plant)
        decisions = plant.check()
        results = Counter(entry["body"]["result"] for entry in plant.daemon.entries(kind="event"))
        results.update(doubt.action for doubt in plant.raised_doubts)
        results.update(action for doubt in plant.raised_doubts for action in doubt.reviews)
        results.update(note=len(plant.notes))
    return results + Counter(decision["decision"] for decision in decisions.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="in all; default: 200")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--only", choices=ARRANGEMENTS, help="one arrangement")
    options = parser.parse_args()
    if options.faults < 1:
        parser.error("--faults: give 1 or more.")
    folder = Path(tempfile.mkdtemp(prefix="lifemon-soak-"))
    if missing := missing_programs(folder):
        shutil.rmtree(folder)
        parser.exit(1, f"The soak needs {', '.join(missing)}. See docs/faults.md.\n")
    print(f"Seed {options.seed}. If it fails, the stores and logs stay in {folder}.", flush=True)
    names, tally = [options.only] if options.only else list(ARRANGEMENTS), Counter()
    for place, name in enumerate(names):
        if count := len(range(place, options.faults, len(names))):
            tally += soak(folder / name, name, count, options.seed)
    shutil.rmtree(folder)
    print(", ".join(f"{count:,} {what}" for what, count in sorted(tally.items())))
    print(f"Survived {options.faults} faults with seed {options.seed}.")


if __name__ == "__main__":
    main()
