"""A day's work at a lab with no live rig, in Chromium."""

import csv
import io
import re
from pathlib import Path

from playwright.sync_api import expect

from tests.samples import ACCEPTING, REJECTING, plan_text, running
from tests.web.browsing import FAINT_TEXT, send, visit
from tests.web.clients import MARKUP

SERIALS = [f"SN-{n}" for n in range(1, 21)]
INSPECTED = {"layout": "together", "inspect_every": "100 h", "serials": SERIALS}
PHOTO = Path(__file__).parents[2] / "docs" / "images" / "fit-probability.png"


def test_an_inspection_is_ticked_confirmed_and_corrected_on_a_tablet(page, daemon, start):
    test = start(rig=INSPECTED)
    page.set_viewport_size({"width": 768, "height": 1024})
    visit(page, daemon, f"/tests/{test}")
    expect(page.locator("#standing")).to_contain_text("Next inspection at 100 h")
    page.get_by_role("button", name="Enter an inspection").click()
    dialog = page.get_by_role("dialog")
    for serial in SERIALS[:5]:
        dialog.get_by_role("checkbox", name=serial, exact=True).check()
    send(page, "Record", time="100")
    expect(dialog).to_contain_text(re.compile("rejects the lot.*Nothing is saved yet", re.S))
    assert page.evaluate(FAINT_TEXT) == []
    assert daemon.entries(test=test, kind="event") == []
    dialog.get_by_role("checkbox", name="rejects the lot").check()
    send(page, "Record")
    expect(page.locator("#verdict")).to_contain_text("Rejected at 100 h with 5 failures")

    page.get_by_role("button", name="Correct entry").click()
    for serial in SERIALS[1:5]:
        dialog.get_by_role("checkbox", name=serial, exact=True).uncheck()
    dialog.get_by_role("checkbox", name="withdraws the verdict").check()
    send(page, "Correct", reason="four were only unplugged")
    expect(page.locator("#verdict")).to_contain_text("Reopened")
    expect(page.locator("#units tr", has_text="SN-20")).to_contain_text("seen working at 100 h")
    assert daemon.status(test).failures == 1


