"""The names of a test's units, for a person to choose from."""

import re
from collections.abc import Iterable

from sqlalchemy import Connection

from monitor.ledger.facts import read_units
from monitor.ledger.saved import SavedTest

_MOST_NUMBERED = 500


def natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def names_on_test(connection: Connection, saved: SavedTest, used: Iterable[str] = ()) -> list[str]:
    """Without serials the units are numbered from 1, unless other names are `used` or recorded."""
    rig, units = saved.terms.plan.rig, read_units(connection, saved.id)
    numbers = [str(n + 1) for n in range(rig.units or 0) if n < _MOST_NUMBERED]
    numbered = len(numbers) == rig.units and {*units, *used} <= set(numbers)
    names = rig.serials or (numbers if numbered else sorted(units, key=natural_order))
    return [name for name in names if name not in units or units[name].state == "on-test"]
