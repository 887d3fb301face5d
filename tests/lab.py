"""The monitor's writer in this process, on a real database and with no broker."""

import asyncio
import contextlib
import json

from sqlalchemy import MetaData, select, text

from monitor.accounts import users
from monitor.design.derivation import derive_terms
from monitor.ledger import tables
from monitor.ledger.chain import GENESIS, Transaction, appending, entry_hash
from monitor.ledger.kinds.correction import CorrectionBody
from monitor.ledger.queries import Filter, walk
from monitor.ledger.saved import load_test
from monitor.ledger.signatures import sign
from monitor.plans.parsing import parse_plan
from monitor.plans.terms import Risks
from monitor.service.arrivals import Arrival
from monitor.service.monitor import Monitor
from monitor.service.revisions import PendingRevision
from monitor.service.settings import Settings
from monitor.store.database import Store
from monitor.store.schema import head, lock_head
from tests.samples import REJECTING, failure, plan_text, running


def _starting(written, risks):
    """Without working out the true risks, for speed."""
    terms = derive_terms(parse_plan(written))
    return lambda work: work.start(written, terms, risks or Risks(), "planner")


def _arrivals(events, test):
    payloads = [e if isinstance(e, bytes) else json.dumps(e).encode() for e in events]
    return [Arrival(f"lifetest/{test}/events", test, p, len(p)) for p in payloads]


class Lab:
    def __init__(self, folder, database=None):
        self.causes = []
        self.monitor = Monitor(Settings(data=str(folder), database=database), self.alert)
        self.store, self.location = self.monitor.store, self.monitor.store.location
        self.arguments = ["--database", database] if database else ["--data", folder]
        assert self.monitor.lease.acquire("lifetest")
        if database:  # a slow test must not look like a frozen leader
            with self.monitor.lease.transaction() as (connection, _):
                connection.execute(text("SET idle_session_timeout = 0"))

    def alert(self, transaction, causes):
        self.causes += causes

    @contextlib.asynccontextmanager
    async def serving(self):
        """Runs the intake, for `deliver`, `begin` and the monitor's own methods; then closes."""
        intake = asyncio.create_task(self.monitor.intake.run())
        try:
            await self.monitor.command(lambda work: None)
            self.monitor.health.phase = "running"
            yield self
        finally:
            intake.cancel()
            await asyncio.wait([intake])
            self.close()

    async def begin(self, written):
        await self.monitor.command(_starting(written, None))

    async def deliver(self, *events, test="lot"):
        """Put events in as a broker would, and wait for their acknowledgements."""
        acknowledged = asyncio.Semaphore(0)
        for arrival in _arrivals(events, test):
            self.monitor.intake.put(arrival, acknowledged.release)
        for _ in events:
            await acknowledged.acquire()

    def status(self, test="lot"):
        """As the serving monitor has it in memory."""
        return self.monitor.test(test).status()

    def close(self):
        self.monitor.lease.release()

    def commit(self, job):
        """Returns the seq of the last entry."""
        return self.monitor.writer.commit(job)[1].seq

    def start(self, written=None, risks=None, **changes):
        return self.commit(_starting(written or plan_text(**changes), risks))

    def send(self, *events, test="lot"):
        return self.commit(lambda work: work.receive_all(_arrivals(events, test)))

    def record(self, event, test="lot", actor="night-shift"):
        return self.commit(lambda work: work.record(test, json.dumps(event).encode(), actor))

    def abort(self, reason="chamber fault", test="lot"):
        return self.commit(lambda work: work.abort(test, reason, "night-shift"))

    def correct(self, seq, action, event=None, reason="mistyped", test="lot", actor="day-shift"):
        body = CorrectionBody(seq, action, reason, event and json.dumps(event))
        return self.revise(body, test, actor)

    def revise(self, body, test="lot", actor="day-shift"):
        with self.store.read() as connection:
            pending = PendingRevision(connection, load_test(connection, test), body)
        return self.commit(lambda work: pending.commit(work, set(), actor))

    def saved(self, test="lot"):
        with self.store.read() as connection:
            return load_test(connection, test)

    def entries(self, **wanted):
        with self.store.read() as connection:
            return list(walk(connection, Filter(**wanted)))

    def tamper(self, *statements, **values):
        """Run SQL as the database's owner could, with the ledger's guards dropped."""
        guards = ["ledger_no_update", "ledger_no_delete"]
        with self.store.writer.begin() as connection:
            for guard in ["ledger_no_change ON ledger"] if self.location.database else guards:
                connection.execute(text(f"DROP TRIGGER IF EXISTS {guard}"))
            for statement in statements:
                connection.execute(text(statement), values)

    @contextlib.contextmanager
    def undone(self):
        """Puts the rows back afterwards, which is quicker than making another store."""
        kept = (head, tables.ledger, tables.marks, tables.tests, tables.facts, tables.signatures)
        with self.store.read() as connection:
            rows = {table: connection.execute(select(table)).mappings().all() for table in kept}
        yield
        with self.store.writer.begin() as connection:
            for table in kept:
                connection.execute(table.delete())
                connection.execute(table.insert(), rows[table])

    def rechain(self, has_key=False):
        """Give every entry the hash that fits it, as a careful forger would."""
        self.tamper()
        previous, last, ledger = GENESIS, 0, tables.ledger
        with self.store.writer.begin() as connection:
            for row in connection.execute(select(ledger).order_by("seq")).all():
                previous, last = entry_hash(previous, *row[:6]), row.seq
                connection.execute(ledger.update().where(ledger.c.seq == last), {"hash": previous})
            connection.execute(head.update(), {"seq": last, "hash": previous})
            if has_key:
                connection.execute(tables.signatures.delete())
                sign(
                    Transaction(connection, lock_head(connection)),
                    1,
                    self.monitor.writer.signer.key,
                )

    def fill_other_tables(self):
        """A row in each table that is still empty, whatever later migrations have added."""
        samples = {str: "Pr\u00fcfer's \\ %s", int: 2**40, float: 0.1, bytes: b"\0\xff"}
        with appending(self.store) as transaction:  # these must agree with the ledger
            users.add_account(transaction, "pr\u00fcfer", "viewer", None, "admin")
            users.add_token(transaction, "pr\u00fcfer", "wall", "admin")
        with self.store.writer.begin() as connection:
            for table in _tables(connection):
                if not connection.execute(select(table).limit(1)).first():
                    row = {column.name: samples[column.type.python_type] for column in table.c}
                    connection.execute(table.insert(), row)

    def eventful(self):
        """A test that is rejected, reopened and then accepted. The comments are seqs."""
        self.start(title="Film capacitors, lot 7")  # 1
        self.send(running(10), REJECTING[0], REJECTING[0], b"{not json")  # 2 to 5
        self.send(*REJECTING[1:])  # 6 to 8, and the rejection 9
        self.send(running(150))  # 10, late
        self.correct(7, "excuse", reason="fixture cracked")  # 11, and the reopening 12
        self.correct(8, "amend", failure(4, 145))  # 13
        self.send(running(900))  # 14, and the acceptance 15
        return self


def _tables(connection):
    found = MetaData()
    found.reflect(connection)
    return found.sorted_tables


def every_row(location):
    with contextlib.closing(Store.open(location)) as store, store.read() as connection:
        return {t.name: set(map(tuple, connection.execute(select(t)))) for t in _tables(connection)}
