from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import record, remote
from monitor.cli.output import JsonFlag, print_json, say

if TYPE_CHECKING:
    from monitor.ledger.logbook import Note

_When = Annotated[str | None, typer.Option(metavar="WHEN", help="Of the downtime: date and hour.")]


def command(
    test: remote.Test,
    monitor: remote.Remote,
    text: Annotated[str, typer.Argument(help="The note.")] = "",
    unit: record.Unit = None,
    attach: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A photo or any file, of up to 10 MiB.")
    ] = None,
    downtime: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='The chamber stopped for "9 h"; by default until now.'),
    ] = None,
    since: _When = None,
    until: _When = None,
    withdraw: Annotated[
        int | None, typer.Option(metavar="SEQ", help="This note was a mistake; the text says why.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write in a test's logbook. With nothing to write, it shows the logbook."""
    from monitor.datafiles.text import read_bytes
    from monitor.ledger.attachments import MAX_FILE_BYTES
    from monitor.ledger.logbook import Note

    route, stopped = (
        remote.route_of(test, "notes"),
        {"length": downtime, "since": since, "until": until},
    )
    asked = {
        "text": text,
        "unit": unit,
        "withdraws": withdraw,
        "downtime": stopped if any(stopped.values()) else None,
        "attachment": attach
        and {"name": attach.name, "content": read_bytes(attach, MAX_FILE_BYTES)},
    }
    writing = any(asked.values())
    notes = [monitor.post(route, asked, Note)] if writing else monitor.get(route, list[Note])
    if as_json:
        print_json(notes[0] if writing else notes)
        return
    for note in notes:
        _show(note)
    if not notes:
        say("The logbook is empty.")


def _show(note: "Note") -> None:
    from monitor.formatting import moment

    parts = {
        f"unit {note.unit}": note.unit,
        f"downtime of {note.downtime}": note.downtime,
        f"attached {note.attachment}": note.attachment,
        f"withdraws note {note.withdraws}": note.withdraws,
        f"withdrawn by note {note.withdrawn_by}": note.withdrawn_by,
    }
    said = [f"Entry {note.seq}, {moment(note.at)}, {note.by}", *(k for k, v in parts.items() if v)]
    say("; ".join(said), "bold")
    for line in note.text.splitlines():
        say(f"    {line}")
