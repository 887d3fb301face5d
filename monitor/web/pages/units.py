"""A test's units, as rows of a table."""

import itertools
from typing import NamedTuple

import msgspec
from sqlalchemy import Connection

from monitor.formatting import figure
from monitor.ledger.facts import read_facts
from monitor.ledger.on_test import natural_order
from monitor.ledger.saved import SavedTest
from monitor.sequential.state import UNIT_KEY, Unit
from monitor.web.pages.wording import conditions

MOST_UNITS = 200


class UnitRow(NamedTuple):
    name: str
    unit: Unit
    state: str
    when: str
    stress: str  # if it has a clock of its own, and its conditions have changed


class UnitRows(NamedTuple):
    rows: list[UnitRow]
    more: bool
    unnamed: int  # of the plan's, which no event has named


def read_unit_rows(connection: Connection, test: SavedTest, starting: str) -> UnitRows:
    """The first units whose names begin with `starting`."""
    rig = test.terms.plan.rig
    facts = (fact for fact in read_facts(connection, test.id, UNIT_KEY + starting) if fact[1])
    named = {
        key.removeprefix(UNIT_KEY): msgspec.json.decode(value, type=Unit)
        for key, value in itertools.islice(facts, None if rig.serials else MOST_UNITS + 1)
    }
    unnamed = {serial: None for serial in rig.serials if serial.startswith(starting)}
    units = sorted((unnamed | named).items(), key=lambda item: natural_order(item[0]))
    rows = [_row(test, *item) for item in units[:MOST_UNITS]]
    others = 0 if starting or rig.serials else max(0, (rig.units or 0) - test.state.named)
    return UnitRows(rows, len(units) > MOST_UNITS, others)


def _row(test: SavedTest, name: str, unit: Unit | None) -> UnitRow:
    plan = test.terms.plan
    if unit is None:  # a serial that no event has named
        if not plan.rig.traits.shared_clock:
            return UnitRow(name, Unit("on-test"), "Not reported", "", "")
        when = f"seen working at {figure(test.seen)} {plan.time_unit}" if test.seen else ""
        return UnitRow(name, Unit("on-test"), "On test" if test.running else "Unfailed", when, "")
    time = f"{figure(unit.time)} {plan.time_unit}"
    when = f"at {time}"
    if unit.inspected:
        when = f"after {figure(unit.last_running)}, by {time}"
    state = {
        "on-test": "On test" if test.running else "Unfailed",
        "failed": "Failed",
        "removed": "Removed",
        "finished": "Reached max_time",
    }[unit.state]
    if unit.state == "on-test" and plan.rig.traits.shared_clock:
        when = f"{'joined' if unit.time == unit.joined else 'replaced'} at {time}"
    elif unit.state == "on-test":
        when = f"age {time}" if plan.rig.traits.own_pace else ""
    stress = conditions(plan, unit.period, unit.time) if unit.period else ""
    return UnitRow(name, unit, state, when, stress)
