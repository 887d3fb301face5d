"""What must hold once the faults are over, whatever they were."""

import contextlib
import json
from collections import defaultdict

import msgspec

from tests.command import lifemon_json
from tests.waiting import wait_for

# A flood's rubbish shows in `refused` and `reason`, and only a live decision has a seq.
_OUTCOME = ("decision", "verdict", "failures", "time", "w", "accept_line", "reject_line")


def check_ledger(daemon, scripts, fleet):
    """Returns each test's decision as it must be published."""
    ids = {event["id"] for script in scripts for event in script.events}
    # A broker may still hold what a trusting rig sent. If it never comes, it is named below.
    with contextlib.suppress(AssertionError):
        wait_for(lambda: ids <= _entries_by_id(daemon).keys())
    receipts = list(fleet.receipts)  # first, since a last resend may yet be stored
    entries = _entries_by_id(daemon)
    assert not (lost := ids - entries.keys()), f"acknowledged, and lost: {sorted(lost)}"
    for script in scripts:
        for event, step in zip(script.events, script.replay.results, strict=True):
            results = list(entries[event["id"]].values())
            again = "duplicate" if step.result == "counted" else "late"
            assert results == [step.result] + [again] * (len(results) - 1), (event, results)
    for receipt in receipts:
        unkept = receipt["seq"] is None and receipt["result"] == "duplicate"  # over the allowance
        stored = entries[receipt["id"]].get(receipt["seq"])
        assert unkept or stored == receipt["result"], f"{receipt} is not in the ledger"
    decisions = daemon.entries(kind="decision")
    return {script.test: _the_decision(script, decisions) for script in scripts}


def _entries_by_id(daemon):
    entries = defaultdict(dict)
    for entry in daemon.entries(kind="event"):
        body = entry["body"]
        if "type" in body:
            entries[json.loads(body["payload"]).get("id")][entry["seq"]] = body["result"]
    return entries


def _the_decision(script, decisions):
    own = [entry for entry in decisions if entry["test"] == script.test]
    assert len(own) == 1, f"{script.test} has {len(own)} decisions"
    live, replayed = own[0]["body"], msgspec.to_builtins(script.replay.decision)
    assert [live[key] for key in _OUTCOME] == [replayed[key] for key in _OUTCOME], (live, replayed)
    return {key: live[key] for key in _OUTCOME} | {key: own[0][key] for key in ("seq", "hash")}


def check_published(decisions, fleet, newcomer):
    """The rigs heard one decision each, and a newcomer finds that one retained."""
    for test, decision in decisions.items():
        wait_for(lambda test=test: fleet.decisions[test], f"the rig of {test} to hear its decision")
        heard = [json.loads(payload or "null") for payload in list(fleet.decisions[test])]
        assert len(heard) == 1, f"the rig of {test} heard {heard}"
        assert decision.items() <= heard[0].items(), (decision, heard)
        assert newcomer.wait("decision", test=test) == heard[0]
        status = newcomer.wait("status", lambda status: status["state"] == "decided", test)
        # A life shown by simulation joins the status later.
        assert status["decision"] | {"demonstrated": heard[0]["demonstrated"]} == heard[0]
    presence = newcomer.heard[f"{newcomer.prefix}/monitor"]
    wait_for(lambda: presence[-1:] == [b"online"], "the monitor to say that it is online")


def check_verifies(daemon, decisions):
    last = max(decisions.values(), key=lambda decision: decision["seq"])
    checkpoint = f"{last['seq']}:{last['hash']}"
    found = lifemon_json(
        "verify", *daemon.store_arguments, "--checkpoint", checkpoint, env=daemon.env
    )
    assert found["keys_trusted"] and len(found["keys"]) == 1, found
    assert found["signed_up_to"] >= daemon.entries(kind="stop")[-1]["seq"], found