def test_an_inspection_is_entered_by_keyboard_and_a_changed_form_is_confirmed_anew(
    page, daemon, start
):
    test = start(rig=INSPECTED | {"serials": SERIALS[:3]})
    visit(page, daemon, f"/tests/{test}")
    for key in ("Tab", "Enter", "Tab", "Enter"):  # skip the navigation, and open the form
        page.keyboard.press(key)
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_role("checkbox")).to_have_count(3)
    for key in ("Tab", "Tab", "Space", "Tab", "Tab", "Tab", "Tab"):  # tick SN-2; on to the time
        page.keyboard.press(key)
    page.keyboard.type("160")
    far = dialog.get_by_role("checkbox", name="far beyond")
    expect(far).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    page.keyboard.press("Shift+Tab")
    page.keyboard.type("170")
    expect(dialog).to_contain_text("170 h is far beyond")
    expect(far).not_to_be_checked()
    for key in ("Tab", "Space", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("day-shift")
    page.keyboard.press("Enter")
    expect(page.locator("#events")).to_contain_text("170 h: unit SN-2 found failed")


def test_without_serials_words_for_nothing_and_lists_never_become_units(page, daemon, start):
    test = start({"type": "inspection", "time": 150, "failed": ["A1"]})
    visit(page, daemon, f"/tests/{test}")
    page.get_by_role("button", name="Record an event").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("What happened").select_option("inspection")
    for typed in ("none", "A3, A7"):
        send(page, "Record", time="168", another=typed)
        expect(dialog.locator(".mistake")).to_contain_text(f"'{typed}' would be recorded as the")
    dialog.locator("[name=another]").fill(MARKUP[:20])
    dialog.get_by_role("button", name="Add").click()
    send(page, "Record", another="A2")
    expect(page.locator("#events")).to_contain_text(f"units {MARKUP[:20]}, A2 found failed")


def test_a_date_in_the_readers_zone_is_entered_less_downtime(page, daemon, start):
    test = start(rig=INSPECTED | {"real_time": True, "head_start": "100 h"})
    visit(page, daemon, f"/tests/{test}")
    expect(page.locator("#standing")).to_contain_text("Inspection due")
    page.get_by_role("button", name="Log downtime").click()
    send(page, "Log it", since="2020-01-01T09:00", until="2020-01-01T18:00", text="power lost")
    expect(page.locator("#logbook")).to_contain_text(re.compile("1 Jan 2020, 09:00.*power", re.S))
    assert daemon.entries(test=test, kind="note")[0]["body"]["downtime"]["since"][11:16] == "00:00"
    page.get_by_role("button", name="Enter an inspection").click()
    page.get_by_role("dialog").get_by_label("A date and hour").check()
    page.get_by_role("button", name="Now").click()
    send(page, "Record")
    expect(page.locator("#standing")).to_contain_text("Next inspection at 200")


def test_a_photo_and_details_are_added_and_the_test_approved_and_repeated(page, daemon, start):
    test = start(*ACCEPTING, about={"lot": "7", "part": MARKUP})
    visit(page, daemon, f"/tests/{test}")
    page.get_by_role("button", name="Add a note or photo").click()
    page.get_by_label("A photo or another file").set_input_files(PHOTO)
    send(page, "Save the note", text=MARKUP, unit="2")
    expect(page.locator("#logbook")).to_contain_text(f"Unit 2: {MARKUP}")
    page.locator("#logbook img").scroll_into_view_if_needed()
    expect(page.locator("#logbook img")).not_to_have_js_property("naturalWidth", 0)
    page.get_by_role("button", name="Edit what is on test").click()
    page.get_by_role("dialog").get_by_label("customer").fill("Acme")
    send(page, "Save")
    expect(page.locator("#about-test")).to_contain_text("Acme")

    page.get_by_role("button", name="Approve").click()
    send(page, "Approve", comment="read in full")
    expect(page.locator("#review")).to_contain_text("Approved by day-shift")
    expect(page.get_by_role("button", name="Correct entry")).to_have_count(0)
    page.get_by_role("button", name="Withdraw the approval").click()
    send(page, "Withdraw it", comment="wrong customer")
    expect(page.get_by_role("button", name="Correct entry")).to_have_count(4)

    page.get_by_role("button", name="Next lot").click()
    send(page, "Start it", test=f"{test}-b", lot="8", serials="Serial\n" + "\n".join(SERIALS))
    expect(page).to_have_url(f"{daemon.url}/tests/{test}-b")
    expect(page.locator("#units")).to_contain_text("SN-20")
    assert daemon.status(f"{test}-b").about == {"part": MARKUP, "customer": "Acme", "lot": "8"}


def test_finished_tests_are_searched_sorted_filtered_and_saved(page, daemon, start):
    good = start(
        running(260),
        about={"lot": "=B10", "part": "relay-x"},
        rig={"layout": "together", "serials": SERIALS},
    )
    bad = start(*REJECTING, about={"lot": "B9", "part": "relay-x"})
    waiting = start(about={"part": "relay-x"})
    visit(page, daemon, "/")
    page.get_by_label("Find a test").fill("RELAY-X")
    names = page.locator(".finished tbody th a")
    expect(names).to_have_text([bad, good])
    expect(page.locator(".card h2")).to_have_text([waiting])
    page.locator("#finished").get_by_role("link", name="Outcome").click()
    expect(names).to_have_text([good, bad])
    with page.expect_download() as download:
        page.get_by_role("link", name="Save as CSV").click()
    rows = csv.DictReader(io.StringIO(Path(download.value.path()).read_text("utf-8-sig")))
    assert [(r["outcome"], r["about.lot"]) for r in rows] == [
        ("accepted", "'=B10"),
        ("rejected", "B9"),
    ]
    page.get_by_label("Outcome").select_option("rejected")
    expect(names).to_have_text([bad])
    page.get_by_label("To", exact=True).fill("2020-01-01")
    expect(page.locator("#finished")).to_contain_text("No finished test matches")
    visit(page, daemon, "/?q=relay-x+sn-17")
    expect(names).to_have_text([good])


def test_300_alerts_leave_the_navigation_whole_and_are_acknowledged_together(
    page, serve, connect_rig
):
    daemon = serve(*(plan_text(id=f"lot-{n}") for n in range(300)))
    rig = connect_rig(daemon)
    for sent in [rig.publish(b"rubbish", f"lot-{n}") for n in range(300)]:
        sent.wait_for_publish(60)
    page.set_viewport_size({"width": 375, "height": 700})
    visit(page, daemon, "/alerts")
    expect(page.locator("#nav .count")).to_contain_text("300")
    boxes = [link.bounding_box() for link in page.locator("#nav a").all()]
    assert len({box["y"] for box in boxes}) == 1 and max(box["height"] for box in boxes) < 50
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    page.get_by_role("button", name="Choose all").click()
    page.get_by_role("button", name="Acknowledge those chosen").click()
    send(page, "Acknowledge", note="a stray script")
    expect(page.locator("#nav .count")).to_contain_text("200")
