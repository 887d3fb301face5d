"""From a file of lives to the planner, in Chromium and over HTTP."""

import base64
import math
from importlib.resources import files

import openpyxl
import pytest
from playwright.sync_api import expect
from scipy import stats

from monitor.fitting.uploads import MAX_UPLOAD_BYTES
from monitor.web.pages.fit_wording import in_page_words
from tests.command import lifemon_json
from tests.web.browsing import FAINT_TEXT, visit
from tests.web.clients import MARKUP

FLUID = files("monitor.examples") / "fluid-levels.csv"
FAILED, SURVIVED = [410, 620, 705, 880, 960, 1130], [1200, 1200, 1200]


def upload(http, content, **options):
    return http.post("/api/fits", json={"content": base64.b64encode(content).decode(), **options})


def column(page, header):
    return page.get_by_role("group", name=f"Column {header}", exact=True)


def test_a_file_that_cannot_be_read_is_put_right_and_carried_over(page, daemon, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Hours", "Status"])
    book.active.append([5, "failed"])
    sheet = book.create_sheet("Lot 7")
    sheet.append(["Hours", "Life", "Status", MARKUP])
    for time in FAILED + SURVIVED:
        sheet.append([time, time + 50, 1 + (time in SURVIVED), MARKUP])
    book.save(tmp_path / "lots.xlsx")

    visit(page, daemon, "/start")
    page.fill("#f-life", "300")
    page.get_by_role("link", name="From data").click()
    page.set_input_files("#f-file", tmp_path / "lots.xlsx")
    problem = page.locator("#fit .mistake")
    expect(problem).to_contain_text("lots.xlsx: the data could be on sheet")
    page.get_by_label("Sheet").select_option("Lot 7")
    expect(problem).to_contain_text("Set column “Hours” to “Time”")
    expect(column(page, "Hours")).to_contain_text("410 · 620")
    expect(page.locator("#columns b").last).to_have_text(MARKUP)
    role = column(page, "Hours").get_by_role("combobox")
    role.focus()
    page.keyboard.press("ArrowDown")
    expect(problem).to_contain_text("“Value that means failed”")
    expect(role).to_be_focused()
    page.get_by_label("Value that means failed").fill("1")
    expect(page.locator("#totals")).to_contain_text("6 failed and 3 survived")
    page.wait_for_function("() => document.querySelector('#fit img').naturalWidth > 0")
    assert page.evaluate(FAINT_TEXT) == []
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    page.get_by_role("button", name="Plan a test with this").press("Enter")
    expect(page.locator("#carried")).to_contain_text("lots.xlsx")
    shape, _, _ = stats.weibull_min.fit(stats.CensoredData(FAILED, right=SURVIVED), floc=0)
    assert float(page.input_value("#f-shape")) == pytest.approx(shape, rel=1e-3)
    assert page.input_value("#f-life") == "300"


def test_a_fitted_law_gives_the_planner_its_factor(page, daemon):
    visit(page, daemon, "/start")
    page.fill("#f-life", "300")
    visit(page, daemon, "/fit")
    page.set_input_files("#f-file", FLUID)
    voltage = column(page, "voltage_kV")
    voltage.get_by_role("combobox").select_option("Stress")
    expect(page.locator("#fault")).to_contain_text("Choose the law")
    voltage.get_by_label("Law").select_option("Power")
    voltage.get_by_label("Level in use").fill("20")
    expect(page.get_by_role("heading", name="Life at 20 kV")).to_be_visible()
    page.get_by_role("button", name="Plan a test with this").click()

    expect(page.locator("#carried")).to_contain_text("Its unit of time is s")
    assert page.input_value("#f-life") == ""  # 300 h must not become 300 s
    page.fill("#f-life", "30 h")
    page.fill("#f-units", "100")
    fit = lifemon_json("fit", FLUID, "--stress", "voltage_kV=power")
    factor = math.pow(20 / 40, fit["coefficients"]["voltage_kV"]["estimate"])
    expect(page.locator("#answer")).to_contain_text(f"acceleration factor of {factor:,.0f}")


def test_the_route_gives_the_fit_of_lifemon_fit(http):
    options = {"stress": {"voltage_kV": "power"}, "use": {"voltage_kV": "20"}}
    found = upload(http, FLUID.read_bytes(), name=str(FLUID), **options).json()
    same = lifemon_json("fit", FLUID, "--stress", "voltage_kV=power", "--use", "voltage_kV=20")
    assert found["fit"] == same
    assert [one["role"] for one in found["columns"]] == ["time", "status", "count", "stress"]
    carried = found["planner"]["shapes"][1]["fields"]
    ends = [same["parameters"]["shape"][f"likelihood_{end}"] for end in ("lower", "upper")]
    assert [float(carried["shape_low"]), float(carried["shape_high"])] == pytest.approx(ends, 1e-3)


def test_a_refusal_still_shows_the_columns(http):
    refused = upload(http, b"a;b\nx;1,5\ny;2,5\n", column={"time": "a"})
    assert refused.status_code == 400
    assert refused.json()["error"].startswith("the file, row 2, column 'a'")
    assert [one["samples"] for one in refused.json()["columns"]] == [["x", "y"], ["1,5", "2,5"]]


def test_a_fit_that_no_plan_can_take_says_why(http):
    found = upload(http, b"time\n5\n8\n13\n", distribution="lognormal").json()["planner"]
    assert found["shapes"] == []
    assert "Weibull" in found["notes"][0]


def test_a_file_past_the_limit_is_refused(http):
    refused = upload(http, b"1" * (MAX_UPLOAD_BYTES + 1))
    assert (refused.status_code, refused.json()["error"][:24]) == (413, "The file is over 10 MiB.")


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("If they failed, add --column status=none.", "If they failed, tick “No status column”."),
        ("Add --date-order dmy for the day.", "Set “Order of dates” to “Day first” for the day."),
        ('Add --unit "Temp 1=C".', "Set “Unit” of column “Temp 1” to “C”."),
        ("Say it with --prior T=1:2.", "Say it with `lifemon fit --prior T=1:2`."),
        ("a --use b.csv: 'add --sheet' is odd.", "a --use b.csv: 'add --sheet' is odd."),
    ],
)
def test_messages_name_the_controls_and_leave_the_users_text(message, words):
    assert in_page_words(message, "a --use b.csv") == words
