"""An alert's life in the store, on both databases."""

import pytest

from monitor.alerts import deliveries, lifecycle
from monitor.alerts.causes import Cause
from monitor.alerts.destinations import Destination
from monitor.alerts.repository import UnknownAlertError, acknowledge, count_alerts, shelve
from monitor.alerts.settings import Route
from monitor.alerts.wording import message
from monitor.errors import InputError
from tests.samples import ACCEPTING, REJECTING, failure, removed, running

RUBBISH = {"type": "failure", "unit": "A1", "time": -1}


def test_a_decision_says_what_happened_with_its_figures_and_checkpoint(bench):
    bench.send(*ACCEPTING)
    (alert,), (entry,) = bench.alerts(), bench.entries(kind="decision")
    title, body, _ = message(alert, "https://lab.example/")
    assert title == "lot: accepted"
    # The reference file's "accepted between two reports".
    assert "3 failures at 410.62" in body and "accept line 5.316" in body
    assert "What to do: Check that the chamber has stopped" in body
    assert "https://lab.example/tests/lot" in body and "alerts ack" not in body  # it is only news
    assert f"Checkpoint: {entry.seq}:{entry.hash}" in body


def test_an_alert_and_its_cause_are_stored_together_or_not_at_all(bench, monkeypatch):
    def fail(*_):
        raise OSError("the last step of raising it")

    monkeypatch.setattr(deliveries, "unsent", fail)
    with pytest.raises(OSError, match="last step"):
        bench.send(*REJECTING)
    assert not (bench.alerts() or bench.entries(kind="decision") or bench.entries(kind="event"))


def test_a_warning_of_rejection_is_sent_once_and_cleared_by_the_decision(bench):
    bench.send(*REJECTING[:3])
    assert len(bench.deliver()) == 1
    bench.pass_time(10 * bench.REPEAT_S)
    assert not bench.ready()
    bench.send(REJECTING[3])
    assert [(alert.title, alert.state) for alert in bench.alerts()] == [
        ("lot: one failure from rejection", "cleared"),
        ("lot: rejected", "open"),
    ]


def test_a_thousand_refusals_over_many_commits_make_one_alert(bench):
    for _ in range(20):
        bench.send(*[RUBBISH] * 50)
        bench.pass_time(0.5)
        assert not bench.ready()
    bench.pass_time(lifecycle.QUIET_S)
    (alert,) = bench.alerts()
    assert (alert.title, alert.count) == ("lot: 1,000 events refused", 1000)
    assert bench.ready() == [entry.seq for entry in bench.entries(kind="alert")] == [alert.id]


def test_refusals_that_never_pause_are_still_told(bench):
    for _ in range(int(lifecycle.GATHER_LIMIT_S)):
        bench.send(RUBBISH)
        bench.pass_time(1)
    assert len(bench.deliver()) == 1
    bench.send(RUBBISH)
    bench.pass_time(lifecycle.GATHER_LIMIT_S)
    assert not bench.ready()


def test_a_refusal_after_an_acknowledgement_is_a_new_alert(bench):
    bench.send(RUBBISH, RUBBISH)
    bench.write(acknowledge, bench.alerts()[0].id, "night-shift")
    bench.send(RUBBISH)
    assert [(a.count, a.state) for a in bench.alerts()] == [(2, "acknowledged"), (1, "open")]


def test_events_for_tests_that_do_not_exist_share_one_alert(bench):
    bench.send(failure(1, 5), test="typo-1")
    bench.send(failure(1, 5), test="typo-2")
    (alert,) = bench.alerts()
    assert (alert.test, alert.title) == (None, "2 events refused")
    assert "'typo-2'" in alert.text and "`lifemon audit`" in alert.advice


def test_an_alert_repeats_until_it_is_acknowledged(bench):
    bench.send(*REJECTING)
    (number,) = bench.deliver()
    bench.pass_time(bench.REPEAT_S - 1)
    assert not bench.ready()
    bench.pass_time(1)
    assert bench.deliver() == [number]
    bench.pass_time(bench.REPEAT_S)
    for actor in ("night-shift", "day-shift"):
        alert = bench.write(acknowledge, number, actor, "chamber stopped")
    bench.pass_time(bench.REPEAT_S)
    assert not bench.ready()
    assert (alert.state, alert.acknowledged_by) == ("acknowledged", "night-shift")
    assert [(b["note"], b["sent"]) for b in bench.bodies("acknowledgement")] == [
        ("chamber stopped", {"pager": 2})
    ]


