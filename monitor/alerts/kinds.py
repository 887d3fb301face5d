"""The kinds of alert: how much each matters, what it is called, and what to do about it."""

from typing import Literal, NamedTuple

AlertKind = Literal[
    "decision",
    "reopened",
    "aborted",
    "held",
    "hold-ended",
    "disputed",
    "repeated-failure",
    "mixed-reporting",
    "near-rejection",
    "refused",
    "late-failure",
    "clock-ahead",
    "excursion",
    "excursion-over",
    "rising-lives",
    "silent",
    "returned",
    "broker-down",
    "broker-back",
    "store-down",
    "store-back",
    "clock-step",
    "flood",
    "similar-names",
    "inspection-overdue",
    "stale-times",
    "review-returned",
    "approval-withdrawn",
    "approval-disputed",
    "ledger-broken",
    "signing-key",
]


class AlertSpec(NamedTuple):
    # An action repeats until acknowledged, a warning only stays open, and info is just sent.
    severity: Literal["action", "warning", "info"]
    title: str  # {n} is the count, and {s} its plural ending
    advice: str  # {test} is the test's id
    gathers: bool = False  # more of the same add to the open alert's count
    clears: tuple[AlertKind, ...] = ()  # earlier alerts of the same test that no longer stand


# These concern every test, so a route for some tests gets them too.
OUTAGES: tuple[AlertKind, ...] = (
    "broker-down",
    "broker-back",
    "store-down",
    "store-back",
    "ledger-broken",
)

# Whoever is told of verdicts must also be told when one is in doubt.
ROUTED_WITH: dict[str, AlertKind] = dict.fromkeys(
    ("disputed", "held", "approval-disputed", "approval-withdrawn"), "decision"
)

