"""Backing up a store in use, and carrying on from the backup."""

import sqlite3
import threading
from contextlib import closing

import pytest

from monitor.errors import InputError, UnavailableError
from monitor.ledger import backup
from monitor.ledger.verify import verify
from monitor.ledger.verify_chain import Checkpoint
from monitor.store.database import REVISIONS, Store
from monitor.store.location import Location
from tests.command import lifemon, lifemon_json
from tests.lab import Lab, every_row
from tests.samples import REJECTING, plan_text, running


@pytest.fixture
def kept(tmp_path):
    """A backup's file."""
    with closing(Lab(tmp_path / "original").eventful()) as lab:
        assert backup.back_up(lab.store, tmp_path / "kept.db").ok
    return tmp_path / "kept.db"


def test_a_backup_is_one_private_file_with_every_row(lab, tmp_path):
    lab.eventful().fill_other_tables()
    file = backup.backup_file(tmp_path / "new" / "monday")
    findings = backup.back_up(lab.store, file)
    assert findings.checkpoint == verify(lab.store).checkpoint
    assert every_row(Location(file.parent)) == every_row(lab.location)
    assert [path.name for path in file.parent.iterdir()] == ["lifemon.db"]
    assert file.stat().st_mode & 0o077 == 0


def test_a_backup_taken_while_events_arrive_is_one_moment_of_the_ledger(lab, tmp_path):
    lab.start(rig={"layout": "stations", "units": 5})
    stop = threading.Event()

    def write():
        for tick in range(1, 10**6):
            lab.send(running(tick / 1000, unit=tick % 5))
            if stop.is_set():
                return

    writer = threading.Thread(target=write)
    writer.start()
    try:
        taken = [backup.back_up(lab.store, tmp_path / f"{number}.db") for number in range(3)]
    finally:
        stop.set()
        writer.join()
    assert [findings.problems for findings in taken] == [[], [], []]
    assert taken[0].entries < taken[-1].entries
    assert verify(lab.store, [Checkpoint.parse(findings.checkpoint) for findings in taken]).ok


def test_a_restored_monitor_carries_its_test_on_to_the_verdict(
    serve, connect_rig, mosquitto, database, request, tmp_path
):
    first = serve(plan_text(), broker=mosquitto, database=database)
    rig = connect_rig(first)
    rig.send(*REJECTING[:2])
    rig.wait("status", lambda status: status["failures"] == 2)
    taken = lifemon_json("backup", tmp_path / "monday", *first.store_arguments)
    first.kill()
    rig.send(*REJECTING[1:])  # the broker holds these for the store's client id
    fresh = database and request.getfixturevalue("postgres").new_database()
    where = ["--database", fresh] if fresh else ["--data", tmp_path / "second" / "data"]
    said = lifemon("restore", tmp_path / "monday", "--as", "day-shift", *where).stdout
    assert "are now held: lot." in said
    second = serve(name="second", broker=mosquitto, database=fresh)
    assert (rig.wait("decision")["verdict"], rig.wait("decision")["failures"]) == ("reject", 4)
    entry, held = second.entries(kind="restore")
    assert (entry["test"], held["test"]) == (None, "lot")
    assert (entry["actor"], entry["body"]["checkpoint"]) == ("day-shift", taken["checkpoint"])
    lifemon("verify", "--checkpoint", taken["checkpoint"], *where)


def test_nothing_is_ever_overwritten(lab, kept, tmp_path):
    before = kept.read_bytes(), every_row(lab.location)
    with pytest.raises(InputError, match="already exists"):
        backup.back_up(lab.store, kept)
    with pytest.raises(InputError, match="left as it is"):
        backup.restore(kept, lab.location, "day-shift")
    assert (kept.read_bytes(), every_row(lab.location)) == before
    (tmp_path / "lifemon.db-wal").write_bytes(b"another store's log")
    with pytest.raises(InputError, match="-wal: already exists"):
        backup.restore(kept, Location(tmp_path), "day-shift")


def test_an_altered_store_is_backed_up_with_exit_1_and_not_restored(lab, tmp_path):
    lab.eventful().tamper("UPDATE ledger SET actor = 'someone' WHERE seq = 11")
    done = lifemon("backup", tmp_path / "evidence.db", *lab.arguments, expect=1)
    assert "Entry 11 is altered" in done.stdout
    with pytest.raises(UnavailableError, match="Entry 11 is altered"):
        backup.restore(tmp_path / "evidence.db", Location(tmp_path / "new"), "day-shift")
    assert list((tmp_path / "new").iterdir()) == []


def test_a_backup_of_the_first_format_is_upgraded_in_the_copy(tmp_path):
    with closing(Store(Location(tmp_path))) as old, old.writer.begin() as connection:
        old.upgrade(connection, REVISIONS[0])
    backup.restore(old.location.file, Location(tmp_path / "new"), "day-shift")
    assert old.revision() == REVISIONS[0]
    assert verify(Store.open(Location(tmp_path / "new"))).entries == 1


def test_what_is_not_a_backup_is_refused_by_name(tmp_path):
    (tmp_path / "notes.db").write_text("not a database" * 100, "utf-8")
    (tmp_path / "empty.db").touch()
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE invoices (id)")
    for name in ("notes.db", "empty.db", "other.db", "absent.db"):
        with pytest.raises((InputError, UnavailableError), match=f"{name}: "):
            backup.restore(tmp_path / name, Location(tmp_path / "new"), "day-shift")
    assert list((tmp_path / "new").iterdir()) == []


def test_a_place_that_cannot_be_written_is_named(kept, tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        backup.back_up(Store.open(Location(tmp_path / "original")), kept / "below" / "a.db")
