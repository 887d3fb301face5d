"""`[about]`: free text that says what is on test. It has no bearing on the verdict."""

import re
from collections.abc import Mapping
from datetime import date

from monitor.errors import InputError

USUAL_KEYS = ("lot", "part", "customer", "equipment", "procedure")
MAX_KEYS, MAX_KEY, MAX_VALUE = 30, 60, 200
_OF_ONE_LOT = re.compile(r"lot|batch|serial|date|order|sample|wafer|job|\bpo\b", re.IGNORECASE)


def as_text(value: object) -> object:
    """A lot's number, or a date, needs no quotes. A decimal does: 7.10 would become 7.1."""
    return str(value) if type(value) is int or isinstance(value, date) else value


def check_about(about: Mapping[str, str]) -> None:
    if len(about) > MAX_KEYS:
        raise InputError(f"about: has over {MAX_KEYS} keys. Put the rest in the logbook.")
    for key, value in about.items():
        if not (key.strip() and key.isprintable() and len(key) <= MAX_KEY):
            raise InputError(
                f"about: {key[:80]!r} cannot be a key. Use up to {MAX_KEY} characters, as in lot."
            )
        if len(value) > MAX_VALUE or re.search(r"[\x00-\x1f\x7f-\x9f]", value):
            raise InputError(
                f"about.{key}: write up to {MAX_VALUE} characters, on one line. "
                "Put anything longer in the logbook."
            )


def changed(about: Mapping[str, str], changes: Mapping[str, str]) -> dict[str, str]:
    """An empty value removes its key."""
    return {key: value for key, value in {**about, **changes}.items() if value}


def for_next_lot(about: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in about.items() if not _OF_ONE_LOT.search(key)}
