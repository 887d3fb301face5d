"""The plan for the next lot: an earlier one's, without what belongs to that lot alone."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from monitor.errors import InputError
from monitor.plans.about import changed, for_next_lot
from monitor.plans.parsing import parse_plan, plan_to_toml
from monitor.plans.plan import Plan
from monitor.plans.serials import read_serials


class NextLot(NamedTuple):
    text: str
    left_out: list[str]  # the earlier plan's keys that were not carried over


def next_lot(
    earlier: Plan,
    test: str,
    title: str | None = None,
    about: Mapping[str, str] | None = None,
    serials: str | Sequence[str] = (),
) -> NextLot:
    try:
        names = tuple(map(str, read_serials(serials)))
    except InputError as error:
        raise InputError(f"serials: {error}") from error
    if title is None:
        names_the_lot = re.search(r"\b(lot|batch)\W*\w*\d", earlier.title, re.IGNORECASE)
        title = "" if names_the_lot or earlier.id in earlier.title.split() else earlier.title
    plan = replace(
        earlier,
        id=test,
        title=title,
        about=changed(for_next_lot(earlier.about), about or {}),
        rig=replace(earlier.rig, serials=names, head_start=0.0),
    )
    text = plan_to_toml(plan)
    parse_plan(text, "the next lot's plan")
    before, after = _keys(earlier), _keys(plan)
    return NextLot(text, [key for key in before if key not in (*after, "about")])


def _keys(plan: Plan) -> list[str]:
    table = msgspec.to_builtins(plan)
    inner = {
        f"{n}.{key}": value for n in ("about", "rig") for key, value in table.get(n, {}).items()
    }
    return [key for key, value in (table | inner).items() if value]
