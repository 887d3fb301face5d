"""The comments that explain a plan written from a requirement."""

from monitor.formatting import percent
from monitor.plans.descriptions import describe_requirement
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks

_RULES = {
    "calibrated": "limits solved so that the true risks are the stated ones",
    "expected": "truncate at E(n) failures, which does not keep the stated risks",
    "never": "stop only at a line, or when units or time run out",
    "classical": "run every unit for `duration`, with at most allow_failures",
    "epstein": "Epstein's truncation for exponential lives",
}


def plan_comments(plan: Plan, risks: Risks | None = None) -> dict[str, str]:
    """For `plan_to_toml`. Without `risks`, the heading says nothing of them."""
    assert plan.requirement is not None
    ratio = plan.requirement.ratio
    h0, h1 = "the requirement", f"H0's divided by {ratio:g}"
    if plan.requirement.confidence:
        h0, h1 = f"{ratio:g} times the requirement", "the requirement"
    shape = "assumed, not tested: the risks rest on it"
    if plan.shapes:
        shape = "the risks hold for any shape in the range"
    meaning = "The true risks could not be worked out.\n" if risks else ""
    if risks and risks.true_alpha is not None and risks.true_gamma is not None:
        meaning = (
            f"As first written, this plan passes H0 life {percent(1 - risks.true_alpha)} of the "
            f"time, and H1 life {percent(risks.true_gamma)}.\n"
        )
    return {
        "": f"Requirement, at use conditions: {describe_requirement(plan)}.\n{meaning}"
        "After any change, `lifemon plan` on this file shows what it will really do.\n",
        "id": "names the test, and its MQTT topics",
        "time_unit": "of every life here, and of the times the rig sends",
        "alpha": "risk of rejecting H0 life",
        "gamma": "risk of accepting H1 life",
        "acceleration_factor": "life in use over life on test",
        "h0": f"the life the product should have: {h0}",
        "requirement": "if you change it, remove [h0] and [h1], which follow from it",
        "requirement.reliability": "the share of units that must outlive `life`",
        "requirement.confidence": "with which a pass shows the requirement",
        "requirement.ratio": "H0's life over H1's",
        "h0.shape": shape,
        "h1": f"the life to guard against: {h1}",
        "rig.layout": plan.rig.traits.plan_comment,
        "rig.replace": "a new unit takes a failed one's place",
        "rig.real_time": "refuse a clock ahead of the wall; remove for a simulated rig",
        "rig.inspect_every": "failures are found only at inspections, this far apart",
        "rig.report_delay": "a failure may be reported this long after it happened",
        "stopping.rule": _RULES[plan.stopping.rule],
        "stopping.max_time": "truncate when the rig's clock gets here",
    }
