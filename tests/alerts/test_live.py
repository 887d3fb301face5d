"""The real daemon, telling a real mail server and real webhooks."""

import re
import sqlite3
from contextlib import closing

from monitor.alerts.repository import Alert
from monitor.cli.remote import Remote
from monitor.sequential.status import Status
from tests.alerts.receivers import SECRET
from tests.command import lifemon, lifemon_json
from tests.samples import ACCEPTING, REJECTING, failure, plan_text, running
from tests.waiting import wait_for


def alerting(*receivers):
    return [f"--alert={receiver.url}" for receiver in receivers]


def kinds(daemon):
    return [entry["body"]["kind"] for entry in daemon.entries(kind="alert")]


def deliveries(daemon, result="delivered"):
    bodies = [entry["body"] for entry in daemon.entries(kind="delivery")]
    return [body for body in bodies if body["result"] == result]


def test_an_alert_outlives_a_kill_and_a_hung_destination_delays_nothing(
    serve, connect_rig, webhook, mail_server
):
    hung, well = webhook(lambda message: None), webhook()
    daemon = serve(plan_text(), arguments=[*alerting(hung, mail_server, well), "--log-level=debug"])
    rig = connect_rig(daemon)
    rig.send(*ACCEPTING)
    decision = rig.wait("decision")
    wait_for(lambda: hung.tried and deliveries(daemon) and deliveries(daemon, "failed"))
    daemon.kill()

    mail_server.start()
    daemon.start()
    mail = mail_server.wait("lot: accepted").get_content()
    assert decision["reason"] in mail
    assert f"Checkpoint: {decision['seq']}:{decision['hash']}" in mail
    wait_for(lambda: len(hung.tried) == len(deliveries(daemon)) == 2)
    assert daemon.stop() == 0
    assert len(well.messages) == len(mail_server.mails) == 1
    assert SECRET not in daemon.log
    assert not any(SECRET.encode() in file.read_bytes() for file in daemon.data.iterdir())
    lifemon("verify", *daemon.store_arguments)


def test_a_message_that_a_destination_will_not_take_does_not_hold_up_the_rest(
    serve, connect_rig, webhook
):
    hook = webhook(lambda message: 400 if "one failure" in message["title"] else 200)
    rig = connect_rig(serve(plan_text(), arguments=alerting(hook)))
    rig.send(*REJECTING[:3])
    rig.send(REJECTING[3], *[b"rubbish"] * 1000)
    hook.wait("lot: rejected")
    hook.wait("lot: 1,000 events refused")
    assert len(hook.messages) == 2


def test_operators_list_shelve_and_acknowledge_an_alert_that_repeats(
    serve, connect_rig, webhook, tmp_path
):
    hook, settings = webhook(), tmp_path / "settings.toml"
    settings.write_text(
        f'[alerts]\nrepeat_every = "1 s"\n[[alerts.route]]\nname = "pager"\nurl = "{hook.url}"\n',
        "utf-8",
    )
    daemon = serve(plan_text(), arguments=["--config", settings])
    connect_rig(daemon).send(*REJECTING)
    reminder = hook.wait("Reminder: lot: rejected")["message"]
    (number,) = re.findall(r"lifemon alerts ack (\d+)", reminder)
    listed = lifemon("alerts", "list", *daemon.store_arguments).stdout
    assert f"{number}  lot: rejected" in listed and "Sent to pager" in listed

    who = ["--url", daemon.url, "--as", "night-shift"]
    assert lifemon_json("alerts", "shelve", number, "--for", "2 h", *who)["state"] == "shelved"
    done = lifemon("alerts", "ack", number, "--note", "chamber off", *who)
    assert "acknowledged by night-shift" in done.stdout
    (entry,) = daemon.entries(kind="acknowledgement")
    assert (entry["actor"], entry["body"]["note"]) == ("night-shift", "chamber off")


