"""Planning and starting a test in Chromium, and the routes and the worker behind it."""

import json
import math
import re

import psutil
import pytest
from playwright.sync_api import expect

from tests.command import lifemon_json
from tests.daemon import Daemon
from tests.samples import plan_text
from tests.waiting import wait_for
from tests.web.browsing import FAINT_TEXT, visit
from tests.web.clients import MARKUP, client_of

FIELDS = {"id": "planned", "life": 2000, "reliability": 0.9, "confidence": 0.9, "shape": 2}
FIELDS |= {"units": 24}
SLOW = FIELDS | {"shape": None, "shape_low": 1.6, "shape_high": 2.5, "units": 40}


def fill(page, **fields):
    for name, value in fields.items():
        page.locator(f"main [name='{name}']").fill(value)


def answers(http, fields):
    design = http.post("/api/plans/draft", json=fields).json()["design"]
    return http.stream("POST", "/start/answers", json={"design": design, "from_form": True})


def workers(daemon):
    children = psutil.Process(daemon.process.pid).children()
    return [child for child in children if running(child) and "planner" in child.cmdline()[-1]]


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_test_is_planned_and_started_by_keyboard_alone(page, daemon, http):
    def tab_to(name, text=None):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.name || document.activeElement.id") == name:
                return text and page.keyboard.insert_text(text)
        pytest.fail(f"Tab does not reach {name}")

    visit(page, daemon, "/start")
    tab_to("life", "2000")
    tab_to("shape", "2")
    tab_to("stress_kind")
    page.keyboard.press("ArrowDown")
    tab_to("factor", "4")
    tab_to("id", "by-keyboard")
    tab_to("title", MARKUP)
    tab_to("about.lot", "7")
    tab_to("serials", "Serial\n" + "".join(f"SN-{number}\n" for number in range(16)))
    expect(page.locator("#start")).to_be_enabled()
    expect(page.locator("#start")).to_have_text("Start the test")
    expect(page.locator("#answer .aside")).to_contain_text("The risks rest on the shape")
    shown = page.locator("#answer td b").all_inner_texts()
    quickest = float(page.locator(".lengths .large").last.inner_text().split()[0])
    # With no failure, n units show B10 at 90% once n (t / life)^2 ln 0.9 = ln 0.1.
    classical = 2000 / 4 * math.sqrt(math.log(0.1) / math.log(0.9) / 16)
    row = page.get_by_role("row", name=re.compile("^Classical, 0 failures allowed 16"))
    expect(row).to_contain_text(f"{classical:.4g}")
    expect(page.get_by_role("img", name="against the number of units")).to_be_visible()
    assert page.evaluate(FAINT_TEXT) == []
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 375

    tab_to("actor", "day-shift")
    page.keyboard.press("Enter")
    page.wait_for_url("**/tests/by-keyboard")
    (entry,) = daemon.entries(test="by-keyboard", kind="plan")
    terms, risks = entry["body"]["terms"], entry["body"]["risks"]
    assert shown == [f"{risks['true_alpha']:.1%}", f"{risks['true_gamma']:.1%}"]
    assert (terms["plan"]["title"], terms["plan"]["about"]) == (MARKUP, {"lot": "7"})
    # With no failure, W is n (4 t)^2 (1 / scale1^2 - 1 / scale0^2).
    gain = 16 * 4**2 * -math.log(0.9) / 2000**2 * (1 - 1 / 4)
    assert quickest == pytest.approx(math.sqrt(terms["accept_margin"] / gain), rel=1e-3)


def test_mistakes_stand_beside_their_fields_and_no_stale_answer_stays(page, daemon, start):
    taken = start()
    visit(page, daemon, "/start")
    fill(page, life="2,000", confidence="100", id="a b")
    expect(page.locator("#error-id")).to_contain_text("letters")
    marked = page.locator("[aria-invalid=true]").evaluate_all("all => all.map((e) => e.name)")
    assert marked == ["life", "confidence", "shape", "units", "id"]
    expect(page.locator("#f-life")).to_have_accessible_description(re.compile("without a comma"))
    page.keyboard.press("Enter")
    expect(page.locator("#f-life")).to_be_focused()

    fill(page, life="2000", confidence="90", shape="2", units="3", id=taken)
    expect(page.locator("#error-units")).to_contain_text("It would take 6 units.")
    fill(page, units="6")
    expect(page.locator("#risks-title")).to_be_visible()
    expect(page.locator("#error-id")).to_contain_text("with another plan")
    expect(page.locator("#start")).to_be_disabled()
    fill(page, id="free")
    expect(page.locator("#start")).to_be_enabled()
    at_once = page.evaluate("""() => {
      const life = document.getElementById("f-life");
      life.value = "3000";
      life.dispatchEvent(new Event("input", { bubbles: true }));
      const [answer, start] = document.querySelectorAll("#answer, #start");
      return [answer.textContent, start.disabled];
    }""")
    assert at_once == ["", True]
    expect(page.locator("#answer")).to_contain_text("B10 at least 3,000 h")


