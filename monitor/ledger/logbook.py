"""Reading a test's logbook."""

from msgspec import Struct
from sqlalchemy import Connection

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


def read_logbook(connection: Connection, test: str) -> list[Note]:
    """Oldest first."""
    notes = [(e, e.read(NoteBody)) for e in find_kinds(connection, [NoteBody.kind], test)]
    withdrawn = {note.withdraws: entry.seq for entry, note in notes}
    return [
        Note(
            e.seq,
            e.at,
            e.actor,
            n.text,
            n.unit,
            n.downtime,
            n.attachment,
            n.withdraws,
            withdrawn.get(e.seq),
        )
        for e, n in notes
    ]
