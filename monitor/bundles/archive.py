"""Opening a bundle's zip file, which may have been made to harm its reader.

Sizes are checked before anything is unpacked, and nothing is ever written to disk.
"""

import hashlib
import io
import struct
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import msgspec

from monitor.bundles import manifest as limits
from monitor.bundles.manifest import (
    ENTRIES,
    FORMAT,
    MANIFEST,
    SIGNATURE,
    BundleError,
    EntryLine,
    Manifest,
)
from monitor.errors import UnavailableError
from monitor.formatting import file_size
from monitor.ledger.chain import entry_hash
from monitor.ledger.entry import Entry
from monitor.ledger.keys import fingerprint_of, is_signed
from monitor.ledger.kinds import ENTRY_KINDS

_END = struct.Struct("<4s6xHIIH")  # mark, members, directory's size and offset, comment's length
_LOCAL_HEADER = struct.Struct("<26xHH")  # the lengths of the name and of the extra field
_ZIP64_LOCATOR = 20  # bytes, just before the end record
_MOST_DIRECTORY_BYTES = 2**18
_MOST_DESCRIPTOR_BYTES = 16  # after a member's data; too few to hide another member in
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    OSError,
    ValueError,
    RuntimeError,  # a member is encrypted, or uses a feature that Python lacks
)


class _Format(msgspec.Struct):
    format: int


class BundleArchive:
    """Once it is open, the manifest's signature has been checked, but no other file has."""

    def __init__(self, file: IO[bytes]) -> None:
        with _unzipping("The file"):
            directory_at = _check_end_record(file)
            self._zip = zipfile.ZipFile(file)
            self._members = _checked_members(file, self._zip.infolist(), directory_at)
        written = self.read(MANIFEST, limits.MAX_MANIFEST_BYTES)
        self.manifest = _parse_manifest(written)
        if not is_signed(written, self.manifest.public_key, self.read(SIGNATURE, 64).hex()):
            raise BundleError(f"{MANIFEST} does not fit its signature, so one of them was changed.")
        self.fingerprint = fingerprint_of(self.manifest.public_key)

    def read(self, name: str, limit_bytes: int) -> bytes:
        member = self._member(name)
        if member.file_size > limit_bytes:
            raise BundleError(f"{name} is over its limit of {file_size(limit_bytes)}.")
        with _unzipping(name), self._zip.open(member) as content:
            return content.read(limit_bytes + 1)

    def check_files(self) -> None:
        """The members are those that the manifest lists, and no others."""
        for name in sorted(self._members.keys() - {MANIFEST, SIGNATURE, *self.manifest.files}):
            raise BundleError(f"{name[:100]!r} is in the file, but the manifest does not list it.")
        for name, listed in self.manifest.files.items():
            member, digest, size = self._member(name), hashlib.sha256(), 0
            with _unzipping(name[:100]), self._zip.open(member) as content:
                while block := content.read(2**20):
                    digest.update(block)
                    size += len(block)
            if (size, digest.hexdigest()) != (listed.size, listed.sha256):
                raise BundleError(f"{name[:100]} was changed after the bundle was signed.")

    def entries(self) -> Iterator[Entry]:
        """Each one's hash and place are checked, and the work that replaying them would take."""
        last: EntryLine | None = None
        number = replayed = 0
        for number, written in enumerate(self._lines(), 1):
            try:
                line = msgspec.json.decode(written, type=EntryLine)
            except (ValueError, RecursionError) as error:
                problem = f"is not an entry ({str(error)[:200]})"
                raise BundleError(f"{ENTRIES}, line {number}: {problem}.") from error
            if misfit := _misfit(line, last, self.manifest.test):
                raise BundleError(f"{ENTRIES}, line {number}: entry {line.seq} {misfit}.")
            body = ENTRY_KINDS.get(line.kind)
            replayed += number if body and body.revises else 1
            if number > limits.MAX_ENTRIES or replayed > limits.MAX_REPLAYED:
                raise BundleError(
                    f"The test is over the limit of {limits.MAX_ENTRIES:,} entries, "
                    f"or of {limits.MAX_REPLAYED:,} with those that corrections make run again."
                )
            last = line
            yield line.entry
        if number != self.manifest.entries or not number:
            said = self.manifest.entries
            raise BundleError(f"{ENTRIES} has {number:,} entries, but the manifest says {said:,}.")

    def _lines(self) -> Iterator[bytes]:
        with _unzipping(ENTRIES), self._zip.open(self._member(ENTRIES)) as content:
            while line := content.readline(limits.MAX_LINE_BYTES + 1):
                if len(line) > limits.MAX_LINE_BYTES:
                    limit = file_size(limits.MAX_LINE_BYTES)
                    raise BundleError(f"{ENTRIES} has a line that is over the limit of {limit}.")
                yield line

    def _member(self, name: str) -> zipfile.ZipInfo:
        if name not in self._members:
            raise BundleError(f"{name[:100]} is missing.")
        return self._members[name]


