"""Approving, returning and withdrawing."""

import pytest

from monitor.accounts import users
from monitor.errors import InputError
from monitor.ledger.chain import appending
from monitor.ledger.kinds.head_start import HeadStartBody
from monitor.ledger.kinds.recount import RecountBody
from monitor.ledger.verify import verify
from monitor.service.logbook import NoteRequest, add_note, change_about
from monitor.service.reviews import review
from tests.samples import ACCEPTING, REJECTING, failure, running


def sign(lab, action="approve", actor="quality", comment="read in full", **more):
    return lab.commit(lambda work: review(work, "lot", action, comment, actor, **more))


def test_only_a_finished_undisputed_test_can_be_approved(lab):
    lab.start()
    with pytest.raises(InputError, match="has not finished"):
        sign(lab)
    lab.send(running(260), *REJECTING)
    with pytest.raises(InputError, match="is disputed"):
        sign(lab)
    disputed = lab.saved().decision.seq
    sign(lab, "return", comment="recount it")
    assert (lab.saved().review.state, lab.causes[-1].kind) == ("returned", "review-returned")
    lab.revise(RecountBody("they are real"))
    assert lab.saved().review is None
    with pytest.raises(InputError, match="has changed meanwhile"):
        sign(lab, decision=disputed)
    sign(lab)
    assert lab.saved().status().review.state == "approved"
    assert verify(lab.store).ok


@pytest.mark.parametrize("name", ["day-shift", "Day-Shift", "day- shift"])
def test_whoever_changed_the_record_cannot_approve_unless_the_lab_allows(file_lab, name):
    with pytest.raises(InputError, match="another reviewer must approve"):
        sign(file_lab, actor=name)
    sign(file_lab, actor=name, self_approval=True)
    found = file_lab.saved().review
    assert (found.own_work, found.authenticated) == (True, False)
    assert verify(file_lab.store).ok


def test_approval_locks_the_test_until_it_is_withdrawn(file_lab):
    lab = file_lab
    sign(lab)
    changes = [
        lambda: lab.correct(6, "void"),
        lambda: lab.revise(RecountBody("again")),
        lambda: lab.revise(HeadStartBody(1, "earlier")),
        lambda: lab.record(failure(9, 950)),
        lambda: lab.commit(lambda work: work.reassign("lot", "Lot", "ours", "day-shift")),
        lambda: lab.commit(lambda work: add_note(work, "lot", NoteRequest("hm"), "day-shift")),
        lambda: lab.commit(lambda work: change_about(work, "lot", {"lot": "8"}, "day-shift")),
        lambda: sign(lab),
        lambda: sign(lab, "return"),
    ]
    for change in changes:
        with pytest.raises(InputError, match="is locked"):
            change()
    with pytest.raises(InputError, match="say why"):
        sign(lab, "withdraw", comment="")
    sign(lab, "withdraw")
    changes[5]()
    sign(lab)
    assert lab.saved().review.revision == 2
    assert verify(lab.store).ok


def test_a_rig_is_still_heard_after_approval_and_a_dispute_alerts_the_reviewer(lab):
    lab.start()
    lab.send(running(260))
    sign(lab)
    lab.send(*REJECTING)
    (told,) = [cause for cause in lab.causes if cause.kind == "approval-disputed"]
    assert "quality" in told.detail and lab.saved().status().disputed
    assert verify(lab.store).ok


def test_with_accounts_only_a_reviewer_reviews_and_verify_compares_the_roles(lab):
    lab.start()
    lab.send(*ACCEPTING)
    with appending(lab.store) as transaction:
        users.add_account(transaction, "day-shift", "operator", None, "admin")
        users.add_account(transaction, "quality", "reviewer", None, "admin")
    with pytest.raises(InputError, match="only a reviewer"):
        sign(lab, actor="day-shift")
    seq = sign(lab)
    assert lab.saved().review.authenticated and verify(lab.store).ok
    lab.tamper("UPDATE accounts SET role = 'reviewer'")
    assert "stored as reviewer, but the ledger gives operator" in verify(lab.store).problems[0].text
    lab.tamper("UPDATE accounts SET role = 'operator' WHERE name = 'day-shift'")
    lab.tamper("INSERT INTO tokens VALUES ('hash', 'quality', 'mine', '2026', NULL)")
    assert "not in the ledger" in verify(lab.store).problems[0].text
    lab.tamper(f"UPDATE ledger SET actor = 'day-shift' WHERE seq = {seq}")
    lab.rechain()
    assert "no reviewer's account" in verify(lab.store).problems[0].text
