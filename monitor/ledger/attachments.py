"""The files attached to logbooks. Each is kept once, under the hash that its entry gives."""

import hashlib

from sqlalchemy import Connection, insert, select

from monitor.ledger.tables import attachments

MAX_FILE_BYTES = 10 * 2**20
MAX_TEST_BYTES = 100 * 2**20
MAX_TEST_FILES = 500

# Only these are shown in a page. They hold no script, as SVG, HTML and PDF can.
_PICTURES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}


def keep_file(connection: Connection, content: bytes) -> str:
    digest = hashlib.sha256(content).hexdigest()
    if not connection.scalar(select(attachments.c.sha256).where(attachments.c.sha256 == digest)):
        connection.execute(insert(attachments), {"sha256": digest, "content": content})
    return digest


def read_file(connection: Connection, digest: str) -> bytes | None:
    """None if it is missing, or is not what was attached."""
    content = connection.scalar(select(attachments.c.content).where(attachments.c.sha256 == digest))
    whole = isinstance(content, bytes) and hashlib.sha256(content).hexdigest() == digest
    return content if whole else None


def picture_type(content: bytes) -> str | None:
    """By what the file holds, whatever it is called."""
    if content[:4] == b"RIFF" and content[8:12] == b"WEBP":
        return "image/webp"
    return next((kind for start, kind in _PICTURES.items() if content.startswith(start)), None)
