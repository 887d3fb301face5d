"""A person writes in a test's logbook: a note, perhaps with downtime or a file."""

from collections.abc import Iterable
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from monitor.formatting import file_size, moment, span
from monitor.ledger.annotations import Annotations, Stoppage
from monitor.ledger.entry import Body, Description, Entry, EntryError
from monitor.sequential.caveats import Caveat

if TYPE_CHECKING:
    from monitor.ledger.replay import Applied, LedgerReplay
    from monitor.ledger.verify_test import Verifier


class Attachment(Struct, frozen=True):
    name: str
    size: int
    sha256: Annotated[str, Meta(pattern="^[0-9a-f]{64}$")]

    def __str__(self) -> str:
        return f"{self.name} ({file_size(self.size)})"


class Downtime(Struct, frozen=True):
    since: str
    until: str

    def __str__(self) -> str:
        length = datetime.fromisoformat(self.until) - datetime.fromisoformat(self.since)
        return f"{span(length.total_seconds())} from {moment(self.since)}"


class NoteBody(Body, Struct, frozen=True, omit_defaults=True):
    kind = "note"
    annotates = True

    text: str
    unit: str | None = None
    downtime: Downtime | None = None
    attachment: Attachment | None = None
    withdraws: int | None = None  # the seq of a mistaken note, which stays on record

    def describe(self, time_unit: str) -> Description:
        headline = f"Downtime of {self.downtime}" if self.downtime else "Note"
        if self.withdraws:
            headline = f"Note {self.withdraws} withdrawn"
        headline += f" on unit {self.unit}" if self.unit else ""
        headline += f", with {self.attachment}" if self.attachment else ""
        return Description(headline, self.text or None)

    def annotate(self, before: Annotations, entry: Entry) -> Annotations:
        stoppages = tuple(each for each in before.stoppages if each.seq != self.withdraws)
        if self.downtime:
            stoppages += (Stoppage(entry.seq, self.downtime.since, self.downtime.until),)
        return replace(
            before,
            stoppages=stoppages,
            had_downtime=before.had_downtime or bool(stoppages),
            attachments=before.attachments + bool(self.attachment),
            attached_bytes=before.attached_bytes + (self.attachment.size if self.attachment else 0),
        )

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        if self.attachment and not verifier.holds_file(self.attachment.sha256):
            raise EntryError(f"has the attachment {self.attachment}, which is missing or altered.")

    def units(self, replay: "LedgerReplay") -> Iterable[str]:
        return [self.unit] if self.unit else []

    def caveat(self, entry: Entry) -> Caveat | None:
        if self.downtime is None:
            return None
        return Caveat(
            "chamber-downtime",
            f"{entry.actor} logged downtime of {self.downtime}, in entry {entry.seq}. "
            "The times on test are taken to leave it out.",
        )
