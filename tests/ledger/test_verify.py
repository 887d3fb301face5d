"""`verify` passes whatever the monitor writes, and names whatever else is done to a store."""

import json
import random
import sqlite3
import threading

import pytest

from monitor.errors import InputError
from monitor.ledger.kinds.account import AccountBody
from monitor.ledger.verify import verify
from monitor.ledger.verify_chain import Checkpoint
from tests.command import lifemon, lifemon_json
from tests.lab import Lab
from tests.samples import ACCEPTING, REJECTING, failure, plan_text, removed, running


def first_problem(lab, *checkpoints):
    findings = verify(lab.store, checkpoints)
    assert not findings.ok
    assert findings.checkpoint is None
    return findings.problems[0]


def test_an_honest_store_verifies(lab):
    assert verify(lab.store, [Checkpoint(0, "0" * 64)]).ok
    lab.eventful()
    lab.send(failure(1, 5), test="never-started")
    lab.send(b"\xff", test=None)
    lab.send(failure("a\0b", 5), test="second")
    lab.start(id="second")
    lab.record(running(7), test="second")
    lab.send(failure("a\0b", 5), b"x" * 70_000, test="second")
    lab.abort(test="second")
    last = lab.send(failure(2, 6), test="second")
    findings = verify(lab.store)
    assert findings.problems == []
    assert (findings.entries, findings.tests, findings.decisions) == (last, 2, 2)
    assert findings.checkpoint == f"{last}:{lab.entries()[-1].hash}"


@pytest.mark.parametrize(
    "rig",
    [
        {"layout": "together", "units": 8},
        {"layout": "together", "units": 4, "replace": True},
        {"layout": "stations", "units": 8},
        {"layout": "one-at-a-time"},
    ],
    ids=str,
)
def test_any_run_of_events_and_corrections_verifies(tmp_path, cleanup, rig):
    lab = Lab(tmp_path)
    cleanup(lab.close)
    for seed in range(3):
        draw, test, sent = random.Random(seed), f"seed-{seed}", []
        lab.start(id=test, rig=rig)
        for step in range(1, 40):
            unit, time = draw.randrange(9), step * 20 + draw.randrange(-30, 10)
            inspection = {"type": "inspection", "time": time, "failed": [unit]}
            kinds = [failure(unit, time), running(time, unit=unit), removed(unit, time), inspection]
            event = draw.choices(kinds, [3, 4, 1, 1])[0]
            if not sent or draw.random() < 0.75:
                sent.append(event)
                lab.send(event, *draw.sample(sent, draw.randrange(2)), test=test)
                continue
            action = draw.choice(["amend", "void", "excuse"])
            target = draw.choice(lab.entries(test=test, kind="event")).seq
            try:
                lab.correct(target, action, event if action == "amend" else None, test=test)
            except InputError:
                continue
    assert lab.entries(kind="correction")
    assert lab.entries(kind="decision")
    assert verify(lab.store).problems == []


ALTERATIONS = [
    ("UPDATE ledger SET body = replace(body, '85', '58') WHERE seq >= 6", 6, "altered"),
    ("UPDATE ledger SET body = '{not json' WHERE seq = 1", 1, "altered"),
    ("UPDATE ledger SET body = '[]' WHERE seq = 11", 11, "altered"),
    ("UPDATE ledger SET actor = 'someone' WHERE seq = 11", 11, "altered"),
    ("UPDATE ledger SET at = 'never' WHERE seq = 3", 3, "altered"),
    ("UPDATE ledger SET test = 'other' WHERE seq = 3", 3, "altered"),
    ("UPDATE ledger SET kind = 'memo' WHERE seq = 9", 9, "altered"),
    ("UPDATE ledger SET hash = 'f' WHERE seq = 15", 15, "altered"),
    ("DELETE FROM ledger WHERE seq IN (1, 7)", 1, "missing"),
    ("DELETE FROM ledger WHERE seq = 7", 7, "missing"),
    ("DELETE FROM ledger WHERE seq > 12", 13, "cut off"),
    ("DELETE FROM ledger", 1, "cut off"),
    ("UPDATE head SET seq = 13", 14, "beyond"),
    ("UPDATE head SET hash = 'f'", 15, "head row"),
    ("DELETE FROM head", None, "head row"),
]


