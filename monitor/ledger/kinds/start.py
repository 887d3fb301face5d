"""A monitor starts to lead on this store."""

from msgspec import Struct

from monitor.ledger.entry import Body, Description


class StartBody(Body, Struct, frozen=True):
    kind = "start"
    signed = True

    version: str  # of lifemon
    key: str  # the fingerprint of the key that it signs with
    unclean: bool  # the monitor before it left no `stop`: it was killed, or lost its store

    def describe(self, time_unit: str) -> Description:
        after = " The one before it had not stopped in good order." * self.unclean
        return Description("Monitor started", f"lifemon {self.version}, key {self.key}.{after}")
