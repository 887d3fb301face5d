"""The lab's Ed25519 key, and the list of keys that it trusts. Both are files, outside the store."""

import hashlib
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from monitor.datafiles.text import read_bytes, read_text
from monitor.errors import InputError
from monitor.store.files import PRIVATE_FOLDER

_MAX_BYTES = 256 * 1024
_HEADING = "# Keys that may sign this store: a fingerprint, then the first entry that it signed.\n"
_LINE = re.compile(r"([0-9a-f]{64})(?:\s+(\d{1,18}))?")


class SigningKey:
    def __init__(self, private: Ed25519PrivateKey | None = None) -> None:
        """A new one, unless it is given."""
        self._private = private or Ed25519PrivateKey.generate()
        self.public = self._private.public_key().public_bytes_raw().hex()
        self.fingerprint = fingerprint_of(self.public)

    @classmethod
    def read(cls, file: Path) -> Self:
        try:
            private = serialization.load_pem_private_key(read_bytes(file, _MAX_BYTES), None)
        except InputError:
            raise
        except (ValueError, TypeError, UnsupportedAlgorithm):
            private = None
        if not isinstance(private, Ed25519PrivateKey):
            raise InputError(
                f"{file}: is not an Ed25519 key in PEM, with no passphrase. Put the key's backup "
                "in its place, or run `lifemon key replace`."
            )
        return cls(private)

    @classmethod
    def read_or_make(cls, file: Path) -> Self:
        """Raises OSError if there is none, and none can be written."""
        if not file.exists():
            pem = cls()._private.private_bytes(
                serialization.Encoding.PEM,
                serialization.PrivateFormat.PKCS8,
                serialization.NoEncryption(),
            )
            _write_whole(file, pem)
        return cls.read(file)

    def sign(self, message: bytes) -> str:
        return self._private.sign(message).hex()


def is_signed(message: bytes, public: str, signature: str) -> bool:
    try:
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(public))
        key.verify(bytes.fromhex(signature), message)
    except (InvalidSignature, ValueError, TypeError):
        return False
    return True


def fingerprint_of(public: str) -> str:
    return hashlib.sha256(bytes.fromhex(public)).hexdigest()


def parse_fingerprint(written: str) -> str:
    digits = re.sub(r"^sha256|[\s:-]", "", written.strip().lower())
    if not re.fullmatch(r"[0-9a-f]{64}", digits):
        raise InputError(
            f"key: {written[:100]!r} is not a fingerprint. Give all 64 digits, as the lab's "
            "`lifemon key show` prints them."
        )
    return digits


class Trust(NamedTuple):
    """What is known of a store's signatures from outside it."""

    keys: frozenset[str] = frozenset()  # fingerprints; with none, any key will do
    since: int | None = None  # the entry from which the store has been signed


def list_file(key_file: Path) -> Path:
    return key_file.with_name(f"{key_file.name}.trusted")


def read_list(key_file: Path) -> dict[str, int | None]:
    file, listed = list_file(key_file), {}
    lines = read_text(file, _MAX_BYTES).splitlines() if os.path.exists(file) else []
    for number, line in enumerate(lines, 1):
        if match := _LINE.fullmatch(content := line.partition("#")[0].strip()):
            listed[match[1]] = int(match[2]) if match[2] else None
        elif content:
            raise InputError(f"{file}, line {number}: is not a fingerprint. Correct or remove it.")
    return listed


def add_to_list(key_file: Path, keys: Mapping[str, int | None]) -> None:
    """Raises OSError."""
    before = read_list(key_file)
    listed = before | {key: since for key, since in keys.items() if before.get(key) is None}
    if listed != before:
        lines = (f"{key} {since or ''}".strip() + "\n" for key, since in listed.items())
        _write_whole(list_file(key_file), (_HEADING + "".join(lines)).encode())


def read_trust(key_file: Path) -> Trust:
    listed = read_list(key_file)
    if not listed and os.access(key_file, os.R_OK):
        listed = {SigningKey.read(key_file).fingerprint: None}
    return Trust(frozenset(listed), min(filter(None, listed.values()), default=None))


def copy_key(old: Path, new: Path) -> None:
    for source, target in ((old, new), (list_file(old), list_file(new))):
        try:
            if source.exists() and not target.exists():
                _write_whole(target, source.read_bytes())
        except OSError as error:
            raise InputError(f"{target}: cannot be written ({error.strerror}).") from error


def _write_whole(file: Path, content: bytes) -> None:
    """It appears whole or not at all, and only its owner can read it."""
    file.parent.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(prefix="unfinished-", dir=file.parent)
    with os.fdopen(handle, "wb") as written:
        written.write(content)
        written.flush()
        os.fsync(handle)
    os.replace(draft, file)
