import csv
import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import jsonschema
import pytest

from tests.samples import ACCEPTING, REJECTING, failure, plan_text, running
from tests.waiting import wait_for
from tests.web.clients import pulses, seq_of


def test_a_preview_gives_the_warnings_and_starts_nothing(http):
    preview = http.post("/api/plans/preview", json={"plan": plan_text(id="previewed")}).json()
    assert "true risks are above the stated" in preview["risks"]["warnings"][0]
    assert not preview["started"]
    assert http.get("/api/tests/previewed").status_code == 404


def test_a_plan_starts_once_and_is_then_frozen(daemon, http, start):
    test = start()
    assert http.post("/api/tests", json={"plan": plan_text(id=test)}).json()["state"] == "running"
    other = http.post("/api/tests", json={"plan": plan_text(id=test, alpha=0.01)})
    assert (other.status_code, "frozen" in other.json()["error"]) == (400, True)
    assert [entry["actor"] for entry in daemon.entries(test=test, kind="plan")] == ["night-shift"]
    assert http.get(f"/api/tests/{test}/plan").json()["text"] == plan_text(id=test)
    assert test in [status["test"] for status in http.get("/api/tests").json()]


def test_failures_recorded_by_hand_decide_the_test_and_stop_the_rig(daemon, http, rig, start):
    test = start()
    results = [http.post(f"/api/tests/{test}/events", json=e).json()["result"] for e in REJECTING]
    assert results == ["counted"] * 4
    assert rig.wait("decision", test=test)["verdict"] == "reject"
    assert {entry["actor"] for entry in daemon.entries(test=test, kind="event")} == {"night-shift"}
    assert http.get(f"/api/tests/{test}/units").json()["4"]["time"] == 140
    assert http.get(f"/api/tests/{test}/points").json()[-1][3] == "decision"


def test_amendments_build_on_each_other_and_keep_the_rigs_own_fields(daemon, http, start):
    test = start(failure("A7", 12, mode="short", oven=2**70))
    seq = seq_of(daemon, test, "A7")
    for changes in ({"time": 120}, {"unit": "A1", "mode": None}):
        asked = {"seq": seq, "action": "amend", "reason": "mistyped", "event": changes}
        status = http.post(f"/api/tests/{test}/corrections", json=asked).json()
    assert http.get(f"/api/tests/{test}/events/{seq}").json() == failure("A1", 120, oven=2**70)
    assert (status["failures"], status["time"]) == (1, 120)
    assert daemon.entries(test=test, kind="event")[0]["body"]["time"] == 12


@pytest.mark.parametrize("action", ["void", "excuse"])
def test_an_amendment_with_no_change_undoes_a_correction(daemon, http, start, action):
    test = start(failure("A7", 120))
    route, asked = f"/api/tests/{test}/corrections", {"seq": seq_of(daemon, test, "A7")}
    assert http.post(route, json=asked | {"action": action, "reason": "x"}).json()["failures"] == 0
    undo = {"action": "amend", "reason": "it was real", "event": {}}
    assert http.post(route, json=asked | undo).json()["failures"] == 1


def test_an_unreadable_event_can_be_amended_into_a_failure(daemon, http, start):
    test = start(b"A7 failed at 120")
    (entry,) = daemon.entries(test=test, kind="event")
    asked = {"seq": entry["seq"], "action": "amend", "reason": "garbled", "event": failure(7, 120)}
    status = http.post(f"/api/tests/{test}/corrections", json=asked).json()
    assert (status["failures"], status["refused"]) == (1, 0)


def test_alerts_are_shelved_and_acknowledged_under_the_name_given(http, start):
    test = start(*REJECTING)
    listed = http.get("/api/alerts", params={"test": test}).json()
    (number,) = [alert["id"] for alert in listed if alert["kind"] == "decision"]
    route = f"/api/alerts/{number}"
    assert "span of time" in http.post(f"{route}/shelve", json={"for": "2"}).json()["error"]
    assert http.post(f"{route}/shelve", json={"for": "2 h"}).json()["state"] == "shelved"
    name = {"Lifemon-Name": "%C3%A9quipe%20de%20nuit"}
    done = http.post(f"{route}/ack", json={"note": "lot held"}, headers=name).json()
    assert (done["acknowledged_by"], done["note"]) == ("équipe de nuit", "lot held")
    assert number not in [alert["id"] for alert in http.get("/api/alerts").json()]


