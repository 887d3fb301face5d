"""What someone who has the database, but not the key, can and cannot hide."""

import contextlib
import shutil
import stat
import subprocess
from operator import methodcaller
from pathlib import Path

import pytest
from msgspec.structs import replace

from monitor.design.solving import terms_and_risks
from monitor.ledger.keys import SigningKey, Trust
from monitor.ledger.signatures import signed_text
from monitor.ledger.verify import verify
from monitor.plans.parsing import parse_plan
from tests.command import lifemon, lifemon_json
from tests.lab import Lab, every_row
from tests.samples import REJECTING, plan_text, running
from tests.waiting import wait_for

REWRITE = "UPDATE ledger SET actor = 'night-shift' WHERE kind = 'correction'"


def first_problem(lab, **more):
    return verify(lab.store, **more).problems[0].text


def test_a_rewritten_author_is_found_however_the_signatures_are_treated(lab):
    lab.eventful()
    assert verify(lab.store).signed_up_to == 15
    lab.tamper(REWRITE)
    lab.rechain()
    assert "Entry 12 does not fit its signature" in first_problem(lab)
    lab.tamper("DELETE FROM signatures WHERE seq > 10")
    assert "Entry 11 should be signed" in first_problem(lab)
    lab.start(id="later")  # the monitor's next signature does not vouch for it
    assert "Entry 11 should be signed" in first_problem(lab)
    lab.tamper("DELETE FROM signatures")
    assert "Entry 1 should be signed" in first_problem(lab)

    forger, last = SigningKey(), lab.entries()[-1]
    signature = forger.sign(signed_text(1, last.seq, last.hash))
    lab.tamper(f"INSERT INTO signatures VALUES ({last.seq}, 1, '{forger.public}', '{signature}')")
    assert f"{forger.fingerprint}, which is not trusted" in first_problem(lab)
    unpinned = verify(lab.store, trust=Trust())
    assert (unpinned.ok, unpinned.keys, unpinned.keys_trusted) == (
        True,
        [forger.fingerprint],
        False,
    )


def test_the_key_is_private_outside_the_store_and_openssl_agrees_with_it(file_lab, tmp_path):
    key = file_lab.location.key_file("")
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    seq, first, _, signature = max(every_row(file_lab.location)["signatures"])
    digest = file_lab.entries()[seq - 1].hash
    (text := tmp_path / "text").write_text(f"lifemon checkpoint 1\n{first}\n{seq}\n{digest}")
    command = ["openssl", "pkeyutl", "-sign", "-rawin", "-inkey", key, "-in", text]
    assert subprocess.run(command, capture_output=True, check=True).stdout.hex() == signature


def test_a_replaced_key_leaves_the_old_signatures_good(file_lab):
    old = lifemon_json("key", "show", *file_lab.arguments)["fingerprint"]
    file_lab.commit(file_lab.monitor.writer.enter_start)
    file_lab.close()
    lifemon("key", "replace", *file_lab.arguments)
    new = lifemon_json("key", "show", *file_lab.arguments)
    with contextlib.closing(Lab(file_lab.location.data)) as lab:
        lab.commit(lab.monitor.writer.enter_start)
        assert [cause.kind for cause in lab.causes] == ["signing-key"]
        found = verify(lab.store)
    assert (found.ok, found.keys, new["also_trusted"]) == (True, [old, new["fingerprint"]], [old])


def test_a_standbys_own_key_must_be_trusted_by_hand(file_lab):
    file_lab.monitor.writer.signer.key = standby = SigningKey()
    file_lab.start(id="later")
    assert "lifemon key trust" in first_problem(file_lab)
    lifemon("key", "trust", standby.fingerprint[:20], *file_lab.arguments, expect=2)
    lifemon("key", "trust", standby.fingerprint.upper(), *file_lab.arguments)
    assert verify(file_lab.store).ok


def test_a_store_of_0_1_0_gains_signatures_that_cover_its_past(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "release-0.1.0", data := tmp_path / "data")
    assert lifemon_json("verify", "--data", data)["keys"] == []
    lifemon("backup", tmp_path / "copy", "--data", data)
    with contextlib.closing(Lab(data)) as lab:
        started = lab.commit(lab.monitor.writer.enter_start)
        assert verify(lab.store).signed_up_to == started
        lab.tamper("UPDATE ledger SET actor = 'someone' WHERE kind = 'plan'")
        lab.rechain()
        assert "does not fit its signature" in first_problem(lab)


@pytest.mark.parametrize(
    "forged", [{"accept_margin": 1.0}, {"reject_margin": -1.0}, {"truncate_at": 3}]
)
def test_calibrated_limits_must_keep_their_risks(file_lab, forged):
    for test, changes in (("sound", {}), ("forged", forged)):
        text = plan_text(id=test, stopping={"rule": "calibrated"})
        terms, risks = terms_and_risks(parse_plan(text))
        start = methodcaller("start", text, replace(terms, **changes), risks, "planner")
        file_lab.commit(start)
    (problem,) = verify(file_lab.store).problems
    assert problem.test == "forged" and "do not keep their risks" in problem.text


def test_starts_stops_and_broker_logins_are_on_record(serve, connect_rig):
    login = {"LIFEMON_MQTT_USER": "oven-3", "LIFEMON_MQTT_PASSWORD": "correct oven door"}
    daemon = serve(plan_text(), env=login)
    connect_rig(daemon, login=tuple(login.values())).send(running(10))
    daemon.stop()
    daemon.start().kill()
    daemon.start()
    runs = [(e["kind"], e["body"].get("unclean")) for e in daemon.entries() if not e["test"]]
    assert runs == [("start", False), ("stop", None), ("start", False), ("start", True)]
    assert daemon.entries(kind="event")[0]["body"]["login"] == "oven-3"


@pytest.mark.parametrize("heartbeats", [0, 2500])
def test_the_monitor_alerts_to_a_break_at_the_end_or_far_back(tmp_path, serve, heartbeats):
    with contextlib.closing(Lab(tmp_path / "monitor" / "data")) as lab:
        lab.start()
        lab.send(REJECTING[0], *(running(61 + n / 100) for n in range(heartbeats)))
        lab.tamper("UPDATE ledger SET body = replace(body, '60', '61') WHERE seq = 2")
    daemon = serve()
    (alert,) = wait_for(lambda: daemon.entries(kind="alert"), "an alert")
    assert (alert["body"]["kind"], alert["body"]["text"][:18]) == (
        "ledger-broken",
        "Entry 2 is altered",
    )
