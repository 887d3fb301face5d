"""A test's record, as a browser shows and prints it."""

import re
import shutil
import subprocess

import pytest

from monitor.ledger.kinds.restore import RestoreBody
from monitor.plans.terms import Risks
from monitor.reports.record import record_html
from monitor.reports.record_history import MOST_ROWS
from tests.command import lifemon
from tests.lab import Lab
from tests.samples import ACCEPTING, REJECTING, failure, plan_text, removed, running

SCRIPT = "</style></td><script>document.title='run'</script><img src=x>{{7*7}}$x^$"


@pytest.fixture(scope="module")
def page():
    if not (program := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program).new_page()


@pytest.fixture
def lab(tmp_path, cleanup):
    lab = Lab(tmp_path / "data")
    cleanup(lab.close)
    return lab


def show(page, lab):
    with lab.store.read() as connection:
        page.set_content(record_html(connection, "lot"))
    return page.inner_text("main")


def rows(page, table, *columns):
    found = page.eval_on_selector_all(
        f"#{table} tbody tr", "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
    )
    return [tuple(" ".join(row[column].split()) for column in columns) for row in found]


def test_it_gives_the_verdict_the_risks_and_a_checkpoint_that_verifies(page, lab, tmp_path):
    lab.start(risks=Risks(true_alpha=0.037, true_gamma=0.081, warnings=("Mind the shape.",)))
    lab.send(*ACCEPTING)
    lifemon("report", "lot", *lab.arguments, cwd=tmp_path)
    page.set_content((tmp_path / "lot.html").read_text("utf-8"))
    words = page.inner_text("main")
    assert page.inner_text("#verdict strong") == "Passed"
    assert page.inner_text("#approval strong") == "Not approved"
    # The reference file's "accepted between two reports".
    assert "Accepted at 410.621 h with 3 failures: W = 5.31625" in page.inner_text("#verdict")
    assert rows(page, "failures", 4, 6) == [("120", "1"), ("205", "2"), ("260", "3")]
    assert rows(page, "failures", 7)[-1] == ("2.26351",)
    assert re.search(r"5\.0%\s+3\.7%.*10\.0%\s+8\.1%", words, re.S)
    for expected in ("Mind the shape.", "Assumptions", "lifemon 0.", plan_text().strip()):
        assert expected in words
    assert page.locator("figure svg").count() == 3
    lifemon("verify", "--checkpoint", page.inner_text("#checkpoint"), *lab.arguments)


def test_it_shows_each_correction_and_the_decision_that_was_superseded(page, lab):
    words = show(page, lab.eventful())
    assert "2 corrections, which withdrew 1 earlier decision" in words
    assert rows(page, "failures", 0, 4, 5, 6) == [
        ("3", "60", "counted", "1"),
        ("6", "85", "counted", "2"),
        ("7", "110", "counted as removed Excused by entry 11.", "2"),
        ("8", "145", "counted Amended by entry 13.", "3"),
    ]
    assert rows(page, "corrections", 1, 2, 4, 5, 6)[1] == (
        lab.entries()[12].at[:19].replace("T", " "),
        *("day-shift", "Unit 4 failed at 140 h", "Unit 4 failed at 145 h", "mistyped"),
    )
    standing = [("9", "superseded by entry 12"), ("12", ""), ("15", "stands")]
    assert rows(page, "decisions", 0, 4) == standing
    assert rows(page, "set-aside", 3) == [("{not json",)]


def test_late_refused_and_void_failures_are_all_listed(page, lab):
    lab.send(failure("early", 1))
    lab.start()
    lab.correct(lab.send(failure("slip", 5)), "void")
    lab.send(*REJECTING[:2], failure(1, 70), failure(1, 70), *REJECTING[2:], failure(9, 100))
    lab.send(*(b"noise %d" % number for number in range(MOST_ROWS + 7)))
    words = show(page, lab)
    results = [result.split()[0] for (result,) in rows(page, "failures", 5)]
    assert results == ["refused", "void", *["counted"] * 2, "refused,", *["counted"] * 2, "late"]
    for expected in ("refused, 2 times", "1 report of a failure dated before", "And 7 more"):
        assert expected in words


