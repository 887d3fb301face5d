"""Approving a finished test, returning it, and withdrawing an approval."""

from monitor.accounts.users import read_roster
from monitor.alerts.lifecycle import clear
from monitor.errors import InputError
from monitor.ledger.chamber_clock import describe_stale_times
from monitor.ledger.entry import Entry
from monitor.ledger.kinds import ENTRY_KINDS
from monitor.ledger.kinds.review import ReviewAction, ReviewBody
from monitor.ledger.queries import find_kinds
from monitor.ledger.saved import SavedTest
from monitor.plans.serials import folded
from monitor.service.unit_of_work import UnitOfWork


def review(
    work: UnitOfWork,
    test: str,
    action: ReviewAction,
    comment: str,
    actor: str,
    *,
    decision: int | None = None,
    self_approval: bool = False,
) -> None:
    """`decision` is the one that the reviewer has read, if they say."""
    saved = work.test(test) if action == "withdraw" else work.unlocked(test)
    if saved.decision is None:
        why = "was aborted, with no verdict" if saved.state.aborted else "has not finished"
        raise InputError(f"Test {test!r} {why}, so there is no result to review.")
    if decision not in (None, saved.decision.seq):
        raise InputError(f"The decision of test {test!r} has changed meanwhile. Read it again.")
    if action == "withdraw" and not saved.annotations.approval:
        raise InputError(f"Test {test!r} is not approved, so there is nothing to withdraw.")
    if action != "approve" and not comment:
        raise InputError("comment: say why, for the record.")
    accounts = read_roster(work.transaction.connection).accounts
    if accounts and not (actor in accounts and accounts[actor].role == "reviewer"):
        raise InputError(f"{actor!r} is not a reviewer, and only a reviewer may do this.")
    own_work = action == "approve" and _check_approval(work, saved, actor, self_approval)
    body = ReviewBody(action, comment, saved.decision.seq or 0, bool(accounts), own_work)
    work.annotate(saved, actor, body)
    work.announce.add(test)
    if action == "approve":
        clear(work.transaction, "review-returned", test, f"{actor} approved the test.")
    elif action == "return":
        work.tell("review-returned", test, f"{actor} returned it: {comment}")
    else:
        work.tell("approval-withdrawn", test, f"{actor} withdrew the approval: {comment}")


def _check_approval(work: UnitOfWork, saved: SavedTest, actor: str, self_approval: bool) -> bool:
    """Returns whether the reviewer has changed the test's record."""
    if saved.state.disputed:
        raise InputError(
            f"Test {saved.id!r} is disputed, so it cannot be approved. Check its late events, and "
            "have it recounted first."
        )
    if stale := describe_stale_times(work.transaction.connection, saved):
        raise InputError(f"Test {saved.id!r} cannot be approved yet. {stale}")
    own = _changes_by(work, saved, actor)
    if own and not self_approval:
        raise InputError(
            f"{actor} changed the record of test {saved.id!r} (the {own[0].kind} in entry "
            f"{own[0].seq}), so another reviewer must approve it. A lab of one can set "
            "self_approval = true, and the report then says so."
        )
    return bool(own)


def _changes_by(work: UnitOfWork, saved: SavedTest, actor: str) -> list[Entry]:
    kinds = [kind for kind, body in ENTRY_KINDS.items() if body.bars_approval]
    entries = find_kinds(work.transaction.connection, kinds, saved.id)
    return [entry for entry in entries if folded(entry.actor) == folded(actor)]
