"""What people have added to a test beside its events. None of it moves W."""

from msgspec import Struct

from monitor.sequential.status import Review


class Stoppage(Struct, frozen=True):
    """A stretch for which the chamber was not running, by the logbook."""

    seq: int
    since: str
    until: str


class Annotations(Struct, frozen=True, kw_only=True):
    about: dict[str, str] = {}  # changes to the plan's; an empty value removes a key
    stoppages: tuple[Stoppage, ...] = ()
    had_downtime: bool = False  # even if it is withdrawn
    attached_bytes: int = 0
    attachments: int = 0
    reviews: tuple[Review, ...] = ()

    @property
    def approval(self) -> Review | None:
        """The one that stands, and locks the test."""
        return self.reviews[-1] if self.reviews and self.reviews[-1].state == "approved" else None

    @property
    def revision(self) -> int:
        return 1 + sum(review.state == "withdrawn" for review in self.reviews)
