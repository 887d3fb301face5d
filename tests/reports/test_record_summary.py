"""What page one says. Each format draws these blocks, and its own tests check that it does."""

import contextlib

import pytest

from monitor.ledger.kinds.account import AccountBody
from monitor.ledger.kinds.recount import RecountBody
from monitor.ledger.verify import Findings
from monitor.reports.record import report_document
from monitor.service.logbook import DowntimeGiven
from tests.lab import Lab
from tests.reports.reading import REQUIRED, note, sign
from tests.samples import ACCEPTING, REJECTING, failure, removed, running


@pytest.fixture
def lab(tmp_path):
    with contextlib.closing(Lab(tmp_path / "data")) as lab:
        yield lab


def summary(lab):
    with lab.store.read() as connection:
        blocks = report_document(connection, lab.saved(), Findings()).summary
    said = {b.id: f"{b.title} | {' '.join(b.lines)}" for b in blocks if b.kind == "callout"}
    return {"caveats": ""} | said | {b.id: " ".join(b.items) for b in blocks if b.kind == "bullets"}


NO_CONFIDENCE = {"requirement": {"life": 200, "reliability": 0.9, "shape": 2, "ratio": 2}}
VERDICTS = {
    # With no failure, B10 at 90% is t * sqrt(20 * ln(1 / 0.9) / ln 10). The test accepts when
    # 20 * (t / 200)^2 * ln(1 / 0.9) * (1 - 1 / 4) = ln(0.95 / 0.1), at t = 238.70: so 228.35.
    "Passed | B10 life is at least 228.3 h, with 90% confidence; 200 h was required.": (
        REQUIRED | {"alpha": 0.05},
        [running(900)],
    ),
    "Passed, but that does not show the requirement |": (
        REQUIRED | NO_CONFIDENCE | {"alpha": 0.05, "gamma": 0.1},
        [running(900)],
    ),
    "Failed | The test has not shown the requirement.": (
        REQUIRED,
        [failure(unit, unit) for unit in range(1, 6)],
    ),
    "Failed | The evidence favours the plan's bad life": ({}, REJECTING),
    "Inconclusive |": ({}, [removed(unit, 1) for unit in range(20)]),
    "Running: no verdict yet | This is an interim report, with 1 failure": ({}, REJECTING[:1]),
    "Disputed: the test was accepted": ({}, [running(900), *REJECTING]),
}


@pytest.mark.parametrize("expected", VERDICTS)
def test_the_result_is_in_plain_words(lab, expected):
    changes, events = VERDICTS[expected]
    lab.start(**changes)
    lab.send(*events)
    said = summary(lab)
    assert said["verdict"].startswith(expected)
    assert said["approval"].startswith("Not approved")
    assert "changed" not in said


def test_it_follows_a_review_through_return_approval_and_a_new_revision(lab):
    lab.start()
    lab.send(*ACCEPTING)
    sign(lab, "return", "The lot number is missing.")
    assert "Not approved | quality-lead returned it" in summary(lab)["approval"]
    sign(lab, comment="Checked.")
    approved = summary(lab)["approval"]
    assert approved.startswith("Approved by quality-lead") and "taken on trust" in approved
    assert "revision" not in approved and "Self-approval" not in approved
    sign(lab, "withdraw", "Wrong customer.", "lab-manager")
    withdrawn = summary(lab)["approval"]
    assert withdrawn.startswith("Not approved")
    sign(lab)
    for said in (withdrawn, summary(lab)["approval"]):
        assert "This is revision 2. It replaces revision 1, which quality-lead approved" in said
        assert "lab-manager withdrew that approval" in said and "Wrong customer." in said


def test_it_names_who_turned_a_rejection_into_a_pass_and_approved_it(lab):
    sign(lab.eventful(), actor="day-shift", self_approval=True)
    said = summary(lab)
    assert said["changed"].startswith(
        "A correction changed the verdict | The test had been rejected"
    )
    assert (
        "day-shift excused 1 event, giving the reason \u201cfixture cracked\u201d"
        in said["changed"]
    )
    assert "Self-approval: day-shift" in said["approval"]


def test_voiding_failures_before_they_can_reject_changes_the_verdict_too(lab):
    lab.start()
    for event in REJECTING:
        lab.correct(lab.send(event), "void", reason=".")
    lab.send(running(900))
    assert len(lab.entries(kind="decision")) == 1
    said = summary(lab)["changed"]
    assert "as first received, the test would have been rejected" in said
    assert "day-shift voided 4 events, giving the reason \u201c.\u201d" in said


def test_a_correction_that_leaves_the_verdict_alone_is_only_a_caveat(lab):
    lab.start()
    lab.send(*ACCEPTING)
    lab.correct(2, "amend", failure(1, 121))
    said = summary(lab)
    assert "changed" not in said and "1 correction" in said["caveats"]


def test_a_dispute_after_approval_and_the_recount_are_shown(lab):
    lab.start()
    lab.send(running(900))
    sign(lab)
    lab.send(*REJECTING)
    assert ", but disputed since |" in summary(lab)["approval"]
    sign(lab, "withdraw", "Disputed.")
    lab.revise(RecountBody("the logger was offline"))
    said = summary(lab)
    assert said["verdict"].startswith("Failed")
    assert "had been accepted" in said["changed"] and "offline (by day-shift)" in said["changed"]


@pytest.mark.parametrize("accounts_first", [True, False])
def test_names_are_on_trust_unless_there_were_accounts_from_the_start(lab, accounts_first):
    def add_account():
        body = AccountBody(action="add", name="day-shift", role="operator")
        lab.commit(lambda work: work.transaction.append(None, "administrator", body))

    for step in (add_account, lab.start) if accounts_first else (lab.start, add_account):
        step()
    assert ("taken on trust" in summary(lab)["caveats"]) != accounts_first


def test_downtime_that_is_logged_after_the_decision_is_a_caveat(lab):
    lab.start()
    lab.send(*ACCEPTING)
    note(lab, text="Power lost.", downtime=DowntimeGiven(length="9 h"))
    assert "the chamber was down for 9 h" in summary(lab)["caveats"]
