"""Entries made by hand, the logbook, and the calendar."""

import time

import msgspec
import pytest

from monitor.errors import InputError
from monitor.ledger.attachments import MAX_FILE_BYTES
from monitor.ledger.backup import back_up
from monitor.ledger.chain import seconds, timestamp
from monitor.ledger.chamber_clock import inspection_due
from monitor.ledger.facts import read_units
from monitor.ledger.verify import verify
from monitor.service.entry_effect import effect_of, enter
from monitor.service.hand_entry import HandEntry
from monitor.service.logbook import NoteRequest, Upload, add_note, change_about
from tests.command import lifemon_json
from tests.samples import REJECTING, failure, plan_text, running

HOUR_S = 3600
INSPECTED = {"layout": "together", "units": 20, "inspect_every": 100}


@pytest.fixture
def started_s(lab, monkeypatch):
    """The inspected test was started 120 h ago."""
    with monkeypatch.context() as patch:
        then_s = time.time() - 120 * HOUR_S
        patch.setattr(time, "time", lambda: then_s)
        lab.start(rig=INSPECTED)
    return seconds(lab.saved().started_at)


def save(lab, **fields):
    asked = msgspec.convert(fields, HandEntry)
    return lab.commit(lambda work: enter(work, "lot", asked, "day-shift"))


def preview(lab, **fields):
    with lab.store.read() as connection:
        return effect_of(connection, lab.saved(), msgspec.convert(fields, HandEntry), None)


def note(lab, **fields):
    asked = msgspec.convert(fields, NoteRequest)
    return lab.commit(lambda work: add_note(work, "lot", asked, "day-shift"))


def downtime(lab, started_s, since_h, length):
    since = timestamp(started_s + since_h * HOUR_S)
    return note(lab, text="power lost", downtime={"since": since, "length": length})


def test_a_date_becomes_time_on_test_less_downtime_counted_once(lab, started_s):
    for since_h, length in ((-5, "7 h"), (10, "9 h"), (15, "6 h"), (109, "5 h")):
        downtime(lab, started_s, since_h, length)
    note(lab, text="another chamber's", withdraws=downtime(lab, started_s, 50, "1 d"))
    save(lab, at=timestamp(started_s + 110 * HOUR_S), failed=[])
    assert lab.saved().state.seen == 110 - 2 - 11 - 1
    with lab.store.read() as connection:
        due = inspection_due(connection, lab.saved())
    assert (due.time, due.at) == (196, timestamp(started_s + (110 + 100 + 4) * HOUR_S))
    assert verify(lab.store).ok


async def test_downtime_logged_after_a_dated_entry_is_not_left_credited(lab, started_s):
    at = timestamp(started_s + 110 * HOUR_S)
    seq = save(lab, at=at, failed=[])
    downtime(lab, started_s, 10, "9 h")
    assert lab.causes[-1].kind == "stale-times" and f"entry {seq} " in lab.causes[-1].detail
    save(lab, time=300, failed=[], confirm=True)
    assert not lab.saved().decision.risks_apply
    async with lab.serving():
        again = HandEntry(at=at, failed=[], corrects=seq, reason="less the power cut")
        assert (await lab.monitor.preview_entry("lot", again)).time == 101


def test_a_typed_time_that_forgets_the_downtime_raises_a_question(lab, started_s):
    seq = downtime(lab, started_s, 10, "9 h")
    assert [q.code for q in preview(lab, time=120, failed=[]).questions] == ["downtime"]
    assert preview(lab, time=111, failed=[]).questions == []
    save(lab, at="now", failed=[])
    note(lab, text="another chamber's", withdraws=seq)
    assert lab.causes[-1].kind == "stale-times"


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"time": 100}, "or say that none was"),
        ({"time": "1,000", "failed": []}, "no commas"),
        ({"time": "5 V", "failed": []}, "cannot be read as h"),
        ({"at": "yesterday", "failed": []}, "has no hour"),
        ({"at": "2999-01-01 09:00", "failed": []}, "in the future"),
        ({"at": "2001-01-01 09:00", "failed": []}, "had not run"),
        ({"at": "now", "time": 100, "failed": []}, "either"),
        *(({"time": 100, "failed": [n]}, "one unit") for n in ("None", " n/a", "A3; A7", "-")),
        ({"time": 100, "failed": ["A3", "A3 "]}, "twice"),
    ],
)
def test_a_doubtful_entry_is_refused_and_leaves_nothing(file_lab, fields, said):
    file_lab.start(id="other", rig=INSPECTED)
    asked = msgspec.convert(fields, HandEntry)
    with pytest.raises(InputError, match=said):
        file_lab.commit(lambda work: enter(work, "other", asked, "day-shift"))
    assert file_lab.entries(test="other", kind="event") == []