def signer_of(bundle: bytes) -> str:
    """The fingerprint of the key that signed a bundle that has just been made."""
    try:
        return BundleArchive(io.BytesIO(bundle)).fingerprint
    except BundleError as error:
        raise UnavailableError(f"The export arrived damaged. {error} Try again.") from error


@contextmanager
def _unzipping(what: str) -> Iterator[None]:
    try:
        yield
    except _ZIP_ERRORS as error:
        raise BundleError(f"{what} cannot be unzipped ({str(error)[:200]}).") from error


def _check_end_record(file: IO[bytes]) -> int:
    """Returns where the directory starts. Python would read one of any size into memory."""
    size = file.seek(0, io.SEEK_END)
    if size > limits.MAX_ZIP_BYTES:
        raise BundleError(f"The file is over the limit of {file_size(limits.MAX_ZIP_BYTES)}.")
    file.seek(max(0, size - _END.size - _ZIP64_LOCATOR))
    tail = file.read(_END.size + _ZIP64_LOCATOR).rjust(_END.size + _ZIP64_LOCATOR)
    mark, members, directory_bytes, directory_at, comment = _END.unpack(tail[_ZIP64_LOCATOR:])
    whole = directory_at + directory_bytes + _END.size == size and not comment
    if mark != b"PK\5\6" or tail.startswith(b"PK\6\7") or not whole:
        raise BundleError("The file is not a zip file as lifemon exports it, or is cut short.")
    if members > limits.MAX_MEMBERS or directory_bytes > _MOST_DIRECTORY_BYTES:
        raise _too_many_members()
    return int(directory_at)


def _too_many_members() -> BundleError:
    return BundleError(f"The file is over the limit of {limits.MAX_MEMBERS} members.")


def _checked_members(
    file: IO[bytes], members: list[zipfile.ZipInfo], directory_at: int
) -> dict[str, zipfile.ZipInfo]:
    if len(members) > limits.MAX_MEMBERS:
        raise _too_many_members()
    if sum(member.file_size for member in members) > limits.MAX_UNPACKED_BYTES:
        limit = file_size(limits.MAX_UNPACKED_BYTES)
        raise BundleError(f"Unpacked, the file would be over the limit of {limit}.")
    for name, times in Counter(member.filename for member in members).items():
        if times > 1:
            raise BundleError(f"{name[:100]!r} is in the file {times} times.")
    # Another program could unpack what lies between the members, or read another name for one.
    gaps, end = [], 0
    for member in sorted(members, key=lambda member: member.header_offset):
        packed = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if not packed or member.filename != member.orig_filename:
            raise BundleError(f"{member.filename[:100]!r} is not stored as lifemon stores a file.")
        gaps.append(member.header_offset - end)
        file.seek(min(member.header_offset, directory_at))
        lengths = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        end = member.header_offset + _LOCAL_HEADER.size + sum(lengths) + member.compress_size
    if not all(0 <= gap <= _MOST_DESCRIPTOR_BYTES for gap in (*gaps, directory_at - end)):
        raise BundleError("The file holds data that its directory does not account for.")
    return {member.filename: member for member in members}


def _parse_manifest(written: bytes) -> Manifest:
    try:
        if (number := msgspec.json.decode(written, type=_Format).format) != FORMAT:
            raise BundleError(
                f"The bundle is of format {number}, and this release reads format {FORMAT}. "
                "Upgrade lifemon."
            )
        return msgspec.json.decode(written, type=Manifest)
    except (ValueError, RecursionError) as error:
        raise BundleError(f"{MANIFEST} cannot be read ({str(error)[:200]}).") from error


def _misfit(line: EntryLine, last: EntryLine | None, test: str) -> str | None:
    if line.test != test:
        return "belongs to another test"
    if any("\n" in text for text in (line.at, line.kind, line.actor, line.body)):
        return "holds a line feed, which would make its hash ambiguous"
    if entry_hash(line.previous, *line.entry[:6]) != line.hash:
        return "is altered: its hash does not follow from its content"
    if last is None:
        return None if line.kind == "plan" else "comes first, and is not the test's plan"
    if line.seq <= last.seq:
        return "is repeated or out of order"
    if (line.seq == last.seq + 1) != (line.previous == last.hash):
        return f"does not follow from entry {last.seq}"
    return None
