"""What a test knows of each unit's life."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from monitor.sequential.draft import Draft
from monitor.sequential.exposure import exposure_at
from monitor.sequential.layouts import together
from monitor.sequential.layouts.own_clock import as_exposure, own_span
from monitor.sequential.machine import LifeTest
from monitor.sequential.spans import UnitSpan


class UnitLife(NamedTuple):
    unit: str
    age: float  # at the plan's test conditions, by cumulative exposure
    failed: bool = False
    after: float | None = None  # found at an inspection: its age when last seen working
    mode: str | None = None
    removed: bool = False
    units: int = 1  # more only if it stands for survivors that have no names


def lives_of(test: LifeTest, names: Iterable[str]) -> list[UnitLife]:
    """One for each unit. `names` are the units that events have named."""
    return [each for life in grouped_lives_of(test, names) for each in one_each(life)]


def grouped_lives_of(test: LifeTest, names: Iterable[str]) -> list[UnitLife]:
    """The survivors that have no names, who may be millions, are one life with an empty name."""
    draft = test.draft()
    return list(_shared(draft) if draft.rig.traits.shared_clock else _own(draft, names))


def one_each(life: UnitLife) -> list[UnitLife]:
    if life.unit:
        return [life]
    return [life._replace(unit=f"unnamed {n + 1}", units=1) for n in range(life.units)]


def _own(draft: Draft, names: Iterable[str]) -> Iterator[UnitLife]:
    for name in names:
        if unit := draft.unit(name):
            yield _life(draft, as_exposure(draft, own_span(draft, name, unit), unit))


def _shared(draft: Draft) -> Iterator[UnitLife]:
    spans = together.spans(draft)
    named = {span.unit for span in spans}
    survivors = [serial for serial in draft.rig.serials if serial not in named]
    for span in spans:
        start, seen, end = (exposure_at(draft, "", draft.state.period, t) for t in span[1:4])
        life = _life(draft, span._replace(start=start, seen=seen, end=end))
        if span.unit:
            yield life
        elif survivors:
            yield from (life._replace(unit=name) for name in survivors)
        else:
            yield life._replace(units=span.units)


def _life(draft: Draft, span: UnitSpan) -> UnitLife:
    after, age = ((at - span.start) / draft.terms.acceleration_factor for at in span[2:4])
    found_after = after if after < age else None
    return UnitLife(
        span.unit, age, span.fate == "failed", found_after, span.mode, span.fate == "removed"
    )
