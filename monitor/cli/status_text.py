"""A status or a decision, in words."""

from monitor.cli.output import say, warn
from monitor.formatting import count, figure, moment, rounded, rounded_up
from monitor.sequential.caveats import RISKS_DO_NOT_APPLY
from monitor.sequential.status import Decision, Status

_STYLES = {"accepted": "bold green", "rejected": "bold red"}
_DOUBT = "bold yellow"


def outcome(status: Status) -> str:
    decision = status.decision
    if decision is None:
        return "held" if status.held else status.state
    word = f"truncate ({decision.verdict})" if decision.decision == "truncate" else decision.verdict
    if status.disputed:
        return f"disputed (was {decision.result})"
    return "inconclusive" if decision.inconclusive else word


def style_of(decision: Decision) -> str:
    return _DOUBT if decision.disputed else _STYLES.get(decision.result, _DOUBT)


def print_status(status: Status) -> None:
    unit = status.time_unit
    say(f"{status.test}{f' ({status.title})' if status.title else ''}: {outcome(status)}", "bold")
    if status.requirement:
        say(f"  required   {status.requirement}")
    for key, value in status.about.items():
        say(f"  {key:<10} {value}")
    say(f"  failures   {status.failures:,}, time {figure(status.time)} {unit}")
    lines = f"reject at {figure(status.reject_line)}, accept at {figure(status.accept_line)}"
    say(f"  W          {figure(status.w)} ({lines})")
    if status.decision is None or status.decision.risks_apply:
        say(f"  risks      {_risks(status)}")
    if status.state == "running" and status.seen < status.elapsed:
        say(f"  seen       working until {figure(status.seen)} {unit}")
    if status.refused:
        say(f"  refused    {count(status.refused, 'event')}: see `lifemon audit {status.test}`")
    if status.accept_at is not None:
        say(f"  accepts    at {rounded_up(status.accept_at)} {unit}, if nothing more fails")
    if status.failures_to_reject is not None:
        say(f"  rejects    on {count(status.failures_to_reject, 'failure')} now")
    if status.decision:
        print_decision(status.decision)
    if status.life_shown and status.decision and (shown := status.decision.demonstrated):
        estimate = (
            f" The estimate is {rounded(shown.life_estimate)} {unit}."
            if shown.life_estimate
            else ""
        )
        said = "" if str(status.life_shown) in status.decision.reason else status.life_shown
        say(f"{said}{estimate} How the life was found: {shown.method}".strip())
    print_doubts(status)
    if review := status.review:
        what = "Approval withdrawn" if review.state == "withdrawn" else review.state.capitalize()
        comment = " ".join(review.comment.split())
        say(f"{what} by {review.by}, {moment(review.at)}. {comment}".strip(), "bold")
    for warning in status.warnings:
        warn(warning)


def print_decision(decision: Decision) -> None:
    say(decision.reason, style_of(decision))
    for caveat in decision.caveats:
        say(f"Caveat: {caveat.detail}", "yellow")
    if not decision.risks_apply:
        say(RISKS_DO_NOT_APPLY, "yellow")
    if decision.supersedes:
        say(f"It supersedes the decision in entry {decision.supersedes}.")
    if decision.seq:
        say(f"Decided {decision.at}. Checkpoint {decision.seq}:{decision.hash}")


def print_doubts(status: Status) -> None:
    if status.held:
        say(f"Held. {status.held.detail}", _DOUBT)
    if status.disputed:
        say(f"Disputed. {status.dispute}", _DOUBT)


def _risks(status: Status) -> str:
    def risk(name: str, stated: float, true: float | None) -> str:
        found = "not known" if true is None else f"{100 * true:.3g}%"
        return f"{name} {found} true, {100 * stated:g}% stated"

    alpha = risk("alpha", status.alpha, status.true_alpha)
    return f"{alpha}; {risk('gamma', status.gamma, status.true_gamma)}"
