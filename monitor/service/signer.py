"""The running monitor's key, and its entries for starting and stopping."""

import structlog

from monitor.errors import InputError
from monitor.ledger.chain import Transaction
from monitor.ledger.entry import MONITOR
from monitor.ledger.keys import SigningKey, add_to_list, list_file, read_list
from monitor.ledger.kinds.start import StartBody
from monitor.ledger.kinds.stop import StopBody
from monitor.ledger.queries import Filter, find, read_store_id
from monitor.ledger.signatures import keys_used
from monitor.service.unit_of_work import VERSION, UnitOfWork
from monitor.store.location import Location

log = structlog.get_logger()


class Signer:
    """It reads its key, or makes one, in the monitor's first transaction."""

    def __init__(self, location: Location, transaction: Transaction) -> None:
        self._file = file = location.key_file(read_store_id(transaction.connection))
        self._unsaved: str | None = None
        try:
            self.key = SigningKey.read_or_make(file)
        except OSError as error:
            self._unsaved = f"{file}: cannot be written ({error.strerror})."
            if location.signing_key:
                raise InputError(f"{self._unsaved} Choose another signing_key.") from error
            # A monitor on PostgreSQL needed no folder before there were keys, and must still run.
            self.key = SigningKey()
            return
        # With no list yet, as after a restore, the keys that the store has are taken on trust.
        earlier = {} if read_list(file) else keys_used(transaction.connection)
        try:
            add_to_list(file, {self.key.fingerprint: transaction.seq + 1} | earlier)
        except OSError as error:
            log.warning("trusted keys not listed", file=str(list_file(file)), why=error.strerror)

    def enter_start(self, work: UnitOfWork) -> None:
        starts, stops = (
            find(work.transaction.connection, Filter(kind=kind), 1, newest_first=True)
            for kind in (StartBody.kind, StopBody.kind)
        )
        fingerprint = self.key.fingerprint
        work.transaction.append(None, MONITOR, StartBody(VERSION, fingerprint, starts > stops))
        if self._unsaved:
            lasting = "The monitor signs with a key that will be lost when it stops."
            work.tell("signing-key", None, f"{self._unsaved} {lasting}")
        elif starts and fingerprint not in starts[0].body:
            work.tell(
                "signing-key",
                None,
                f"The monitor now signs with the key {fingerprint}, from {self._file}. It signed "
                f"with another when it last started, in entry {starts[0].seq}.",
            )


def enter_stop(work: UnitOfWork) -> None:
    work.transaction.append(None, MONITOR, StopBody())
