"""The dashboard in Chromium."""

import http.server
import re
import signal
import threading

import pytest
from playwright.sync_api import expect

from monitor.accounts import users
from tests.histories import HEATED, stress
from tests.samples import ACCEPTING, REJECTING, failure, plan_text, running
from tests.web.browsing import FAINT_TEXT, send, visit
from tests.web.clients import MARKUP, PASSWORD, add_account, seq_of, writing


def test_the_overview_follows_a_test_to_its_verdict_without_reloading(page, daemon, rig, start):
    test = start()
    visit(page, daemon, f"/?q={test}")
    card = page.locator(f"#test-{test}")
    # With no failure, 20 t^2 (1 / 600^2 - 1 / 1000^2) = ln 9.5 at t = 251.63.
    expect(card).to_contain_text(re.compile(r"Left to accept\s*251.6 h.*Rig not heard", re.S))
    card.get_by_role("link").focus()
    page.evaluate("window.sameLoad = true")
    rig.send(*REJECTING[:3], test=test)
    expect(card).to_contain_text(re.compile("Near rejection.*Rig heard (just now|.* ago)", re.S))
    expect(card.get_by_role("link")).to_be_focused()
    rig.send(REJECTING[3], test=test)
    expect(page.locator(f"#row-{test}")).to_contain_text(re.compile("Rejected.*open alert", re.S))
    expect(card).to_have_count(0)
    assert page.evaluate("window.sameLoad")


def test_the_chart_switches_view_and_keeps_it_as_events_arrive(page, daemon, rig, start):
    test = start(*ACCEPTING[:2])
    visit(page, daemon, f"/tests/{test}")
    heights = "(line) => new Set([...line.points].map((point) => point.y)).size"
    # W = K (120^2 + 19 * 205^2) = 1.445, and each of two failures adds 2 ln(1000 / 600) = 1.022.
    expect(page.locator("#standing .gauge b")).to_have_text("W 1.445")
    page.get_by_role("link", name="Flat lines").click()
    expect(page.locator("#standing .gauge b")).to_have_text("Flat W \N{MINUS SIGN}0.5982")
    assert page.locator(".line.accept").evaluate(heights) == 1
    page.get_by_role("button", name="Forecast the rest").click()
    expect(page.locator("#forecast")).to_contain_text("Time left (h)")
    page.get_by_role("link", name="Sloped lines").click()
    page.get_by_role("link", name="Failures").click()
    expect(page.locator(".plot")).to_contain_text("Truncate at 8")
    page.get_by_text("As it was written").click()
    rig.send(*ACCEPTING[2:], test=test)
    expect(page.locator("#verdict")).to_contain_text("Accepted at 410.621 h with 3 failures")
    expect(page.locator("#verdict")).to_contain_text("GMT+9")
    expect(page.locator(".plot .failure")).to_have_count(3)
    assert page.locator(".line.accept").evaluate(heights) == 9
    expect(page.locator("pre")).to_be_visible()


def test_a_failure_is_recorded_by_keyboard_alone(page, daemon, start):
    test = start()
    visit(page, daemon, f"/tests/{test}")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # the link that skips the navigation
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog", name="Record an event")).to_be_visible()
    for typed in ("A7", "short", "", "120.5", "day-shift"):  # the third is how the time is given
        page.keyboard.press("Tab")
        page.keyboard.type(typed)
    page.keyboard.press("Enter")
    expect(page.locator("#events")).to_contain_text("Unit A7 failed at 120.5 h, by short")
    expect(page.get_by_role("button", name="Record an event")).to_be_focused()
    assert daemon.entries(test=test, kind="event")[0]["actor"] == "day-shift"


def test_corrections_show_under_the_original_and_reopen_the_test(page, daemon, start):
    test = start(*REJECTING, failure(5, "12,5"))
    refused = daemon.entries(test=test, kind="event")[-1]["seq"]
    visit(page, daemon, f"/tests/{test}")

    def correct(seq, how, **fields):
        row = page.locator(f"#entry-{seq}")
        row.get_by_role("button").click()
        page.get_by_label(how).check()
        send(page, "Correct", reason="see the log sheet", **fields)
        expect(row.locator(".change")).to_contain_text("day-shift")
        expect(row.locator("s")).to_be_visible()
        return row

    excused = correct(seq_of(daemon, test, 4), "Not the product's fault")
    expect(excused).to_contain_text("Not the product's fault")
    expect(page.locator("#verdict")).to_contain_text("Reopened")
    expect(correct(seq_of(daemon, test, 3), "Void it")).to_contain_text("Voided")
    amended = correct(seq_of(daemon, test, 2), "Amend it", time="185")
    expect(amended).to_contain_text(re.compile("at 85 h.*Amended: Unit 2 failed at 185 h", re.S))
    fixed = correct(refused, "Amend it", time="200")
    expect(fixed).to_contain_text("Amended: Unit 5 failed at 200 h")
    assert (daemon.status(test).failures, daemon.status(test).refused) == (3, 0)


def test_an_alert_is_shelved_and_acknowledged_and_the_test_aborted(page, daemon, start):
    test = start(b"rubbish")
    visit(page, daemon, f"/tests/{test}")
    page.get_by_role("button", name="Shelve").click()
    send(page, "Shelve")
    expect(page.locator("#its-alerts")).to_contain_text("shelved until")
    page.get_by_role("button", name="Acknowledge").click()
    send(page, "Acknowledge", note="cable reseated")
    expect(page.locator("#its-alerts")).to_have_count(0)
    expect(page.locator("#events")).to_contain_text("cable reseated")
    page.get_by_role("button", name="Abort").click()
    send(page, "Abort the test", reason="wrong lot loaded")
    expect(page.locator("#verdict")).to_contain_text("Aborted, with no verdict: wrong lot loaded")


