"""A hand-inspected test from its start to its approval, by commands and routes."""

import base64

import pytest

from tests.command import lifemon, lifemon_json
from tests.samples import REJECTING, failure, plan_text, running
from tests.waiting import wait_for
from tests.web.clients import add_account, client_of

INSPECTED = {"layout": "together", "units": 20, "inspect_every": "100 h"}


def test_a_test_is_inspected_annotated_approved_and_repeated(daemon, start, tmp_path):
    test = start(rig=INSPECTED)
    there = ("--url", daemon.url, "--as", "day-shift")
    assert "--none-failed" in lifemon("inspect", test, "--time", 100, *there, expect=2).stderr
    said = lifemon("inspect", test, "--time", "100 h", "--failed", "A3", *there).stdout
    assert "unit A3 found failed. The test goes on, with 1 failure" in said
    last = ("inspect", test, "--time", 400, "--none-failed", *there)
    assert "accepts the lot" in lifemon(*last, expect=2).stderr
    assert lifemon_json(*last, "--yes")["decision"]["verdict"] == "accept"

    (file := tmp_path / "log.txt").write_text("25 C all week")
    lifemon("note", test, "power lost", "--downtime", "9 h", "--attach", file, *there)
    assert "downtime of 9 h" in lifemon("note", test, *there).stdout
    lifemon("about", test, "lot=7", "part=a=b", *there)
    assert "Approved by day-shift" in lifemon("sign", test, *there).stdout
    assert "is locked" in lifemon("about", test, "lot=8", *there, expect=2).stderr

    like = ("start", "--like", test, "--id", f"{test}-next", *there)
    assert "belong to one lot: about.lot." in lifemon(*like).stdout
    assert daemon.status(f"{test}-next").about == {"part": "a=b"}
    assert "a test already" in lifemon(*like, expect=2).stderr


@pytest.mark.parametrize(
    ("name", "content", "served"),
    [
        ("photo.png", b"<script>alert(1)</script>", "application/octet-stream"),
        ('a"\r\nSet-Cookie: b.svg', b"<svg onload='alert(1)'/>", "application/octet-stream"),
        ("crack \u88c2.html", b"\xff\xd8\xff<script>", "image/jpeg"),
    ],
)
def test_an_attachment_is_never_served_so_that_it_could_run(http, start, name, content, served):
    test, file = start(), {"name": name, "content": base64.b64encode(content).decode()}
    seq = http.post(f"/api/tests/{test}/notes", json={"attachment": file}).json()["seq"]
    answer = http.get(f"/api/tests/{test}/attachments/{seq}")
    assert (answer.content, answer.headers["content-type"]) == (content, served)
    assert "sandbox" in answer.headers["content-security-policy"]
    assert answer.headers["x-content-type-options"] == "nosniff"
    assert answer.headers["content-disposition"].startswith("attachment") == ("octet" in served)
    assert "set-cookie" not in answer.headers
    assert http.get(f"/api/tests/{start()}/attachments/{seq}").status_code == 404


def test_an_operator_cannot_review_and_a_reviewer_can_also_operate(secured):
    token = add_account(secured, "quality", "reviewer")
    with client_of(secured, token=token) as reviewer:
        reviewer.post("/api/tests", json={"plan": plan_text(id="reviewed")}).raise_for_status()
        reviewer.post("/api/tests/reviewed/events", json=running(260)).raise_for_status()
        for role in ("operator", "viewer"):
            with client_of(secured, token=secured.tokens[role]) as other:
                assert other.post("/api/tests/reviewed/review", json={}).status_code == 403
        review = reviewer.post("/api/tests/reviewed/review", json={}).json()["review"]
    assert (review["by"], review["authenticated"]) == ("quality", True)


def test_an_overdue_inspection_raises_an_alert_that_the_inspection_clears(http, start):
    late = start(rig=INSPECTED | {"real_time": True, "head_start": "111 h"})
    due = start(rig=INSPECTED | {"real_time": True, "head_start": "101 h"})

    def kinds(test):
        return [alert["kind"] for alert in http.get("/api/alerts", params={"test": test}).json()]

    wait_for(lambda: kinds(late) == ["inspection-overdue"], "the alert")
    assert "Inspection overdue" in http.get(f"/?q={late}").text
    assert "Inspection due" in http.get(f"/?q={due}").text and kinds(due) == []
    http.post(f"/api/tests/{late}/entries", json={"at": "now", "failed": []}).raise_for_status()
    wait_for(lambda: kinds(late) == [], "its end")


def test_a_clean_acceptance_is_news_and_ceases_to_be_when_disputed(http, rig, start):
    test, doubtful = start(running(260)), start(b"rubbish", running(260))

    def decision(test):
        alerts = http.get("/api/alerts", params={"test": test, "recent": True}).json()
        return next(alert for alert in alerts if alert["kind"] == "decision")

    assert (decision(test)["severity"], decision(test)["cleared"]) == ("info", None)
    assert (decision(doubtful)["severity"], decision(doubtful)["state"]) == ("action", "open")
    rig.send(*REJECTING, test=test)
    assert "disputed" in decision(test)["cleared"]


def test_survivors_are_listed_by_their_serials(http, start):
    test = start(failure("b", 100), rig={"layout": "together", "serials": list("abcdefgh")})
    units = http.get(f"/api/tests/{test}/units").json()
    assert [units[name]["state"] for name in "abh"] == ["on-test", "failed", "on-test"]
