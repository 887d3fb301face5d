"""Reading a test's logbook."""

from msgspec import Struct
from msgspec.structs import asdict
from sqlalchemy import Connection

from monitor.ledger.entry import Entry
from monitor.ledger.kinds.note import Attachment, Downtime, NoteBody
from monitor.ledger.queries import find_kinds


class Note(Struct, frozen=True):
    seq: int
    at: str
    by: str
    text: str
    unit: str | None
    downtime: Downtime | None
    attachment: Attachment | None
    withdraws: int | None
    withdrawn_by: int | None  # the seq of the note that did

    @classmethod
    def of(cls, entry: Entry, withdrawn_by: int | None = None) -> "Note":
        return cls(
            entry.seq,
            entry.at,
            entry.actor,
            **asdict(entry.read(NoteBody)),
            withdrawn_by=withdrawn_by,
        )


def read_logbook(connection: Connection, test: str) -> list[Note]:
    """Oldest first."""
    entries = find_kinds(connection, [NoteBody.kind], test)
    withdrawn = {entry.read(NoteBody).withdraws: entry.seq for entry in entries}
    return [Note.of(entry, withdrawn.get(entry.seq)) for entry in entries]
