"""A store written by each release must open, verify and carry on in every later one.

Never rewrite these files. For a new release, add a folder.
"""

import contextlib
import json
import shutil
from pathlib import Path

import pytest

from monitor.ledger.saved import load_tests
from monitor.ledger.second_opinion import second_opinion
from monitor.reports.record import record_html
from tests.command import lifemon, lifemon_json
from tests.lab import Lab
from tests.samples import ACCEPTING, failure, running

RELEASES = sorted((Path(__file__).parents[1] / "data").glob("release-*"))
K = 1 / 600**2 - 1 / 1000**2  # a unit of age t adds K t^2 to W


def within(old, new):
    """Whether `new` says all that `old` did. It may say more."""
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    return new == (pytest.approx(old) if isinstance(old, float) else old)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_store_opens_whole_and_its_tests_carry_on(tmp_path, serve, connect_rig, release):
    expected = json.loads((release / "expected.json").read_text("utf-8"))
    shutil.copytree(release, tmp_path / "monitor" / "data")
    daemon = serve()
    statuses = lifemon_json("status", "--data", daemon.data)
    assert all(within(*pair) for pair in zip(expected["statuses"], statuses, strict=True))
    assert "day-shift" in lifemon("user", "list", "--data", daemon.data).stdout

    rig = connect_rig(daemon)
    rig.send(*ACCEPTING, test="running")  # two are resent, and one is behind the clock
    assert daemon.status("running").decision.time == pytest.approx(410.62098718)
    rig.send(failure("a", 200), test="stations")
    assert daemon.status("stations").w == pytest.approx(K * (300**2 + 250**2))
    rig.send(running(250), test="replaced")
    assert daemon.status("replaced").w == pytest.approx(K * (100**2 + 300**2 + 2 * 400**2 + 260**2))
    lifemon("verify", "--data", daemon.data, "--checkpoint", expected["checkpoint"])


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name)
def test_a_released_export_and_the_signatures_of_its_store_still_verify(tmp_path, release):
    key = json.loads((release / "expected.json").read_text("utf-8"))["key"]
    found = lifemon_json("verify", "--bundle", release / "export.zip", "--key", key)
    assert (found["outcome"]["result"], found["review"]["revision"]) == ("accepted", 2)
    shutil.copytree(release, tmp_path / "data")
    assert lifemon_json("verify", "--data", tmp_path / "data", "--key", key)["keys"] == [key]


def test_wrong_verdicts_of_0_1_0_still_verify_and_their_reports_say_so(tmp_path):
    """That release was sent the histories in data/verdicts, and some of `histories.untidy`."""
    shutil.copytree(RELEASES[0].with_name("untidy-0.1.0"), data := tmp_path / "data")
    lifemon("verify", "--data", data)
    with contextlib.closing(Lab(data)) as lab, lab.store.read() as connection:
        tests = load_tests(connection)
        said = {test: second_opinion(connection, saved) for test, saved in tests.items()}
        assert "today's rules" in record_html(connection, "cold").replace("&#39;", "'").lower()
    for test, then, today in (
        ("all-removed", "accept", "be inconclusive at 1 h"),
        ("insp-stress", "accept", "be rejected at 336 h"),
        ("late", "accept", "be rejected at 130 h"),
        ("late-stress", "accept", "still be running"),
        ("stations-failures-only", "reject", "be held (stations-behind)"),
    ):
        assert (tests[test].decision.verdict, tests[test].state.disputed) == (then, False)
        assert today in said[test]
    assert said["logged-at-check"] is None  # without inspect_every, no rules could know