EXPONENTIAL = {
    "h0": {"distribution": "exponential", "mean": 2000},
    "h1": {"distribution": "exponential", "mean": 1000},
    "rig": {"layout": "together", "units": 5, "replace": True},
}
HEAT = {"name": "heat", "law": "arrhenius", "use": "25 C", "test": "30 C", "e_over_k": 5000}
CASES = {
    "Running: no verdict yet": ({}, []),
    "Truncated after 2 failures": (
        {"rig": {"layout": "one-at-a-time"}, "stopping": {"rule": "fixed", "failures": 2}},
        [failure(1, 500), failure(2, 300)],
    ),
    "counted as removed": (
        {"rig": {"layout": "stations", "units": 3}, "modes": {"count": ["a"], "other": ["b"]}},
        [running(50, unit=1), failure(2, 80, mode="b"), removed(3, 90)],
    ),
    "Total time on test": ({**EXPONENTIAL, "stopping": {"rule": "epstein"}}, [running(9000)]),
    "Inspection: units 3, 4 (short) found failed": (
        {},
        [{"type": "inspection", "time": 90, "failed": [3, {"unit": 4, "mode": "short"}]}],
    ),
    "Stress changed: heat 40 C": (
        {"stress": [HEAT]},
        [{"type": "stress", "time": 10, "levels": {"heat": "40 C"}}],
    ),
    "rules H0 out": ({"h0": {"shape": 2, "scale": 1000, "minimum_life": 50}}, [failure(1, 20)]),
}


@pytest.mark.parametrize("expected", CASES)
def test_every_layout_and_ending_has_a_record(page, lab, expected):
    changes, events = CASES[expected]
    lab.start(**changes)
    lab.send(*events)
    assert expected in show(page, lab)
    assert page.locator("#unverified").count() == 0


def test_text_from_rigs_and_people_stays_text_and_nothing_is_fetched(page, lab):
    lab.start(title=SCRIPT, time_unit="<b>$^$")
    seq = lab.send(SCRIPT.encode(), failure(SCRIPT, 5, mode=SCRIPT))
    lab.correct(seq, "excuse", reason=SCRIPT, actor=SCRIPT)
    lab.abort(SCRIPT)
    assert show(page, lab).count(SCRIPT) >= 9
    assert "Aborted, with no verdict" in page.inner_text("#verdict")
    assert page.locator("script, img, b, [src], [href^=http]").count() == 0


def test_a_restore_is_mentioned_only_if_it_came_during_the_test(page, lab):
    def enter_restore():
        lab.commit(lambda work: work.transaction.append(None, "day-shift", RestoreBody(None, "")))

    enter_restore()
    lab.start()
    enter_restore()
    lab.send(*REJECTING)
    enter_restore()
    assert re.findall(r"day-shift restored .*?entry (\d+)", show(page, lab)) == ["3"]


def test_a_ledger_that_does_not_verify_is_said_so_and_exits_1(page, lab, tmp_path):
    lab.eventful().tamper("UPDATE ledger SET actor = 'someone' WHERE seq = 11")
    done = lifemon("report", "lot", "-o", tmp_path / "r.html", *lab.arguments, expect=1)
    page.set_content((tmp_path / "r.html").read_text("utf-8"))
    assert "Entry 11 is altered" in page.inner_text("#unverified")
    assert "Entry 11 is altered" in done.stdout
    assert page.locator("#checkpoint").count() == 0


def test_it_prints_on_numbered_pages_with_nothing_cut_off(page, lab, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler is not installed")
    lab.eventful().send(failure("x" * 120 + "END", 1000))
    show(page, lab)
    page.pdf(path=tmp_path / "r.pdf", format="A4")
    printed = subprocess.check_output(["pdftotext", "-raw", tmp_path / "r.pdf", "-"], text=True)
    pages = printed.split("\f")[:-1]
    assert "Passed" in pages[0]
    assert all(f"Page {n} of {len(pages)}" in text for n, text in enumerate(pages, 1))
    assert "x" * 120 + "END" in "".join(printed.split())
    assert lab.entries()[-1].hash in "".join(printed.split())