def test_a_time_ahead_of_the_calendar_cannot_be_confirmed(lab):
    lab.start(rig=INSPECTED | {"real_time": True})
    with pytest.raises(InputError, match="100 h is more than has passed"):
        save(lab, time=100, failed=[], confirm=True)


def test_what_was_confirmed_does_not_cover_what_has_since_become_true(lab):
    lab.start()
    entry = {"type": "failure", "unit": "9", "time": 140}
    assert preview(lab, **entry).questions == []
    assert lab.entries(kind="event") == []
    lab.send(*REJECTING[:3])
    with pytest.raises(InputError, match="rejects the lot"):
        save(lab, **entry, confirm=["far"])
    save(lab, **entry, confirm=["rejected"])
    assert lab.saved().decision.verdict == "reject"


def test_a_slipped_digit_and_a_dispute_each_raise_a_question(lab):
    lab.start()
    lab.send(running(20))
    assert [q.code for q in preview(lab, type="running", time=200).questions] == ["far"]
    lab.send(running(260))
    asked = preview(lab, type="failure", unit="1", time=30)
    assert "disputes" in [question.code for question in asked.questions]


def test_a_correction_that_would_drop_a_later_inspection_says_so(lab):
    lab.start(rig=INSPECTED)
    first = save(lab, time=100, failed=[])
    save(lab, time=200, failed=["1", "2"])
    effect = preview(lab, time=100, failed=["1"], corrects=first)
    assert [question.code for question in effect.questions] == ["refuses"]


def test_one_inspection_at_stations_is_entered_for_each_unit_on_test(lab):
    lab.start(rig={"layout": "stations", "serials": list("abcd")})
    save(lab, time=300, failed=["a"], unit="a")
    save(lab, time=350, failed=[])
    with lab.store.read() as connection:
        units = {name: (u.state, u.time) for name, u in read_units(connection, "lot").items()}
    assert units == {"a": ("failed", 300)} | dict.fromkeys("bcd", ("on-test", 350))
    with pytest.raises(InputError, match="its own clock"):
        save(lab, at="now", failed=[])


def test_attachments_are_hashed_into_the_ledger_and_kept_in_backups(lab, tmp_path):
    lab.start()
    note(lab, attachment={"name": "C:\\photos\\crack\u202e.jpg", "content": b"abc"}, unit="A7")
    (entry,) = lab.entries(unit="A7")
    assert msgspec.json.decode(entry.body)["attachment"] == {
        "name": "crack.jpg",
        "size": 3,
        "sha256": "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",  # FIPS 180
    }
    assert back_up(lab.store, tmp_path / "copy" / "lifemon.db").ok
    lab.tamper("UPDATE attachments SET content = :other", other=b"abd")
    assert "missing or altered" in verify(lab.store).problems[0].text
    large = NoteRequest(attachment=Upload("film.mp4", bytes(MAX_FILE_BYTES + 1)))
    with pytest.raises(InputError, match="up to 10 MiB"):
        lab.commit(lambda work: add_note(work, "lot", large, "day-shift"))


def test_details_change_through_the_ledger_and_are_found(lab):
    first = lab.start(plan_text(about={"lot": "7", "part": "relay"}))
    changes = {"lot": "", "customer": "Acme"}
    lab.commit(lambda work: change_about(work, "lot", changes, "day-shift"))
    lab.send(failure("SN-42", 100))
    then = lifemon_json("status", "lot", "--as-of", first, *lab.arguments)
    assert then["about"] == {"lot": "7", "part": "relay"}
    (found,) = lifemon_json("find", "acme", "sn-42", *lab.arguments)
    assert found["about"] == {"part": "relay", "customer": "Acme"}
    assert lifemon_json("find", "--outcome", "accepted", *lab.arguments) == []
