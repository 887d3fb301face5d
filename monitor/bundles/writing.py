"""Making a signed export of one test."""

import hashlib
import io
import os
import time
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from importlib.metadata import version

import msgspec
from sqlalchemy import Connection, func, select

from monitor.bundles.archive import BundleArchive
from monitor.bundles.manifest import (
    ENTRIES,
    FORMAT,
    MANIFEST,
    PLAN,
    REPORTS,
    SIGNATURE,
    BundleError,
    BundleOutcome,
    EntryLine,
    ListedFile,
    Manifest,
    attachment_member,
)
from monitor.errors import InputError, UnavailableError
from monitor.ledger.attachments import read_file
from monitor.ledger.chain import GENESIS, timestamp
from monitor.ledger.keys import SigningKey
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.logbook import read_logbook
from monitor.ledger.queries import entry_at, read_store_id
from monitor.ledger.saved import SavedTest, load_test
from monitor.ledger.signatures import trust_at
from monitor.ledger.tables import ledger
from monitor.ledger.verify import Findings, examine
from monitor.reports.record import render_report, report_document
from monitor.store.location import Location


def write_bundle(connection: Connection, location: Location, test: str) -> bytes:
    saved, key = load_test(connection, test), _read_key(connection, location)
    findings = examine(connection, test, trust_at(location, connection))
    if not findings.ok:
        raise UnavailableError(
            f"Test {test!r} was not exported, because the ledger does not verify. "
            f"{findings.problems[0].text} Run `lifemon verify` for the details."
        )
    file, now_s = io.BytesIO(), time.time()
    own = (ledger.c.test == test) & (ledger.c.seq >= saved.plan_seq)
    with zipfile.ZipFile(file, "w") as archive:
        files = {
            name: _add(archive, name, pieces, now_s)
            for name, pieces in _members(connection, saved, findings)
        }
        manifest = Manifest(
            format=FORMAT,
            test=test,
            exported_at=timestamp(now_s),
            version=version("lifemon"),
            public_key=key.public,
            entries=connection.scalar(select(func.count()).select_from(ledger).where(own)) or 0,
            outcome=BundleOutcome.of(saved),
            review=saved.review,
            revision=saved.annotations.revision,
            files=files,
        )
        written = msgspec.json.format(msgspec.json.encode(manifest), indent=2) + b"\n"
        _add(archive, MANIFEST, [written], now_s)
        _add(archive, SIGNATURE, [bytes.fromhex(key.sign(written))], now_s)
    try:  # the lab should hear of a limit before its customer does
        deque(BundleArchive(file).entries(), maxlen=0)
    except BundleError as error:
        raise InputError(
            f"Test {test!r} cannot be exported. {error} Send its report, and have the store "
            "checked at the lab with `lifemon verify`."
        ) from error
    return file.getvalue()


def _read_key(connection: Connection, location: Location) -> SigningKey:
    """It is never made here: a customer must get the key that signs the ledger."""
    file = location.key_file(read_store_id(connection))
    if not os.path.exists(file):
        raise InputError(
            f"{file}: the lab's signing key is not there. `lifemon serve` makes it when it first "
            "starts. If it is kept elsewhere, name it with signing_key in --config FILE, or ask "
            "the running monitor with --url."
        )
    return SigningKey.read(file)


def _members(
    connection: Connection, saved: SavedTest, findings: Findings
) -> Iterator[tuple[str, Iterable[bytes]]]:
    document = report_document(connection, saved, findings)
    for kind, name in REPORTS.items():
        yield name, [render_report(document, kind)]
    started = entry_at(connection, saved.plan_seq)
    assert started is not None
    yield PLAN, [started.read(PlanBody).text.encode()]
    yield ENTRIES, _lines(connection, saved)
    for note in read_logbook(connection, saved.id):
        if note.attachment:
            content = read_file(connection, note.attachment.sha256)
            assert content is not None  # the test has just been verified
            yield attachment_member(note.seq, note.attachment), [content]


def _lines(connection: Connection, saved: SavedTest) -> Iterator[bytes]:
    before = ledger.alias()
    query = (
        select(func.coalesce(before.c.hash, GENESIS), ledger)
        .outerjoin_from(ledger, before, before.c.seq == ledger.c.seq - 1)
        .where(ledger.c.test == saved.id, ledger.c.seq >= saved.plan_seq)
        .order_by(ledger.c.seq)
    )
    encoder = msgspec.json.Encoder()
    for rows in connection.execute(query.execution_options(yield_per=2000)).partitions():
        yield encoder.encode_lines([EntryLine(*row) for row in rows])


def _add(archive: zipfile.ZipFile, name: str, pieces: Iterable[bytes], now_s: float) -> ListedFile:
    # A zip file has no dates before 1980, which is where a computer with no clock starts.
    member = zipfile.ZipInfo(name, max(time.gmtime(now_s)[:6], (1980, 1, 1, 0, 0, 0)))
    member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o100644 << 16
    digest = hashlib.sha256()
    with archive.open(member, "w") as content:
        for piece in pieces:
            digest.update(piece)
            content.write(piece)
    return ListedFile(digest.hexdigest(), member.file_size)
