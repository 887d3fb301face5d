"""The kinds of ledger entry. Each is one module, with a body that is a stored format."""

import msgspec

from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.ledger.kinds.abort import AbortBody
from monitor.ledger.kinds.about import AboutBody
from monitor.ledger.kinds.account import AccountBody
from monitor.ledger.kinds.acknowledgement import AcknowledgementBody
from monitor.ledger.kinds.alert import AlertBody
from monitor.ledger.kinds.clock import ClockBody
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.kinds.decision import DecisionBody
from monitor.ledger.kinds.delivery import DeliveryBody
from monitor.ledger.kinds.demonstration import DemonstrationBody
from monitor.ledger.kinds.downtime import DowntimeBody
from monitor.ledger.kinds.event import EventBody
from monitor.ledger.kinds.flood import FloodBody
from monitor.ledger.kinds.head_start import HeadStartBody
from monitor.ledger.kinds.note import NoteBody
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.kinds.reassignment import ReassignmentBody
from monitor.ledger.kinds.recount import RecountBody
from monitor.ledger.kinds.release import ReleaseBody
from monitor.ledger.kinds.reopen import ReopenBody
from monitor.ledger.kinds.restore import RestoreBody
from monitor.ledger.kinds.review import ReviewBody
from monitor.ledger.kinds.shelving import ShelvingBody
from monitor.ledger.kinds.start import StartBody
from monitor.ledger.kinds.stop import StopBody

_BODIES: tuple[type[Body], ...] = (
    PlanBody,
    EventBody,
    CorrectionBody,
    DecisionBody,
    DemonstrationBody,
    ReopenBody,
    AbortBody,
    ReleaseBody,
    RecountBody,
    HeadStartBody,
    ReassignmentBody,
    AboutBody,
    NoteBody,
    ReviewBody,
    AlertBody,
    DeliveryBody,
    AcknowledgementBody,
    ShelvingBody,
    AccountBody,
    ClockBody,
    DowntimeBody,
    FloodBody,
    RestoreBody,
    StartBody,
    StopBody,
)
ENTRY_KINDS = {body.kind: body for body in _BODIES}
_SUMMARY_LENGTH = 600


def read_body(entry: Entry) -> Body:
    if entry.kind not in ENTRY_KINDS:
        raise EntryError(
            f"is of the kind {entry.kind!r}, which this release does not know. Upgrade lifemon."
        )
    try:
        return entry.read(ENTRY_KINDS[entry.kind])
    except (msgspec.DecodeError, RecursionError, TypeError) as error:
        raise EntryError(f"cannot be used ({error}).") from error


def describe_entry(entry: Entry, time_unit: str = "") -> Description:
    """Even a damaged or unknown entry has words, so that a listing never leaves one out."""
    try:
        return read_body(entry).describe(time_unit)
    except ValueError as error:
        return Description("Cannot be read; run `lifemon verify`", f"it {error} {entry.body}")


def summary(entry: Entry) -> str:
    """What an entry says, in one line."""
    text = " ".join(": ".join(filter(None, describe_entry(entry))).split())
    return text if len(text) <= _SUMMARY_LENGTH else text[: _SUMMARY_LENGTH - 3] + "..."
