"""The logbook in a test's report, with small copies of its photos."""

import io
import warnings
from collections.abc import Iterator

from PIL import Image, ImageOps
from sqlalchemy import Connection

from monitor.formatting import count
from monitor.ledger.attachments import picture_type, read_file
from monitor.ledger.kinds import describe_entry
from monitor.ledger.kinds.about import AboutBody
from monitor.ledger.logbook import Note, read_logbook
from monitor.ledger.queries import find_kinds
from monitor.ledger.saved import SavedTest
from monitor.reports.document import Block, Gallery, GridCell, GridColumn, GridTable, Photo, Prose
from monitor.reports.record_events import ORIGIN, origin_cells

MOST_PHOTOS = 60
MOST_PIXELS = 64_000_000  # a small file can claim a picture that would fill the memory
_THUMBNAIL = (900, 900)


def logbook_blocks(connection: Connection, saved: SavedTest) -> Iterator[Block]:
    notes, photos, rows = read_logbook(connection, saved.id), list[Photo](), []
    for note in notes:
        remarks = [f"Withdrawn by entry {note.withdrawn_by}."] if note.withdrawn_by else []
        if file := note.attachment:
            remarks.append(f"Attached: {file.name}, {count(file.size, 'byte')}")
            remarks.append(f"SHA-256 {file.sha256}")
            content = read_file(connection, file.sha256)
            if content is None:
                remarks.append("The file is missing or altered.")
            elif picture_type(content) and not note.withdrawn_by:
                remarks += _add_photo(photos, content, f"Entry {note.seq}: {file.name}")
        said = GridCell(_words(note), note="\n".join(remarks), struck=bool(note.withdrawn_by))
        rows.append([*origin_cells(note.seq, note.at, note.by), GridCell(note.unit or ""), said])
    for entry in find_kinds(connection, [AboutBody.kind], saved.id):
        said = GridCell(": ".join(filter(None, describe_entry(entry))))
        rows.append([*origin_cells(entry.seq, entry.at, entry.actor), GridCell(""), said])
    if not rows:
        yield Prose("Nothing was written in the logbook.")
        return
    rows.sort(key=lambda row: row[0].number or 0)
    yield GridTable("logbook", [*ORIGIN, GridColumn("Unit"), GridColumn("Note")], rows)
    if photos:
        yield Gallery(photos)


def _words(note: Note) -> str:
    downtime = f"Downtime of {note.downtime}." if note.downtime else ""
    withdrawal = f"Withdraws entry {note.withdraws}." if note.withdraws else ""
    return " ".join(filter(None, (downtime, withdrawal, note.text)))


def _add_photo(photos: list[Photo], content: bytes, caption: str) -> list[str]:
    """Returns why it was not added, if it was not."""
    if len(photos) >= MOST_PHOTOS:
        return [f"Not shown: a report shows up to {MOST_PHOTOS} pictures."]
    try:
        photos.append(_thumbnail(content, caption))
    except Exception:  # noqa: BLE001  Pillow's decoders raise many kinds of error on a bad file
        return ["Not shown: the picture is damaged, or too large."]
    return []


def _thumbnail(content: bytes, caption: str) -> Photo:
    with (
        warnings.catch_warnings(action="ignore"),
        Image.open(io.BytesIO(content), formats=("PNG", "JPEG", "GIF", "WEBP")) as picture,
    ):
        picture.draft("RGB", _THUMBNAIL)
        if picture.width * picture.height > MOST_PIXELS:
            raise ValueError("too many pixels")
        # Microscopes save 16 bits of grey, which a plain conversion would turn white.
        deep = picture.mode.startswith("I")
        shallow = picture.point(lambda level: level / 256) if deep else picture
        small = (ImageOps.exif_transpose(shallow) or shallow).convert("RGBA")
    small.thumbnail(_THUMBNAIL)
    flat, jpeg = Image.new("RGB", small.size, "white"), io.BytesIO()
    flat.paste(small, mask=small)
    flat.save(jpeg, "JPEG", quality=82)
    return Photo(jpeg.getvalue(), flat.width, flat.height, caption)
