"""A ledger entry, and what every kind of entry has to say about itself."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar, NamedTuple, TypeVar

import msgspec

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.ledger.annotations import Annotations
    from monitor.ledger.replay import Applied, LedgerReplay
    from monitor.ledger.verify_test import Verifier
    from monitor.sequential.caveats import Caveat
    from monitor.sequential.machine import Step

T = TypeVar("T")

RIG, MONITOR = "rig", "monitor"  # the actors that are not people


class Entry(NamedTuple):
    seq: int
    at: str
    test: str | None
    kind: str
    actor: str
    body: str  # JSON, exactly as hashed
    hash: str

    def read(self, kind: type[T]) -> T:
        return msgspec.json.decode(self.body, type=kind)


class EntryError(InputError):
    """An entry does not fit those before it. The text completes "Entry 12 ..."."""


class Problem(msgspec.Struct, frozen=True):
    """Something that does not verify."""

    text: str
    seq: int | None = None
    test: str | None = None


class Description(NamedTuple):
    """An entry in words. It holds rigs' and users' text, which must be shown as text."""

    headline: str
    detail: str | None = None


class Body:
    """Mixed into the struct that is a kind's stored format. By default it changes no test."""

    __slots__ = ()

    kind: ClassVar[str]
    revises: ClassVar[bool] = False  # it changes how earlier entries count: see `revise`
    supersedes_decision: ClassVar[bool] = False  # even if the outcome stays the same
    follows_cause: ClassVar[bool] = False  # it is committed with the entry before it
    annotates: ClassVar[bool] = False  # see `annotate`
    signed: ClassVar[bool] = False  # whoever makes it; so is all that a person does to a test
    bars_approval: ClassVar[bool] = False  # whoever makes it changes the test's record
    after_approval: ClassVar[bool] = False  # a person may add it to an approved test

    def describe(self, time_unit: str) -> Description:
        return Description(self.kind.capitalize())

    def apply(self, replay: "LedgerReplay", entry: Entry) -> "Step | None":
        """Do to the test what the monitor did when it made this entry."""
        return None

    def revise(self, replay: "LedgerReplay") -> None:
        """Tell a replay, before its first event, what this entry changes."""

    def annotate(self, before: "Annotations", entry: Entry) -> "Annotations":
        """Add to what is known of the test beside its events."""
        return before

    def verify(self, verifier: "Verifier", applied: "Applied") -> None:
        """Raise EntryError if the entry is not what the monitor would have made."""

    def units(self, replay: "LedgerReplay") -> Iterable[str]:
        """The units under which the index lists the entry."""
        return ()

    def caveat(self, entry: Entry) -> "Caveat | None":
        """What a later decision should tell its reader about this entry."""
        return None


def needs_signature(body: Body | type[Body], test: str | None, actor: str) -> bool:
    # A restore is entered by a command beside the monitor, which has no key.
    by_person = actor != RIG and actor != MONITOR and test is not None and body.kind != "restore"
    return body.signed or by_person