KINDS: dict[AlertKind, AlertSpec] = {
    "decision": AlertSpec(
        "action",
        "decided",
        "Check that the chamber has stopped. `lifemon report {test} -o report.pdf` writes its "
        "report.",
        clears=("decision", "reopened", "near-rejection", "held", "disputed", "late-failure"),
    ),
    "reopened": AlertSpec(
        "action",
        "reopened, its verdict withdrawn",
        "Hold the lot, and tell whoever had the verdict. If the chamber was stopped, start it "
        "again or abort the test.",
        clears=("decision", "reopened", "disputed", "late-failure"),
    ),
    "aborted": AlertSpec(
        "info",
        "aborted",
        "Stop the chamber if it is still running. There will be no verdict.",
        clears=("reopened", "near-rejection", "held"),
    ),
    "held": AlertSpec(
        "action",
        "held, and waiting for a person",
        "Leave the chamber running; the test still counts. Correct the record, abort the test, or "
        "let it go on with `lifemon release {test} --reason ...`.",
        clears=("held",),
    ),
    "hold-ended": AlertSpec(
        "info", "no longer held", "Nothing; the test goes on.", clears=("held",)
    ),
    "disputed": AlertSpec(
        "action",
        "disputed, as late events would change its verdict",
        "Hold the lot, and tell whoever had the verdict. Check the late events in `lifemon audit "
        "{test}`. Void any that is false; otherwise run `lifemon recount {test} --reason ...`.",
        clears=("disputed", "decision"),
    ),
    "repeated-failure": AlertSpec(
        "action",
        "{n} failure{s} taken for a copy",
        "Check in the rig's log whether that position failed twice. If so, enter the second "
        "failure with a slightly later time.",
        gathers=True,
    ),
    "mixed-reporting": AlertSpec(
        "action",
        "the rig mixes inspections with other reports",
        "If failures are found only at inspections, abort this test, and start another whose plan "
        "has rig.inspect_every. If the units are watched all the time, there is nothing to do.",
        clears=("mixed-reporting",),
    ),
    "near-rejection": AlertSpec(
        "warning",
        "one failure from rejection",
        "Check that the failures so far are the product's, and correct any that a fixture caused.",
        clears=("near-rejection",),
    ),
    "refused": AlertSpec(
        "action",
        "{n} event{s} refused",
        "A refused event may be a real failure. Read the reasons in `lifemon audit {test}`, fix "
        "the rig, and send again whatever was real.",
        gathers=True,
    ),
    "late-failure": AlertSpec(
        "action",
        "{n} late failure{s} dated before the decision",
        "The decision did not count it. If it would change the verdict, the test shows as "
        "disputed. `lifemon recount {test} --reason ...` puts it in its place.",
        gathers=True,
    ),
    "clock-ahead": AlertSpec(
        "action",
        "{n} event{s} refused, the rig's clock is ahead of real time",
        "If the chamber was running before the test was started, `lifemon head-start {test}` "
        "counts those events. Otherwise fix the rig's time unit or clock, and send them again.",
        gathers=True,
    ),
    "excursion": AlertSpec(
        "action",
        "stress outside its tolerance",
        "Check the chamber. Time is counted at the reported stress, by the plan's law.",
        gathers=True,
    ),
    "excursion-over": AlertSpec(
        "info",
        "stress back within tolerance",
        "Consider whether the plan's law holds at the stress that was reached.",
        clears=("excursion",),
    ),
    "rising-lives": AlertSpec(
        "action",
        "the units seem to have run together",
        "If they did, abort this test and start another with that layout.",
        clears=("rising-lives",),
    ),
    "silent": AlertSpec(
        "action",
        "the rig is silent",
        "Check the chamber, the rig's computer and its network. Failures may be going unreported.",
    ),
    "returned": AlertSpec(
        "info",
        "the rig is back",
        "Check that it has reported any failure from while it was silent.",
        clears=("silent",),
    ),
    "broker-down": AlertSpec(
        "action",
        "the broker is down",
        "Check the broker and the network. Until it is back no event arrives, and no rig hears "
        "a decision.",
    ),
    "broker-back": AlertSpec(
        "info",
        "the broker is back",
        "Check that rigs which do not resend until they have a receipt have lost no event.",
        clears=("broker-down",),
    ),
    "store-down": AlertSpec(
        "action",
        "the store is down",
        "Fix the store; the monitor then resumes by itself. Until then it acknowledges no event "
        "and decides no test.",
    ),
    "store-back": AlertSpec(
        "info",
        "the store is back",
        "Run `lifemon verify` if the store was repaired or the disk was at fault.",
        clears=("store-down",),
    ),
    "clock-step": AlertSpec(
        "warning",
        "the computer's clock was stepped",
        "Check its time service. Dates in the ledger may be wrong. The step does not count as "
        "time on test, so if it only put the clock right, a real-time rig may need `lifemon "
        "head-start`.",
        gathers=True,
    ),
    "flood": AlertSpec(
        "action",
        "a flood of events is not being kept",
        "Find the sender with `lifemon audit`, and stop it. Valid events still count.",
        gathers=True,
    ),
    "similar-names": AlertSpec(
        "warning",
        "two units have nearly the same name",
        "If they are one unit, correct the event. A plan that lists rig.serials refuses any other "
        "name.",
        gathers=True,
    ),
    "inspection-overdue": AlertSpec(
        "action",
        "an inspection is overdue",
        "Inspect the units, and enter what you find with the time at which you really looked. If "
        "the chamber has been stopped, log the downtime.",
    ),
    "stale-times": AlertSpec(
        "action",
        "some times do not allow for logged downtime",
        "Correct those entries on the test's page. Until then, do not rely on an acceptance.",
        clears=("stale-times",),
    ),
    "review-returned": AlertSpec(
        "warning",
        "returned by its reviewer",
        "Settle what the reviewer asks, and have the test reviewed again.",
        clears=("review-returned",),
    ),
    "approval-withdrawn": AlertSpec(
        "action",
        "its approval is withdrawn",
        "Tell whoever had the report. The next one is a new revision.",
        clears=("approval-withdrawn", "approval-disputed"),
    ),
    "approval-disputed": AlertSpec(
        "action",
        "disputed after it was approved",
        "Tell whoever had the report. Withdraw the approval with `lifemon sign {test} --withdraw "
        "--comment ...`, so that the test can be recounted.",
        clears=("approval-disputed",),
    ),
    "ledger-broken": AlertSpec(
        "action",
        "the ledger does not verify",
        "Keep a copy of the store as it is, run `lifemon verify`, and compare it with a backup. "
        "The monitor goes on recording.",
        clears=("ledger-broken",),
    ),
    "signing-key": AlertSpec(
        "warning",
        "the signing key has changed, or cannot be kept",
        "If you replaced it, give your customers the new fingerprint. Otherwise set signing_key "
        "to the lab's key, the same on a standby, and start the monitor again.",
        clears=("signing-key",),
    ),
}
