"""The format of a bundle, and its limits. docs/export-format.md describes both."""

import re
from typing import Annotated, Literal, Self

from msgspec import Meta, Struct

from monitor.ledger.entry import Entry
from monitor.ledger.kinds.note import Attachment
from monitor.ledger.saved import SavedTest
from monitor.plans.plan import ID_PATTERN
from monitor.reports.formats import MEDIA_TYPES
from monitor.sequential.status import Review

FORMAT = 1
MANIFEST, SIGNATURE, ENTRIES, PLAN = "manifest.json", "manifest.sig", "entries.jsonl", "plan.toml"
REPORTS = {kind: f"report.{kind}" for kind in MEDIA_TYPES}

MAX_ZIP_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_MEMBERS = 600
MAX_MANIFEST_BYTES = 2**20
MAX_LINE_BYTES = 8 * 2**20
MAX_ENTRIES = 2_000_000
MAX_REPLAYED = 20_000_000  # entries, counting those that each correction makes run again
MAX_REPLAY_S = 600

Digest = Annotated[str, Meta(pattern=r"^[0-9a-f]{64}\Z")]
Seq = Annotated[int, Meta(ge=1, le=2**62)]


class BundleError(Exception):
    """A bundle does not verify. The text is a whole sentence."""


class ListedFile(Struct, frozen=True):
    sha256: Digest
    size: int


class BundleOutcome(Struct, frozen=True):
    result: Literal["accepted", "rejected", "inconclusive", "running", "held", "aborted"]
    disputed: bool
    failures: int
    decision: str | None  # the SEQ:HASH of its entry

    @classmethod
    def of(cls, saved: SavedTest) -> Self:
        state, decision = saved.state, saved.decision
        if decision is None:
            if state.aborted:
                return cls("aborted", False, state.failures, None)
            return cls("held" if state.held else "running", False, state.failures, None)
        entry = f"{decision.seq}:{decision.hash}"
        if decision.inconclusive:
            return cls("inconclusive", state.disputed, state.failures, entry)
        accepted = decision.verdict == "accept"
        return cls("accepted" if accepted else "rejected", state.disputed, state.failures, entry)


class Manifest(Struct, frozen=True, kw_only=True):
    format: int
    test: Annotated[str, Meta(pattern=rf"^{ID_PATTERN}\Z")]
    exported_at: Annotated[str, Meta(pattern=r"^[0-9-]{10}T[0-9:.]{12}Z\Z")]
    version: Annotated[str, Meta(max_length=100)]  # of lifemon
    public_key: Digest
    entries: int
    outcome: BundleOutcome
    review: Review | None
    revision: int
    files: dict[str, ListedFile]


class EntryLine(Struct, frozen=True, forbid_unknown_fields=True):
    """A ledger entry, with the hash before it, which may be that of another test's entry."""

    previous: Digest
    seq: Seq
    at: str
    test: str
    kind: str
    actor: str
    body: str
    hash: Digest

    @property
    def entry(self) -> Entry:
        return Entry(self.seq, self.at, self.test, self.kind, self.actor, self.body, self.hash)


def attachment_member(seq: int, attachment: Attachment) -> str:
    """A name that is safe to unpack on any system. The entry keeps the name as it was given."""
    name = re.sub(r"[^A-Za-z0-9._-]", "_", attachment.name)[-80:].rstrip(".")
    return f"attachments/{seq}-{name}"