def test_a_downloaded_plan_gets_the_same_answer_as_a_file(page, daemon, tmp_path):
    visit(page, daemon, "/start")
    page.select_option("#f-method", "classical")
    fill(page, life="2000", shape="2", units="24", id="from-file", title="Lüfter")
    expect(page.locator("#start")).to_have_text("Start despite the warnings")
    lengths = page.locator(".lengths").inner_text()
    with page.expect_download() as download:
        page.click("#download")
    text = download.value.path().read_text("utf-8")
    assert download.value.suggested_filename == "from-file.toml"
    page.get_by_label("Plan file").check()
    expect(page.locator("#f-plan")).to_have_value(text)

    fill(page, plan=text.replace("[rig]", "[rigg]"))
    expect(page.locator("#error-plan")).to_contain_text("Did you mean 'rig'?")
    (tmp_path / "saved.toml").write_text(text, "utf-16")
    page.set_input_files("#f-file", tmp_path / "saved.toml")
    expect(page.locator("#start")).to_be_enabled()
    assert page.locator(".lengths").inner_text() == lengths
    fill(page, actor="day-shift")
    page.click("#start")
    page.wait_for_url("**/tests/from-file")
    (entry,) = daemon.entries(test="from-file", kind="plan")
    assert entry["body"]["terms"]["plan"]["title"] == "Lüfter"

    visit(page, daemon, "/start")
    page.get_by_label("Plan file").check()
    fill(page, plan=text)
    expect(page.get_by_role("link", name="already started")).to_be_visible()


def test_a_slow_plan_shows_progress_and_gives_way_to_the_next(page, daemon):
    visit(page, daemon, "/start")
    page.select_option("#f-shape_kind", "range")
    fill(page, life="2000", shape_low="1.5", shape_high="2.6", units="60")
    expect(page.locator("#working progress")).to_have_attribute("value", re.compile(r"0\.\d"))
    page.select_option("#f-shape_kind", "one")
    page.select_option("#f-layout", "one-at-a-time")
    fill(page, shape="3")
    expect(page.locator("#answer")).to_contain_text("one after another")
    expect(page.locator("#working")).to_be_hidden()


def test_the_first_estimate_of_an_inspected_plan_cannot_be_started(http):
    with answers(http, FIELDS | {"life": 300, "units": 12, "inspect_every": 168}) as stream:
        parts = (line for line in map(json.loads, stream.iter_lines()) if "part" in line)
        first, final = next(parts), next(parts)
    assert (first["warned"], final["warned"]) == (None, False)
    assert ["first estimate" in part["html"] for part in (first, final)] == [True, False]


def test_the_study_is_that_of_lifemon_plan(http, tmp_path):
    (tmp_path / "plan.toml").write_text(plan_text(), "utf-8")
    study = http.post("/api/plans/study", json={"plan": plan_text()}).json()
    assert study == lifemon_json("plan", tmp_path / "plan.toml")
    few = http.post("/api/plans/draft", json=FIELDS | {"units": 3}).json()["plan"]
    refused = http.post("/api/plans/study", json={"plan": few, "source": "few.toml"})
    assert (refused.status_code, refused.json()["error"][:24]) == (400, "few.toml: stopping.rule:")


def test_the_preview_of_the_first_release_still_answers(http):
    assert "rejecting" in http.post("/start/preview", json={"plan": plan_text(id="old")}).text


def test_a_viewer_cannot_plan(secured):
    with client_of(secured, token=secured.tokens["viewer"]) as http:
        codes = [http.get(path).status_code for path in ("/start", "/fit")]
        for path in ("/start/check", "/start/answers", "/fit/result"):
            codes.append(http.post(path, json={}).status_code)
    assert codes == [403] * 5


def test_the_worker_starts_late_drops_abandoned_work_returns_and_ends(tmp_path, cleanup):
    daemon = Daemon(tmp_path, env={"XDG_CACHE_HOME": str(tmp_path)})
    cleanup(daemon.kill)
    with client_of(daemon.start(), name="day-shift") as http:
        assert workers(daemon) == []
        http.get("/start")
        (first,) = workers(daemon)
        with answers(http, SLOW) as stream:
            next(stream.iter_lines())
        wait_for(lambda: first.num_threads() == 1, "the job to end")
        assert not (tmp_path / "lifemon").exists()  # where solved limits would have been kept

        with answers(http, SLOW) as stream:
            lines = stream.iter_lines()
            next(lines)
            first.kill()
            assert "worker process stopped" in json.loads(list(lines)[-1])["fault"]
        with answers(http, FIELDS) as stream:
            assert any("How long" in line for line in stream.iter_lines())
        (second,) = workers(daemon)
        mapped = [region.path for region in psutil.Process(daemon.process.pid).memory_maps()]
        assert not re.search("numpy|scipy|matplotlib", " ".join(mapped))
        with answers(http, SLOW) as stream:
            next(lines := stream.iter_lines())
            daemon.kill()
    wait_for(lambda: not running(second), "the worker to end")
    assert "Traceback" not in daemon.log
