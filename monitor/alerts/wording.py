"""What an alert says: what happened, to which test, with the figures and what to do next."""

import re
from typing import NamedTuple

from monitor.alerts.causes import Cause
from monitor.alerts.kinds import KINDS
from monitor.alerts.repository import Alert, Severity
from monitor.formatting import count, figure, moment
from monitor.ledger.saved import SavedTest
from monitor.sequential.caveats import RISKS_DO_NOT_APPLY

# These keep a whole message under the 2,000 characters that chat services take.
_MAX_DETAIL, _MAX_PLAN_TITLE, _MAX_CAVEAT = 700, 100, 160
_MENTION = re.compile(r"(?<![A-Za-z0-9])@(?=\S)")


class Words(NamedTuple):
    title: str  # never holds a rig's or a user's text, as services treat titles each their own way
    text: str
    advice: str


class Notification(NamedTuple):
    title: str
    body: str
    severity: Severity


TRIAL = Notification(
    "A test of this destination",
    "This was sent by `lifemon alerts test`. Alerts can reach you here; there is nothing to do.",
    "info",
)


def one_line(text: str, limit: int = _MAX_DETAIL) -> str:
    """Others' text cannot forge a line of the message, or hide one."""
    plain = " ".join(text.split())
    if not plain.isprintable():
        plain = "".join(
            c if c.isprintable() else c.encode("unicode_escape").decode() for c in plain
        )
    return plain if len(plain) <= limit else plain[: limit - 3] + "..."


def words(cause: Cause, total: int = 1) -> Words:
    """`total` is how many of its kind the alert now stands for."""
    spec, saved = KINDS[cause.kind], cause.saved
    title = spec.title.format(n=f"{total:,}", s="" if total == 1 else "s")
    advice = spec.advice.replace(" {test}", f" {cause.test}" if cause.test else "")
    detail = one_line(cause.detail)
    if spec.gathers and total > 1:
        detail = f"{total} in all. The latest: {detail}"
    if cause.kind == "late-failure" and saved and saved.terms.rules == 1:
        advice = "Hold the lot. The test's page says whether today's rules would judge otherwise."
    if cause.kind == "decision" and saved and (decision := saved.decision):
        title = f"{decision.verdict}ed"
        if decision.inconclusive:
            title = "inconclusive"
        elif decision.decision == "truncate":
            title = f"truncated, verdict {decision.verdict}"
        if decision.supersedes:
            title += ", superseding an earlier decision"
            detail += f" This supersedes the decision of entry {decision.supersedes}."
            advice = f"Tell whoever had the earlier verdict. {advice}"
    title = f"{cause.test}: {title}" if cause.test else title[0].upper() + title[1:]
    return Words(title, "\n".join([detail, *(_figures(saved) if saved else ())]), advice)


def _figures(saved: SavedTest) -> list[str]:
    status = saved.status()
    name = status.test + (f" ({one_line(status.title, _MAX_PLAN_TITLE)})" if status.title else "")
    lines = [
        f"Test {name}: {count(status.failures, 'failure')} at {figure(status.time)} "
        f"{one_line(status.time_unit, 30)}. W = {figure(status.w)}; accept line "
        f"{figure(status.accept_line)}, reject line {figure(status.reject_line)}."
    ]
    if status.requirement and not (status.decision and not status.decision.inconclusive):
        lines.insert(0, f"Required: {one_line(status.requirement, 200)}.")
    if decision := status.decision:
        if status.life_shown and status.life_shown not in decision.reason:
            lines.append(one_line(status.life_shown, 200))
        lines += [f"Caveat: {one_line(c.detail, _MAX_CAVEAT)}" for c in decision.caveats[:2]]
        if more := [caveat.code for caveat in decision.caveats[2:]]:
            lines.append(f"More caveats, in the report: {', '.join(more)}.")
        risks = f"Stated risks: alpha {status.alpha:g}, gamma {status.gamma:g}."
        if not decision.risks_apply:
            risks = RISKS_DO_NOT_APPLY
        elif status.true_alpha is not None and status.true_gamma is not None:
            risks += f" True risks: {status.true_alpha:.3g} and {status.true_gamma:.3g}."
        lines.append(risks)
    return lines


def message(alert: Alert, public_url: str | None, *, reminder: bool = False) -> Notification:
    lines = [alert.text, ""]
    if alert.cleared:
        lines.append(f"This no longer stands: {alert.cleared}")
    else:
        lines.append(f"What to do: {alert.advice}")
    if alert.state == "open" and alert.severity == "action":
        lines.append(f"This repeats until acknowledged: lifemon alerts ack {alert.id}")
    if public_url:
        lines.append(public_url.rstrip("/") + (f"/tests/{alert.test}" if alert.test else "/"))
    lines += [
        "",
        f"Alert {alert.id}, raised {moment(alert.at)}.",
        f"Checkpoint: {alert.seq}:{alert.hash}",
    ]
    title = f"Reminder: {alert.title}" if reminder else alert.title
    return Notification(title, _without_mentions("\n".join(lines)), alert.severity)


def unrecorded_message(
    cause: Cause, checkpoint: str | None, *, reminder: bool = False
) -> Notification:
    """For an alert that cannot be stored, and so has no id yet."""
    title, text, advice = words(cause)
    body = f"{text}\n\nWhat to do: {advice}"
    body += f"\n\nCheckpoint: {checkpoint}" if checkpoint else ""
    return Notification(
        f"Reminder: {title}" if reminder else title, _without_mentions(body), "action"
    )


def _without_mentions(body: str) -> str:
    # Chat services act on @everyone even in plain text.
    return _MENTION.sub("@\N{ZERO WIDTH SPACE}", body)