def test_the_first_altered_or_missing_entry_is_named(lab):
    lab.eventful()
    for statement, seq, word in ALTERATIONS:
        with lab.undone():
            lab.tamper(statement)
            problem = first_problem(lab)
        assert (problem.seq, word in problem.text) == (seq, True), (statement, problem)
        assert seq is None or f"Entry {seq} " in problem.text
    assert verify(lab.store).ok


def swap(seq, old, new):
    return f"UPDATE ledger SET body = replace(body, '{old}', '{new}') WHERE seq = {seq}".replace(
        ":", r"\:"
    )


AS_A_FLOOD = """kind = 'flood', body = '{"not_kept": {}}'"""
FORGERIES = [
    (swap(9, '"reject"', '"accept"'), 9, "but the events give reject"),
    (swap(6, "85", "58"), 9, "but the events give reject"),
    (swap(6, '"time":85', '"time":58'), 6, "not its payload's"),
    (swap(4, "duplicate", "counted"), 4, "recomputes as duplicate"),
    (swap(1, '"accept_margin":2', '"accept_margin":1'), 1, "accept_margin"),
    (swap(1, "alpha = 0.05", "alpha = 0.01"), 1, "do not follow"),
    (swap(1, "alpha = 0.05", "alpha"), 1, "cannot be read"),
    (swap(15, '"supersedes":9', '"supersedes":null'), 15, "supersedes"),
    (swap(15, '"refused":1', '"refused":0'), 15, "refused"),
    (swap(15, '"gamma":0.1', '"gamma":0.01'), 15, "gamma"),
    (swap(12, "9", "8"), 12, "standing decision"),
    (swap(11, '"target":7', '"target":14'), 11, "not there before it"),
    (swap(11, '"target":7', '"target":2'), 12, "reopens the test, but"),
    (f"UPDATE ledger SET {AS_A_FLOOD} WHERE seq = 12", 11, "no reopening"),
    (f"UPDATE ledger SET {AS_A_FLOOD} WHERE seq = 15", 14, "no decision is recorded"),
    ("UPDATE ledger SET kind = 'memo' WHERE seq = 12", 12, "this release does not know"),
    ("UPDATE ledger SET kind = 'memo', test = NULL WHERE seq = 4", 4, "does not know"),
    (
        """UPDATE ledger SET kind = 'abort', body = '{"reason": "x"}' WHERE seq = 10""",
        10,
        "already ended",
    ),
    ("UPDATE ledger SET body = '{' WHERE seq = 3", 3, "cannot be used"),
    ("UPDATE ledger SET at = '2001' WHERE seq = 3", 3, "dated before"),
    (
        "INSERT INTO ledger SELECT 16, at, test, kind, actor, body, '' FROM ledger WHERE seq = 15",
        16,
        "second decision, while entry 15 stands",
    ),
]


def test_a_forgery_with_fresh_hashes_fails_the_recomputation(lab):
    lab.eventful()
    for statement, seq, words in FORGERIES:
        with lab.undone():
            lab.tamper(statement)
            lab.rechain()
            problem = first_problem(lab)
        assert (problem.seq, words in problem.text) == (seq, True), (statement, problem)
    assert verify(lab.store).ok


WRONG_STATES = [
    ("UPDATE tests SET state = replace(state, 'accept', 'reject')", "saved state has outcome"),
    ("UPDATE tests SET state = 'x'", "cannot be read"),
    ("UPDATE tests SET decision_seq = 9", "wrong plan or decision"),
    ("DELETE FROM tests", "no saved state"),
    ("INSERT INTO tests VALUES ('ghost', 1, 0, '{}', NULL, 0, NULL)", "no plan"),
    ("DELETE FROM facts WHERE key = :unit", "'unit:1' is missing"),
    ("UPDATE facts SET value = :unit WHERE key = :unit", "'unit:1' is not what"),
    ("INSERT INTO facts VALUES ('ghost', :unit, :unit)", "'ghost'"),
    ("DELETE FROM marks WHERE seq = 6", "index is wrong for entry 6"),
    ("INSERT INTO marks VALUES (:unit, 'lot', 2)", "index is wrong for entry 2"),
]