def test_operators_are_told_when_a_correction_withdraws_or_changes_a_verdict(
    serve, connect_rig, webhook
):
    hook = webhook()
    daemon = serve(plan_text(), arguments=alerting(hook))
    rig = connect_rig(daemon)
    rig.send(*REJECTING)
    hook.wait("lot: rejected")
    last = daemon.entries(kind="event")[-1]["seq"]
    remote = Remote(daemon.url, "day-shift", None, None)
    void = {"seq": last, "action": "void", "reason": "wrong unit"}
    remote.post("/api/tests/lot/corrections", void, Status)
    reopened = hook.wait("lot: reopened")["message"]
    assert "day-shift" in reopened and "wrong unit" in reopened
    rig.send(failure(5, 130))
    assert "at 130 h" in hook.wait("lot: rejected, superseding")["message"]
    assert [alert.kind for alert in remote.get("/api/alerts", list[Alert])] == ["decision"]


def test_with_no_destination_a_warning_still_opens_and_clears_as_the_test_recovers(
    serve, connect_rig
):
    daemon = serve(plan_text())
    rig, remote = connect_rig(daemon), Remote(daemon.url, "day-shift", None, None)
    rig.send(*REJECTING[:3])
    (alert,) = wait_for(lambda: remote.get("/api/alerts", list[Alert]))
    assert (alert.kind, alert.deliveries) == ("near-rejection", ())
    rig.send(running(300))
    wait_for(lambda: not remote.get("/api/alerts", list[Alert]))
    assert daemon.status().state == "running"


def test_a_silent_rig_is_told_once_across_a_restart_and_so_is_its_return(
    serve, connect_rig, webhook
):
    hook, rig = webhook(), {"layout": "together", "units": 20, "silent_after": "1 s"}
    daemon = serve(plan_text(rig=rig), arguments=alerting(hook))
    assert "sent nothing since the test started" in hook.wait("lot: the rig is silent")["message"]
    wait_for(lambda: deliveries(daemon))
    daemon.kill()
    # A second test with a longer limit shows when the first would have been told again.
    later = daemon.folder / "later.toml"
    later.write_text(plan_text(id="later", rig={**rig, "silent_after": "2 s"}), "utf-8")
    daemon.arguments += ["--plan", later]
    daemon.start()
    hook.wait("later: the rig is silent")
    assert len(hook.titled("lot: the rig is silent")) == 1
    connect_rig(daemon).send(running(10))
    hook.wait("lot: the rig is back")
    assert "last heard at" in hook.wait("lot: the rig is silent", 2)["message"]


def test_a_broker_that_is_down_is_told_once_and_no_rig_is_blamed(serve, mosquitto, webhook):
    hook, rig = webhook(), {"layout": "together", "units": 20, "silent_after": "1 s"}
    mosquitto.kill()
    daemon = serve(plan_text(rig=rig), broker=mosquitto, arguments=alerting(hook), wait=False)
    hook.wait("The broker is down")
    assert kinds(daemon) == ["broker-down"]
    daemon.kill()
    mosquitto.start()
    daemon.start()
    hook.wait("The broker is back")
    assert kinds(daemon).count("broker-down") == 1


def test_a_locked_store_is_told_from_memory_and_entered_when_it_is_back(serve, webhook):
    hook, dead = webhook(), webhook(started=False)
    daemon = serve(plan_text(), arguments=alerting(hook, dead))
    with closing(sqlite3.connect(daemon.location.file, timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        body = hook.wait("The store is down")["message"]
        assert "locked" in body and "{seq}:{hash}".format(**daemon.entries()[-1]) in body
        assert kinds(daemon) == []
    hook.wait("The store is back")
    dead.start().wait("The store is back")
    wait_for(lambda: len(deliveries(daemon)) == 4)
    assert kinds(daemon) == ["store-down", "store-back"]
    assert "tried_at" in deliveries(daemon)[0]
    assert len(hook.messages) == 2
    assert "no longer stands" in dead.titled("The store is down")[0]["message"]