def test_an_acknowledged_alert_still_reaches_a_destination_that_never_had_it(bench):
    bench.send(*REJECTING)
    (number,) = bench.deliver("It refused the connection.")
    bench.write(acknowledge, number, "night-shift")
    assert bench.ready() == [number]


def test_a_shelved_alert_is_quiet_until_its_time_is_up(bench):
    bench.send(*REJECTING)
    (number,) = bench.deliver()
    assert bench.write(shelve, number, "night-shift", 7200).state == "shelved"
    bench.pass_time(7199)
    assert not bench.ready()
    bench.pass_time(1)
    assert bench.ready() == [number]
    assert (bench.alerts()[0].state, bench.alerts()[0].shelved_until) == ("open", None)


def test_a_wall_clock_stepped_back_does_not_delay_a_reminder(bench):
    bench.send(*REJECTING)
    (number,) = bench.deliver()
    bench.now_s -= 86400
    bench.pass_time(bench.REPEAT_S)
    assert number in bench.ready()
    assert bench.alerts()[-1].kind == "clock-step"


def test_neither_a_dead_destination_nor_an_ignored_alert_fills_the_ledger(bench):
    bench.send(*REJECTING)
    for problem in ["It refused the connection."] * 15 + [None, "It failed."] * 15:
        assert bench.deliver(problem)
        bench.pass_time(bench.REPEAT_S)
    results = [body["result"] for body in bench.bodies("delivery")]
    assert results == ["failed"] + ["delivered"] * deliveries.MAX_ENTERED
    assert bench.bodies("delivery")[1]["attempts"] == 16
    assert bench.alerts()[0].deliveries[0].sent == 15


def test_a_withdrawn_verdict_is_neither_repeated_nor_delivered_late(bench):
    bench.send(*REJECTING)
    (reopened,) = bench.write(
        lifecycle.raise_alerts, [Cause("reopened", "lot", "Why.")], bench.policy
    )
    bench.pass_time(bench.REPEAT_S)
    assert bench.ready() == [reopened]
    assert [body["result"] for body in bench.bodies("delivery")] == ["dropped"]


def test_stale_news_is_delivered_in_order_and_marked(bench):
    causes = [Cause("silent", "lot", "Silent."), Cause("returned", "lot", "Back.")]
    assert bench.write(lifecycle.raise_alerts, causes, bench.policy) == bench.ready()
    assert "This no longer stands: see alert" in message(bench.alerts()[0], None).body
    assert bench.read(count_alerts) == ({"action": 0, "warning": 0}, {"pager": 2})


def test_what_a_mistyped_url_was_owed_goes_to_its_replacement(bench):
    bench.send(*REJECTING)
    (number,) = bench.deliver("Its host name is not known.")
    bench.write(deliveries.reroute, [Destination("fixed", None, [Route()])])
    assert (bench.ready(), bench.ready("fixed")) == ([], [number])


def test_bad_requests_about_an_alert_are_refused(bench):
    bench.send(*REJECTING)
    (number,) = bench.ready()
    for unknown in (1, 10**30):
        with pytest.raises(UnknownAlertError, match="lifemon alerts list"):
            bench.write(acknowledge, unknown, "night-shift")
    with pytest.raises(InputError, match="note"):
        bench.write(acknowledge, number, "night-shift", "a\0b")
    for for_s in (0, 8 * 86400, float("nan")):
        with pytest.raises(InputError, match="7 d"):
            bench.write(shelve, number, "night-shift", for_s)
    bench.write(acknowledge, number, "night-shift")
    with pytest.raises(InputError, match="already acknowledged"):
        bench.write(shelve, number, "night-shift", 60)


def test_a_disputed_verdict_is_no_longer_repeated_as_though_it_stood(bench):
    bench.send(running(260))
    bench.send(failure("a", 100))
    states = {alert.kind: alert.state for alert in bench.alerts()}
    assert states == {"decision": "cleared", "late-failure": "open", "disputed": "open"}


def test_an_inconclusive_test_is_never_called_rejected(bench):
    bench.send(*(removed(unit, 1) for unit in range(20)))
    title, body, _ = message(*bench.alerts(), None)
    assert title == "lot: inconclusive"
    assert "Caveat: 20 of 20 units were taken off test" in body
    assert "Rejected" not in body and "Stated risks" not in body
