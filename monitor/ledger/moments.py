"""Dates and times as people type them, turned into the ledger's timestamps."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.errors import InputError
from monitor.life.quantities import SECONDS, time_unit

_MONTHS = "january february march april may june july august september october november december"
_DAY, _MILLISECOND = timedelta(days=1), timedelta(milliseconds=1)
_AGO = re.compile(r"-?(\d{1,9}(?:\.\d+)?) ?([a-z]+)(?: ago)?")
_ZONE = re.compile(r" ?(z|utc|gmt)$| (local)$| ([a-z_]+/[a-z_/-]+)$", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?:^|[ t])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?P<half>[ap]m)? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?$"
)
_MEND = 'Write it as 2026-03-14, "2026-03-14 09:30", 2026-03-14T09:30+01:00, today or "2 h ago".'


class Span(NamedTuple):
    """The day, minute or second that was named: start <= at < end."""

    start: str
    end: str


def parse_span(text: str, name: str, now: datetime | None = None) -> Span:
    """`name` is the option, for errors. A time with no zone is UTC, as the ledger's are."""
    try:
        start, end = _span(" ".join(text[:200].split()), now or datetime.now(UTC))
        return Span(_stamp(start), _stamp(end))
    except InputError as error:
        raise InputError(f"{name}: {text[:80]!r} {error}") from error
    except (ValueError, OverflowError, KeyError, OSError) as error:
        raise InputError(f"{name}: {text[:80]!r} is not a date or time. {_MEND}") from error


def parse_moment(text: str, name: str) -> str:
    """As `parse_span`, for something that happened at one time."""
    start, end = parse_span(text, name)
    if datetime.fromisoformat(end) - datetime.fromisoformat(start) > timedelta(hours=1):
        raise InputError(
            f'{name}: {text[:80]!r} has no hour. Write it as "2026-03-14 09:30 local".'
        )
    return start


def _stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def _span(text: str, now: datetime) -> tuple[datetime, datetime]:
    if text.lower() == "now":
        return now, now + _MILLISECOND
    if (ago := _AGO.fullmatch(text.lower())) and (unit := time_unit(ago[2])):
        then = now - timedelta(seconds=float(ago[1]) * SECONDS[unit])
        return then, then + _MILLISECOND
    zone: tzinfo | None = UTC
    if named := _ZONE.search(text):
        text = text[: named.start()]
        zone = ZoneInfo(named[3]) if named[3] else None if named[2] else UTC
    clock = _CLOCK.search(text.lower())
    day = _day(text[: clock.start() if clock else None].lower(), now.astimezone(zone), bool(clock))
    start = day.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=zone)
    return _on_clock(start, clock) if clock else (start, start + _DAY)


def _on_clock(day: datetime, clock: re.Match[str]) -> tuple[datetime, datetime]:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    second, part = clock["second"], clock["part"]
    written = f"{day.date()}T{hour:02}:{clock['minute']}:{second or '00'}.{part or 0}"
    start = datetime.fromisoformat(written + (clock["offset"] or ""))
    start = start.replace(tzinfo=start.tzinfo or day.tzinfo)
    return start, start + (_MILLISECOND if part else timedelta(seconds=1 if second else 60))


def _day(text: str, now: datetime, has_clock: bool) -> datetime:
    if text in ("today", "yesterday") or (has_clock and not text):
        return now - _DAY * (text == "yesterday")
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[-/., ]+", text.strip(", "))
    if len(parts) != 3:
        raise ValueError(text)
    year = parts.pop(0 if parts[0].isdigit() and len(parts[0]) == 4 else 2)
    if len(year) != 4:
        raise ValueError(year)
    month, day = parts
    if day.isalpha():
        month, day = day, month
    elif month.isalpha() or text.startswith(year):
        pass
    elif "." in text or int(month) > 12:  # dots are only written with the day first
        month, day = day, month
    elif int(day) <= 12 and int(day) != int(month):
        raise InputError("may have the day or the month first. Write it as year-month-day.")
    if month.isalpha():
        (number,) = (n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(month))
        month = str(number)
    return datetime(int(year), int(month), int(day), tzinfo=UTC)
