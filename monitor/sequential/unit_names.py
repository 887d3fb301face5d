"""Checking the names that an event gives its units."""

from msgspec.structs import replace

from monitor.plans.serials import folded, suggest_serial
from monitor.sequential.draft import Draft, Notice
from monitor.sequential.events import Event, RefusalError, UnknownUnitError

# Under this key is the first name that folds to the rest of the key, unless that is the name.
_SPELLING_KEY = "spelling:"


def check_names(draft: Draft, event: Event) -> None:
    names = event.units
    if draft.rig.traits.shared_clock and event.type not in ("removed", "start"):
        names = {name for name, _ in event.failed}  # any other `unit` is not used
    for name in sorted(names):
        if draft.has_unit(name):
            continue
        if draft.rig.serials:
            _check_listed(draft, event, name)
        else:
            _note_spelling(draft, name, event)


def describe_lookalikes(names: tuple[str, str]) -> str:
    return (
        f"The names {names[0]!r} and {names[1]!r} differ only in case or spaces, and count as two "
        "units. If they are one, correct the event with the wrong name."
    )


def _check_listed(draft: Draft, event: Event, name: str) -> None:
    serials = draft.rig.serials
    if name not in serials:
        raise UnknownUnitError(
            f"Unit {name!r} is not among the plan's serials. {suggest_serial(name, serials)}"
        )
    if event.type == "start" and draft.rig.traits.shared_clock:
        raise RefusalError(
            f"Unit {name!r} is among the plan's serials, so it has been on test from the start."
        )


def _note_spelling(draft: Draft, name: str, event: Event) -> None:
    plain = folded(name)
    key = _SPELLING_KEY + plain
    first = (draft.writes.get(key) or draft.record.get(key) or b"").decode()
    if not first and plain != name:
        first = plain if plain in event.units or draft.has_unit(plain) else name
        draft.writes[key] = first.encode()
    if first and first != name:
        reporting = draft.state.reporting
        draft.state.reporting = replace(reporting, lookalikes=reporting.lookalikes or (first, name))
        draft.remark = describe_lookalikes((first, name))
        draft.notices.append(Notice("similar-names", draft.remark))
