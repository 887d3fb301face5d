"""A person adds to, or changes, what a test's `[about]` says."""

from msgspec import Struct
from msgspec.structs import replace

from monitor.ledger.annotations import Annotations
from monitor.ledger.entry import Body, Description, Entry


class AboutBody(Body, Struct, frozen=True):
    kind = "about"
    annotates = True

    changes: dict[str, str]  # an empty value removes its key

    def describe(self, time_unit: str) -> Description:
        said = (f"{key}: {value or '(removed)'}" for key, value in self.changes.items())
        return Description("Details changed", "; ".join(said))

    def annotate(self, before: Annotations, entry: Entry) -> Annotations:
        return replace(before, about=before.about | self.changes)