@pytest.mark.parametrize(
    ("route", "body", "code", "said"),
    [
        ("/api/tests", b'{"plan": "id = 5", "source": "lot.toml"}', 400, "lot.toml"),
        ("/api/tests", b'{"text": ""}', 400, "unknown field `text`"),
        ("/api/tests", b"\xff{", 400, "cannot be used"),
        ("/api/tests/nowhere/abort", b'{"reason": "x"}', 404, "no test 'nowhere'"),
        ("/api/tests/%00/abort", b'{"reason": "x"}', 404, "no test"),
        ("{test}/abort", b'{"reason": " "}', 400, "say why"),
        ("{test}/events", b'{"type": "failure", "unit": 1, "time": -1}', 400, "above zero"),
        ("{test}/events", b'{"type": "failure", "unit": 1, "time": 1e99}', 400, "absurd"),
        ("{test}/events", b" " * 70_000, 413, "65,536 bytes"),
        ("{test}/corrections", b'{"seq": -1, "action": "void", "reason": "x"}', 400, "not an"),
        ("{test}/corrections", b'{"seq": 1, "action": "drop", "reason": "x"}', 400, "action"),
        ("{test}/corrections", b'{"event": {"a": ' + b"[" * 50_000, 400, "cannot be used"),
        ("/api/alerts/99999999999999999999/ack", b"", 404, "no alert"),
        ("/api/alerts/first/ack", b"", 400, "alert: "),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_is_explained_and_leaves_no_trace(
    daemon, http, start, route, body, code, said
):
    test = start()
    route = route.replace("{test}", f"/api/tests/{test}")
    answer = http.post(route, content=body, headers={"Content-Type": "application/json"})
    assert (answer.status_code, said in answer.json()["error"]) == (code, True), answer.text
    assert [entry["kind"] for entry in daemon.entries(test=test)] == ["plan"]


def test_a_body_that_does_not_declare_its_length_is_cut_off_too(http):
    chunks = (b" " * 65536 for _ in range(33))
    answer = http.post("/api/tests", content=chunks, headers={"Content-Type": "application/json"})
    assert answer.status_code == 413


def test_the_audit_route_pages_and_exports_the_same_entries(daemon, http, start):
    test = start(failure("=1+1", 1), *(running(1 + n / 100) for n in range(520)))
    stored = daemon.entries(test=test, kind="event")
    wanted = {"test": test, "kind": "event"}
    paged, more = [], {}
    while more is not None:
        page = http.get("/api/audit", params={**wanted, **more, "limit": 200}).json()
        paged += page["entries"]
        more = page["next"] and {"after": page["next"]}
    assert paged == stored
    lines = http.get("/api/audit", params={**wanted, "format": "jsonl", "newest_first": True})
    assert [json.loads(line) for line in lines.iter_lines()] == stored[::-1]
    table = http.get("/api/audit", params={**wanted, "format": "csv", "limit": 300}).content
    rows = list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"))))
    assert [int(row["seq"]) for row in rows] == [entry["seq"] for entry in stored[:300]]
    assert rows[0]["unit"] == "'=1+1"
    assert "Did you mean 'event'" in http.get("/api/audit?kind=evnt").json()["error"]


def test_reports_and_past_states_come_from_another_process(daemon, http, start):
    test = start(*ACCEPTING)
    then = http.get(f"/api/tests/{test}", params={"as_of": seq_of(daemon, test, 2)}).json()
    assert (then["state"], then["failures"]) == ("running", 2)
    assert http.get(f"/api/tests/{test}?as_of=--help").json()["error"].startswith("as-of")
    report = http.get(f"/api/tests/{test}/report")
    assert daemon.status(test).decision.hash in report.text
    assert "script-src" not in report.headers["content-security-policy"]
    maps = Path(f"/proc/{daemon.process.pid}/maps")
    assert not (maps.exists() and re.search("numpy|matplotlib", maps.read_text("utf-8")))


def test_the_stream_names_the_tests_that_change(http, rig, start):
    start()  # which stays quiet
    busy = start()
    with http.stream("GET", "/api/stream") as response:
        heard = pulses(response)
        assert next(heard)["problem"] is None
        rig.send(running(5), test=busy)
        assert next(pulse["tests"] for pulse in heard if pulse["tests"]) == [busy]
        rig.send(b"rubbish", test=busy)
        assert next(pulse for pulse in heard if pulse["tests"])["alerts"]


def test_metrics_count_events_and_place_each_running_test(http, rig, start):
    def read():
        lines = http.get("/metrics").text.splitlines()
        return {k: float(v) for k, v in (line.split() for line in lines if line[0] != "#")}

    test, before = start(), read()
    rig.send(running(100), running(100), b"rubbish", test=test)
    after = read()
    for result in ("counted", "duplicate", "refused"):
        name = f'lifemon_events_total{{result="{result}"}}'
        assert after[name] == before[name] + 1
    # By hand: 20 * (100^2 / 600^2 - 100^2 / 1000^2) = 0.35556, over ln(0.95 / 0.1) = 2.25129.
    assert after[f'lifemon_test_position{{test="{test}"}}'] == pytest.approx(0.157934, abs=1e-6)
    wait_for(lambda: read()['lifemon_alerts_open{severity="action"}'], "an open alert")


def test_prometheus_accepts_the_metrics(http, start):
    if not shutil.which("promtool"):
        pytest.skip("Prometheus is not installed")
    start()
    text = http.get("/metrics").content
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    assert checked.returncode == 0, checked.stderr


def test_answers_fit_the_openapi_document(daemon, http, start):
    test = start(*REJECTING)
    spec = http.get("/openapi.json").json()
    elsewhere = ("stream", "forecast", "report", "export", "attachments/{seq}", "metrics")
    checked = 0
    for path, operations in spec["paths"].items():
        if "get" in operations and not path.endswith(elsewhere):
            content = operations["get"]["responses"]["200"]["content"]["application/json"]
            answer = http.get(path.format(test=test, seq=seq_of(daemon, test, 1)))
            assert answer.status_code == 200 and content["schema"]
            jsonschema.validate(
                answer.json(), content["schema"] | {"components": spec["components"]}
            )
            checked += 1
    assert checked >= 10


def test_the_manual_lists_every_route(http):
    manual = (Path(__file__).parents[2] / "docs" / "http-api.md").read_text("utf-8")
    paths = http.get("/openapi.json").json()["paths"]
    served = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert set(re.findall(r"^\| `((?:GET|POST) /\S+)`", manual, re.MULTILINE)) == served