def test_saved_state_that_the_events_do_not_give_is_found(lab):
    lab.eventful()
    for statement, words in WRONG_STATES:
        with lab.undone():
            lab.tamper(statement, unit=b"unit:1")
            assert words in first_problem(lab).text, statement
    assert verify(lab.store).ok


@pytest.mark.parametrize(("error", "passes"), [(1e-13, True), (1e-6, False)])
def test_another_machines_last_digits_are_no_difference(file_lab, error, passes):
    margin, w = file_lab.saved().state.margin, file_lab.saved().decision.w
    file_lab.tamper(
        f"UPDATE tests SET state = replace(state, '{margin!r}', '{margin * (1 + error)!r}')",
        swap(15, repr(w), repr(w * (1 + error))),
    )
    file_lab.rechain(has_key=True)
    assert file_lab.saved().state.margin != margin
    assert verify(file_lab.store).ok == passes


def test_only_a_checkpoint_shows_a_tidy_cut_or_a_rewrite_with_the_key(lab):
    lab.start()
    lab.send(*REJECTING)
    lab.commit(lambda work: work.transaction.append(None, "admin", AccountBody("password", "x")))
    decision, last = (Checkpoint(entry.seq, entry.hash) for entry in lab.entries()[-2:])
    assert verify(lab.store, [decision, last]).ok
    lab.tamper(f"DELETE FROM ledger WHERE seq = {last.seq}")
    lab.rechain()
    assert verify(lab.store, [decision]).ok
    assert "entry 7 is missing" in first_problem(lab, decision, last).text
    lab.tamper("UPDATE ledger SET actor = 'someone' WHERE seq = 1")
    lab.rechain(has_key=True)
    assert verify(lab.store).ok
    assert "entry 6 has another hash" in first_problem(lab, decision).text


def test_it_sees_one_snapshot_while_events_arrive(lab):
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
        lengths = set()
        while len(lengths) < 4 and writer.is_alive():
            findings = verify(lab.store)
            assert findings.problems == []
            lengths.add(findings.entries)
    finally:
        stop.set()
        writer.join()
    assert len(lengths) == 4


def test_the_command_checks_a_running_monitors_published_checkpoint(serve, connect_rig, database):
    daemon = serve(plan_text(stopping={"rule": "calibrated"}), database=database)
    rig = connect_rig(daemon)
    rig.send(*ACCEPTING)
    decision = rig.wait("decision")
    command = ["verify", *daemon.store_arguments, "--checkpoint"]
    found = lifemon_json(*command, f"{decision['seq']}:{decision['hash'].upper()}")
    assert (found["ok"], found["problems"], found["decisions"]) == (True, [], 1)
    assert "does not hold" in lifemon(*command, f"1:{decision['hash']}", expect=1).stdout
    assert "SEQ:HASH" in lifemon(*command, decision["hash"], expect=2).stderr


def test_text_that_is_no_longer_utf_8_is_named(file_lab):
    file_lab.tamper("UPDATE ledger SET body = CAST(x'ff' AS TEXT) WHERE seq = 6")
    assert first_problem(file_lab).seq == 6


@pytest.mark.parametrize("part", ["header", "end", "ledger", "ledger_at"])
def test_a_damaged_file_exits_1_and_is_left_as_it_is(file_lab, part):
    file_lab.close()
    path = file_lab.location.file
    connection = sqlite3.connect(path)
    pages = dict(connection.execute("SELECT name, rootpage FROM sqlite_master"))
    connection.close()
    content = bytearray(path.read_bytes())
    start = (pages.get(part, 1) - 1) * 4096
    if part == "end":
        del content[len(content) // 2 :]
    else:
        content[start : start + 64] = b"\x07" * 64
    path.write_bytes(content)
    found = json.loads(lifemon("verify", *file_lab.arguments, "--json", expect=1).stdout)
    assert "damaged" in found["problems"][0]["text"]
    assert path.read_bytes() == content