def test_text_from_rigs_and_users_stays_text(page, daemon, http, rig, start):
    test = start(title=MARKUP)
    visit(page, daemon, f"/tests/{test}")
    rig.send(failure(MARKUP, 100, mode=MARKUP), MARKUP.encode(), test=test)
    void = {"seq": seq_of(daemon, test, MARKUP), "action": "excuse", "reason": MARKUP}
    http.post(f"/api/tests/{test}/corrections", json=void, headers={"Lifemon-Name": MARKUP})
    expect(page.locator(".change")).to_contain_text(MARKUP)
    page.locator("#units").get_by_role("link", name=MARKUP).click()
    expect(page.locator("#events-title")).to_have_text(f"Events of unit {MARKUP}")
    for path in (f"/tests/{test}", f"/?q={test}", "/alerts", f"/audit?test={test}"):
        page.goto(daemon.url + path)
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)


@pytest.mark.parametrize(("width", "scheme"), [(320, "light"), (1920, "dark")])
def test_every_page_fits_the_screen_and_can_be_read(page, daemon, start, width, scheme):
    long = "W" * 120
    test = start(failure(long, 50, mode=long), *REJECTING, b"rubbish", title=long)
    start(running(100))
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    for path in ("/", f"/tests/{test}", "/start", "/alerts", "/audit", "/docs"):
        page.goto(daemon.url + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, path
        assert page.evaluate(FAINT_TEXT) == [], path
    red = page.evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)")
    assert (red < 128) == (scheme == "dark")


def test_the_page_says_when_it_loses_the_monitor_and_then_catches_up(page, serve, connect_rig):
    daemon = serve(plan_text())
    visit(page, daemon, "/tests/lot")
    lost = page.get_by_text("Lost contact with the monitor")
    if hasattr(signal, "SIGSTOP"):  # frozen, as when a cable is pulled: no connection closes
        daemon.process.send_signal(signal.SIGSTOP)
        expect(lost).to_be_visible()
        daemon.process.send_signal(signal.SIGCONT)
        expect(lost).to_be_hidden()
    daemon.kill()
    expect(lost).to_be_visible()
    expect(page).to_have_title(re.compile("^No contact"))
    connect_rig(daemon.start()).send(failure("A7", 120))
    expect(page.locator("#events")).to_contain_text("Unit A7 failed")
    expect(lost).to_be_hidden()


def test_logging_in_leads_back_and_a_new_password_logs_the_page_out(page, secured):
    add_account(secured, "late-shift", "operator", PASSWORD)
    page.goto(f"{secured.url}/tests/lot")
    page.get_by_label("Name").fill("late-shift")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Record an event").click()
    expect(page.get_by_label("Your name")).to_have_count(0)
    password_hash = users.hash_password("another oven door")
    with writing(secured) as transaction:
        users.set_password(transaction, "late-shift", password_hash, "admin")
    expect(page).to_have_url(f"{secured.url}/login?next=%2Ftests%2Flot")


def test_a_page_on_another_port_cannot_act_with_an_operators_cookie(page, secured, cleanup):
    other = http.server.ThreadingHTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler)
    threading.Thread(target=other.serve_forever, daemon=True).start()
    cleanup(other.server_close)
    cleanup(other.shutdown)
    login = {"name": "day-shift", "password": PASSWORD}
    assert page.request.post(f"{secured.url}/api/login", data=login).ok
    page.goto(f"http://127.0.0.1:{other.server_port}/")
    attempt = """(url) => Promise.allSettled(["cors", "no-cors"].map((mode) => fetch(url, {
      method: "POST", mode, credentials: "include", body: '{"reason": "from elsewhere"}',
      headers: {"Content-Type": "application/json"},
    })))"""
    page.evaluate(attempt, f"{secured.url}/api/tests/lot/abort")
    assert secured.status().state == "running"


def test_strays_are_moved_and_the_dispute_that_follows_is_recounted(page, daemon, rig, start):
    test = start(running(260))
    rig.send(*REJECTING, test=test.upper())
    visit(page, daemon, f"/tests/{test}")
    page.get_by_role("button", name="Move them here").click()
    send(page, "Move them", reason="the rig's id was in capitals")
    expect(page.locator("#disputed")).to_contain_text("would reject at 140 h")
    assert page.evaluate(FAINT_TEXT) == []
    page.get_by_role("button", name="Recount").click()
    send(page, "Recount", reason="they are this lot's")
    expect(page.locator("#verdict")).to_contain_text(
        re.compile("Rejected at 140 h.*recounted", re.S)
    )


def test_a_head_start_is_set_and_the_hold_that_follows_is_released(page, daemon, start):
    rig = {"layout": "together", "units": 20, "real_time": True}
    test = start(stress(10, "160 C"), running(100), rig=rig, stress=HEATED)
    visit(page, daemon, f"/tests/{test}")
    page.get_by_role("button", name="Set a head start").click()
    send(page, "Set it", time="100", reason="per the logbook")
    expect(page.locator("#held")).to_contain_text("stress above the plan's")
    page.get_by_role("button", name="Release").click()
    send(page, "Release the test", reason="the step was planned")
    expect(page.locator("#caveats")).to_contain_text("A person released the test")
    expect(page.locator("#risks")).not_to_contain_text("True")
