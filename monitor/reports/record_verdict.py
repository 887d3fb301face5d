"""A test's result and its approval in plain words, for a report and for a checked export."""

from monitor.formatting import count, moment
from monitor.ledger.saved import SavedTest
from monitor.reports.document import Callout, Tone, clipped
from monitor.sequential.reasons import describe_outcome
from monitor.sequential.status import Decision, Review, Status


def verdict_callout(saved: SavedTest, abort: str = "") -> Callout:
    """`abort` says who aborted the test and why, if anyone did."""
    status, decision = saved.status(), saved.decision
    detail = describe_outcome(saved.terms, saved.state, decision.refused) if decision else ""
    tone: Tone = "warning"
    if status.state == "aborted":
        title, lines = "Aborted, with no verdict", ["The test was stopped early.", abort]
    elif status.held:
        title, lines = "Held: no verdict yet", ["This is an interim report.", status.held.detail]
    elif decision is None:
        title, tone = "Running: no verdict yet", "plain"
        lines = [f"This is an interim report, with {count(status.failures, 'failure')} so far."]
    elif status.disputed:
        title = f"Disputed: the test was {decision.result}, but late events would change that"
        lines, detail = [str(status.dispute)], f"The disputed decision: {detail}"
    elif decision.inconclusive:
        lines = [detail.replace("Inconclusive", "The test ended", 1)]
        title, detail = "Inconclusive", ""
    else:
        title, meaning, tone = _passed_or_failed(saved, status, decision)
        lines = [meaning, status.life_shown or ""]
    return Callout(title, [" ".join(filter(None, lines))], tone, "verdict", detail, large=True)


def _passed_or_failed(
    saved: SavedTest, status: Status, decision: Decision
) -> tuple[str, str, Tone]:
    required, shown = saved.terms.plan.requirement, saved.demonstrated
    if decision.verdict == "reject":
        if required:
            return "Failed", "The test has not shown the requirement.", "bad"
        return "Failed", "The evidence favours the plan's bad life over its good life.", "bad"
    if required is None:
        return "Passed", "The evidence favours the plan's good life over its bad life.", "good"
    risk_kept = status.true_gamma is not None and status.true_gamma <= status.gamma
    if shown.life_lower >= required.value if shown else required.confidence and risk_kept:
        return "Passed", "" if shown else "The test has shown the requirement.", "good"
    meaning = "The plan's rule accepted the lot, but the life shown is less than was required."
    if shown is None:
        meaning = "The plan's rule accepted the lot, but at no stated confidence in that life."
    return "Passed, but that does not show the requirement", meaning, "warning"


def approval_callout(saved: SavedTest) -> Callout:
    review, replaced = saved.review, _replaced_revision(saved)
    if review is None or review.state != "approved":
        why = "No reviewer has approved this result."
        if saved.decision is None:
            why = "Only a test that has reached a decision can be approved."
        elif review and review.state == "returned":
            why = f"{review.by} returned it on {moment(review.at)}: {_quoted(review)}"
        return Callout("Not approved", [why, *replaced], "warning", "approval")
    title = f"Approved by {review.by} on {moment(review.at)}"
    lines = [f"Comment: {_quoted(review)}"] if review.comment else []
    if saved.state.disputed:
        title += ", but disputed since"
        lines.append("The late events came after the approval, which does not allow for them.")
    if review.own_work:
        lines.append(
            f"Self-approval: {review.by} also changed this test's record. The lab allows that, but "
            "the approval is not independent."
        )
    if not review.authenticated:
        lines.append("The monitor had no accounts, so the reviewer's name was taken on trust.")
    tone: Tone = "warning" if saved.state.disputed or review.own_work else "plain"
    return Callout(title, [*lines, *replaced], tone, "approval")


def _replaced_revision(saved: SavedTest) -> list[str]:
    reviews = saved.annotations.reviews
    withdrawals = [place for place, each in enumerate(reviews) if each.state == "withdrawn"]
    if not withdrawals:
        return []
    approval, withdrawal = reviews[withdrawals[-1] - 1], reviews[withdrawals[-1]]
    return [
        f"This is revision {saved.annotations.revision}. It replaces revision "
        f"{approval.revision}, which {approval.by} approved on {moment(approval.at)}. "
        f"{withdrawal.by} withdrew that approval on {moment(withdrawal.at)}: {_quoted(withdrawal)}"
    ]


def _quoted(review: Review) -> str:
    return f"\u201c{clipped(review.comment)}\u201d"
