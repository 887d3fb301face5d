"""kill -9 of the monitor."""

import contextlib
import sqlite3

import psycopg
import pytest
from sqlalchemy import inspect

from monitor.ledger.chain import appending
from monitor.ledger.kinds.flood import FloodBody
from monitor.store.database import REVISIONS, Store
from tests.command import lifemon
from tests.daemon import Daemon
from tests.faults import faults
from tests.waiting import wait_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_ten_kills_lose_nothing_acknowledged_and_count_nothing_twice(new_plant, kind):
    plant = new_plant(kind, bursts=30)
    plant.start(trusting=[script.test for script in plant.scripts[::2]])
    for _ in range(10):
        faults.kill(plant, bursts=3)
    plant.check()


def test_what_was_committed_but_not_published_goes_out_after_a_kill(new_plant):
    plant = new_plant("mosquitto")
    plant.start(trusting=[script.test for script in plant.scripts])
    plant.link.upward = lambda chunk: b"" if b'"state":"decided"' in chunk else chunk
    plant.fleet.finish()
    committed = wait_for(lambda: plant.daemon.entries(kind="decision"), "a decision")[0]
    plant.daemon.kill()
    assert not plant.fleet.decisions
    plant.link.fix()
    plant.daemon.start()
    assert plant.check()[committed["test"]]["hash"] == committed["hash"]
    # These rigs resend nothing, so each first receipt must have come from the outbox.
    counted = {
        e["seq"] for e in plant.daemon.entries(kind="event") if e["body"]["result"] == "counted"
    }
    assert counted <= {receipt["seq"] for receipt in plant.fleet.receipts}


def test_a_kill_while_the_store_is_first_made_leaves_nothing_in_the_way(serve):
    daemon = serve(wait=False)
    wait_for(lambda: any(daemon.data.glob("**/lifemon.db")), "the first file", 120)
    daemon.kill()
    assert daemon.start().stop() == 0
    left = {path.name for path in daemon.data.iterdir()}
    assert left == {
        "lifemon.db",
        "lifemon.lock",
        "signing.key",
        "signing.key.trusted",
    }


def test_a_kill_during_a_migration_leaves_the_old_format_whole(tmp_path, database, cleanup):
    daemon = Daemon(tmp_path, database=database)
    cleanup(daemon.kill)
    daemon.data.mkdir()
    store = Store(daemon.location)
    cleanup(store.close)
    with store.writer.begin() as connection:
        store.upgrade(connection, REVISIONS[0])
        old_tables = inspect(connection).get_table_names()
    with appending(store) as transaction:
        entry = transaction.append(None, "monitor", FloodBody({"rubbish": 1}))
    store.close()

    with (_stalling_postgres if database else _stalling_sqlite)(daemon) as is_stalled:
        daemon.start(wait=False)
        wait_for(is_stalled, "a migration to have made its tables", 120)
        daemon.kill()
    assert store.revision() == REVISIONS[0]
    with store.read() as connection:
        assert inspect(connection).get_table_names() == old_tables

    assert daemon.start().stop() == 0
    assert store.revision() == REVISIONS[-1]
    lifemon("verify", *daemon.store_arguments, "--checkpoint", f"{entry.seq}:{entry.hash}")


# Both stall a migration at its last step, where it notes the new format.


@contextlib.contextmanager
def _stalling_postgres(daemon):
    table = "'lifemon.alembic_version'::regclass"
    waiting = f"SELECT 1 FROM pg_locks WHERE relation = {table} AND NOT granted"
    with psycopg.connect(daemon.location.database) as connection:
        connection.execute("LOCK lifemon.alembic_version IN SHARE MODE")
        yield lambda: connection.execute(waiting).fetchone()


@contextlib.contextmanager
def _stalling_sqlite(daemon):
    def run(script):
        with contextlib.closing(sqlite3.connect(daemon.location.file)) as connection:
            connection.executescript(script)

    # The blob overflows the cache, so that the half-done migration is on disk for us to see.
    run("""
        CREATE TRIGGER stall AFTER UPDATE ON alembic_version BEGIN
            INSERT INTO facts VALUES ('stall', x'', zeroblob(30000000));
            SELECT max(n) FROM (
                WITH RECURSIVE up(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up LIMIT 2000000000)
                SELECT n FROM up
            );
        END
    """)
    wal = daemon.data / "lifemon.db-wal"
    yield lambda: wal.exists() and wal.stat().st_size > 10_000_000
    run("DROP TRIGGER stall")
