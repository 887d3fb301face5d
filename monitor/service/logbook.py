"""Writing in a test's logbook, and changing what its `[about]` says."""

import re
from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta, Struct

from monitor.errors import InputError
from monitor.formatting import file_size
from monitor.ledger.attachments import MAX_FILE_BYTES, MAX_TEST_BYTES, MAX_TEST_FILES, keep_file
from monitor.ledger.chain import seconds, timestamp
from monitor.ledger.chamber_clock import describe_stale_times
from monitor.ledger.entry import Entry
from monitor.ledger.kinds.about import AboutBody
from monitor.ledger.kinds.note import Attachment, Downtime, NoteBody
from monitor.ledger.moments import parse_moment
from monitor.ledger.queries import find_kinds
from monitor.ledger.saved import SavedTest
from monitor.life.quantities import duration_s
from monitor.plans.about import changed, check_about
from monitor.plans.serials import suggest_serial
from monitor.sequential.events import MAX_NAME
from monitor.service.unit_of_work import UnitOfWork

MAX_TEXT = 4000
_LONGEST_DOWNTIME_S = 3650 * 86400
_Short = Annotated[str, Meta(max_length=100)]


class Upload(Struct, forbid_unknown_fields=True):
    name: Annotated[str, Meta(max_length=1000)]
    content: Annotated[bytes, Meta(description="In base64.")]


class DowntimeGiven(Struct, forbid_unknown_fields=True):
    """Any two of these; or `length` alone, for downtime that has just ended."""

    since: _Short | None = None
    until: _Short | None = None
    length: Annotated[_Short, Meta(description='As in "9 h".')] | None = None


class NoteRequest(Struct, forbid_unknown_fields=True):
    text: Annotated[str, Meta(max_length=MAX_TEXT)] = ""
    unit: Annotated[str, Meta(max_length=MAX_NAME)] | None = None
    downtime: DowntimeGiven | None = None
    attachment: Upload | None = None
    withdraws: Annotated[int | None, Meta(description="The seq of a mistaken note.")] = None


def add_note(work: UnitOfWork, test: str, asked: NoteRequest, actor: str) -> Entry:
    saved, text, unit = work.unlocked(test), asked.text.strip(), (asked.unit or "").strip() or None
    if not (text or asked.attachment or asked.downtime):
        raise InputError("text: write the note, or say why the earlier one is withdrawn.")
    serials = saved.terms.plan.rig.serials
    if unit and serials and unit not in serials:
        raise InputError(f"unit: {unit!r} is not on test. {suggest_serial(unit, serials)}")
    if unit and asked.downtime:
        raise InputError("unit: downtime stops every unit's clock. For one unit, write a note.")
    if asked.withdraws is not None:
        _check_withdrawal(work, saved, asked.withdraws)
    downtime = _downtime(asked.downtime, work.transaction.wall_s) if asked.downtime else None
    attachment = _attach(work, saved, asked.attachment) if asked.attachment else None
    entry = work.annotate(
        saved, actor, NoteBody(text, unit, downtime, attachment, asked.withdraws), unit
    )
    after = work.test(test)
    moved = after.annotations.stoppages != saved.annotations.stoppages
    if moved and (stale := describe_stale_times(work.transaction.connection, after)):
        work.tell("stale-times", test, stale)
    return entry


def change_about(work: UnitOfWork, test: str, given: Mapping[str, str], actor: str) -> None:
    saved = work.unlocked(test)
    trimmed = {key.strip(): value.strip() for key, value in given.items()}
    changes = {key: value for key, value in trimmed.items() if saved.about.get(key, "") != value}
    check_about(changed(saved.about, changes))
    if changes:
        work.annotate(saved, actor, AboutBody(changes))
        work.announce.add(test)


def _check_withdrawal(work: UnitOfWork, saved: SavedTest, seq: int) -> None:
    entries = find_kinds(work.transaction.connection, [NoteBody.kind], saved.id)
    notes = {entry.seq: entry.read(NoteBody) for entry in entries}
    if seq not in notes or notes[seq].withdraws:
        raise InputError(f"withdraws: entry {seq} is not a note in the logbook of {saved.id!r}.")
    if any(note.withdraws == seq for note in notes.values()):
        raise InputError(f"withdraws: note {seq} is withdrawn already.")


def _downtime(given: DowntimeGiven, now_s: float) -> Downtime:
    if (given.since and given.until and given.length) or not (
        given.length or (given.since and given.until)
    ):
        raise InputError("downtime: give its length, with its start or its end; or give those two.")
    try:
        length_s = duration_s(given.length) if given.length else 0.0
    except InputError as error:
        raise InputError(f"downtime: {error}") from error
    until_s = seconds(parse_moment(given.until, "until")) if given.until else now_s
    since_s = seconds(parse_moment(given.since, "since")) if given.since else until_s - length_s
    if given.since and given.length:
        until_s = since_s + length_s
    if not 0 < until_s - since_s <= _LONGEST_DOWNTIME_S:
        raise InputError("downtime: must end after it starts, and within ten years. Check it.")
    if until_s > now_s + 60:
        raise InputError("downtime: ends in the future. Check the time zone, or log it once over.")
    return Downtime(timestamp(since_s), timestamp(until_s))


def _attach(work: UnitOfWork, saved: SavedTest, upload: Upload) -> Attachment:
    last = re.split(r"[/\\]", upload.name)[-1]
    name = "".join(c for c in last if c.isprintable()).strip()[-200:] or "attachment"
    size, had = len(upload.content), saved.annotations
    if not 0 < size <= MAX_FILE_BYTES:
        raise InputError(
            f"{name}: is {file_size(size) if size else 'empty'}. An attachment may have up to "
            f"{file_size(MAX_FILE_BYTES)}; for anything larger, note where it is kept."
        )
    if had.attached_bytes + size > MAX_TEST_BYTES or had.attachments >= MAX_TEST_FILES:
        raise InputError(
            f"{name}: a test may have {MAX_TEST_FILES} attachments, and "
            f"{file_size(MAX_TEST_BYTES)} in all. Note where this one is kept instead."
        )
    return Attachment(name, size, keep_file(work.transaction.connection, upload.content))
