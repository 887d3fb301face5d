"""The one writer: it commits a unit of work, and only then lets anyone see the result."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from monitor.alerts.causes import Cause
from monitor.ledger.chain import Transaction
from monitor.ledger.entry import MONITOR
from monitor.ledger.kinds.downtime import DowntimeBody
from monitor.ledger.kinds.flood import FloodBody
from monitor.ledger.restoring import enter_restore, is_backup
from monitor.ledger.saved import SavedTest, load_tests
from monitor.ledger.signatures import sign
from monitor.ledger.strays import ids_sent_to
from monitor.life.quantities import duration_s
from monitor.service import outbox
from monitor.service.flood import ALLOWANCE_BYTES, FloodGuard
from monitor.service.refusals import RecentRefusals
from monitor.service.signer import Signer
from monitor.service.unit_of_work import UnitOfWork
from monitor.store.database import DamagedStoreError, StoreError
from monitor.store.lease import Lease

T = TypeVar("T")

_BATCHES_QUEUED = 100  # beyond this, events that were not kept get no receipt either
_MARK_EVERY_S = 10.0
DOWNTIME_S = 300.0  # a shorter gap is not entered, unless it is over a test's silent_after


class CommitResult(NamedTuple):
    """What a commit changed."""

    changed: dict[str, SavedTest]
    announce: set[str]
    batch: outbox.ReceiptBatch | None
    causes: list[Cause]
    results: Counter[str]
    unkept: int
    seq: int


class Writer:
    """All but `sent_batch`, `watched` and `stray_ids` belongs to the writer's thread."""

    def __init__(self, lease: Lease, alert: Callable[[Transaction, list[Cause]], object]) -> None:
        self._lease, self._alert = lease, alert
        self.flood, self._refusals = FloodGuard(), RecentRefusals()
        self._tests: dict[str, SavedTest] | None = None
        self._last_batch = self._cleared_batch = 0
        self.sent_batch = self._folded_seq = 0
        self._wall_offset_s: float | None = None
        self.signer: Signer | None = None
        self.stray_ids: set[str] = set()  # that events were sent to before any test had them
        self.watched: dict[str, set[str]] = {}  # keys written, for tests being corrected

    def mark_sent(self, batch: int) -> None:
        """The broker has these receipts, so a later commit may clear them from the outbox."""
        self.sent_batch = batch

    def enter_start(self, work: UnitOfWork) -> None:
        assert self.signer is not None
        self.signer.enter_start(work)

    def commit(self, job: Callable[[UnitOfWork], T]) -> tuple[T, CommitResult]:
        try:
            with self._transaction() as transaction:
                reloaded = self._tests is None
                tests = self._load(transaction) if self._tests is None else self._tests
                work = UnitOfWork(transaction, tests, self.flood, self.stray_ids, self._refusals)
                queued = self._last_batch - max(self.sent_batch, self._cleared_batch)
                work.spare_receipts = queued > _BATCHES_QUEUED
                self._note_time(transaction, tests)
                result = job(work)
                summarised = self._note_trouble(work)
                if causes := work.finish():
                    self._alert(transaction, causes)
                batch = self._queue_receipts(work)
                for test, key in work.facts.written if self.watched else ():
                    self.watched.get(test, set()).add(key)
        except (StoreError, DamagedStoreError):
            self.flood.settle(committed=False)
            self._tests = None  # a commit that reports failure may have gone through
            raise
        self.flood.settle(committed=True)
        self._tests = tests
        tests.update(work.changed)
        if summarised:
            self.flood.summarised()
        self.flood.unkept += work.unkept
        changed, announce = (dict(tests), set(tests)) if reloaded else (work.changed, work.announce)
        unkept = work.unkept.total()
        return result, CommitResult(
            changed, announce, batch, causes, work.results, unkept, transaction.seq
        )

    @contextmanager
    def _transaction(self) -> Iterator[Transaction]:
        with self._lease.transaction() as (connection, row):
            offset_s = self._wall_offset_s
            expected_s = None if offset_s is None else _uptime_s() + offset_s
            transaction = Transaction(connection, row, expected_s)
            offset_s = transaction.wall_s - _uptime_s()
            self.signer = self.signer or Signer(self._lease.store.location, transaction)
            yield transaction
            if transaction.needs_signature:
                sign(transaction, row.seq + 1, self.signer.key)
            transaction.flush()
        self._wall_offset_s = offset_s
        if row.seq == transaction.seq != self._folded_seq:  # the first quiet turn
            self._lease.fold_wal()
            self._folded_seq = transaction.seq

    def _load(self, transaction: Transaction) -> dict[str, SavedTest]:
        waiting = outbox.batch_ids(transaction.connection)
        self._last_batch = max(self._last_batch, waiting.stop - 1)
        self._cleared_batch = waiting.start - 1  # ids carry on from the monitor before this one
        if is_backup(transaction.connection):
            enter_restore(transaction, MONITOR)
        self.stray_ids.update(ids_sent_to(transaction.connection))
        self._refusals.load(transaction.connection, transaction.seq)
        return load_tests(transaction.connection)

    def _note_time(self, transaction: Transaction, tests: dict[str, SavedTest]) -> None:
        """While tests run the store is marked as in use, so that a gap in that is downtime."""
        if transaction.idle_s < _MARK_EVERY_S:
            return
        rigs = [saved.terms.plan.rig for saved in tests.values() if saved.running]
        limits = (duration_s(rig.silent_after) + _MARK_EVERY_S for rig in rigs if rig.silent_after)
        if rigs and transaction.idle_s > min([DOWNTIME_S, *limits]):
            body = DowntimeBody(transaction.last_at, round(transaction.idle_s, 3))
            transaction.append(None, MONITOR, body)
        elif rigs:
            transaction.note_time()

    def _note_trouble(self, work: UnitOfWork) -> bool:
        if step := work.transaction.clock_step:
            work.tell("clock-step", None, f"{step.describe('').headline}.")
        if not self.flood.summary_due():
            return False
        unkept = self.flood.unkept
        work.transaction.append(None, MONITOR, FloodBody(dict(unkept)))
        work.tell(
            "flood",
            None,
            f"{unkept.total():,} refused or repeated events were counted but not kept, "
            f"being over the allowance of {ALLOWANCE_BYTES // 2**20} MiB a day.",
        )
        return True

    def _queue_receipts(self, work: UnitOfWork) -> outbox.ReceiptBatch | None:
        connection, sent = work.transaction.connection, self.sent_batch
        # In a busy stretch one delete serves many commits; a restart only repeats those receipts.
        if sent > self._cleared_batch + (10 if work.results else 0):
            outbox.clear_batches(connection, sent)
            self._cleared_batch = sent
        if not work.receipts:
            return None
        self._last_batch += 1
        batch = outbox.ReceiptBatch(self._last_batch, work.receipts)
        outbox.add_batch(connection, batch)
        return batch


def _uptime_s() -> float:
    """A clock that cannot be set. It runs on during sleep, which would else look like a step."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()
