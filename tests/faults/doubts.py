"""Holds and disputes for the soak. Each stays open through other faults, and is then settled.

Some are then approved, and some of those approvals are withdrawn.
"""

from tests.faults import faults, people
from tests.histories import HEATED, stress
from tests.samples import REJECTING, plan_text, running

_REVIEWER = "quality"


class Doubt:
    """A test of its own, whose events put its verdict in doubt."""

    def __init__(self, test):
        self.test, self.settled, self.reviews = test, False, []

    def provoke(self, plant):
        rig = plant.new_rig()
        for number, event in enumerate(self.events):
            rig.send({**event, "id": number}, test=self.test)
            rig.wait("receipts", lambda receipt, n=number: receipt["id"] == n, self.test)
        rig.close()
        assert self.is_open(plant.daemon.status(self.test))

    def settle(self, plant, killing):
        people.act(
            plant,
            f"/api/tests/{self.test}/{self.action}",
            {"reason": "checked at the rig"},
            lambda: not self.is_open(plant.daemon.status(self.test)),
            killing=killing,
        )
        self.settled = True

    @property
    def is_approved(self):
        return self.reviews[-1:] == ["approve"]

    def review(self, plant, action, killing):
        if action == "approve":
            self._is_refused(plant, "review", {"action": action}, "another reviewer must")
        people.act(
            plant,
            f"/api/tests/{self.test}/review",
            {"action": action, "comment": "read against the rig's log"},
            lambda: self._reviews_entered(plant) == [*self.reviews, action],
            killing=killing,
            name=_REVIEWER,
        )
        self.reviews.append(action)

    def check(self, plant, newcomer):
        """Each action was entered once, and what followed is in the ledger and on the broker."""
        assert len(plant.daemon.entries(test=self.test, kind=self.action)) == 1, self.test
        entered = plant.daemon.entries(test=self.test, kind="decision")
        verdicts = [entry["body"].get("verdict") for entry in entered]
        assert verdicts == self.verdicts, (self.test, verdicts)
        heard = newcomer.wait("decision", lambda d: d["seq"] == entered[-1]["seq"], self.test)
        assert self.caveat in [caveat["code"] for caveat in heard["caveats"]]
        assert not heard["disputed"]
        assert self._reviews_entered(plant) == self.reviews, self.test
        if self.reviews:
            seq = plant.daemon.entries(test=self.test, kind="review")[-1]["seq"]
            status = newcomer.wait(
                "status", lambda s: (s["review"] or {}).get("seq") == seq, self.test
            )
            state = "approved" if self.is_approved else "withdrawn"
            assert (status["review"]["state"], status["review"]["by"]) == (state, _REVIEWER)
        if self.is_approved:
            self._is_refused(plant, "recount", {"reason": "second thoughts"}, "locked")

    def _reviews_entered(self, plant):
        entries = plant.daemon.entries(test=self.test, kind="review")
        return [entry["body"]["action"] for entry in entries]

    def _is_refused(self, plant, action, body, saying):
        """To the person who settled the test."""
        answer = faults.ask(plant.daemon, "POST", f"/api/tests/{self.test}/{action}", json=body)
        assert answer.is_client_error and saying in answer.text, (self.test, answer.text)


class Hold(Doubt):
    """An open thermocouple would accept the lot within minutes."""

    events = (stress(0.1, "1372 C"), running(0.2))
    action, caveat, verdicts = "release", "released", ["accept"]

    def plan(self):
        return plan_text(id=self.test, stress=HEATED)

    def is_open(self, status):
        return status.held is not None and status.decision is None


class Dispute(Doubt):
    """Failures that reject the lot come after a heartbeat has accepted it."""

    events = (running(600), *REJECTING)
    action, caveat, verdicts = "recount", "recount", ["accept", "reject"]

    def plan(self):
        return plan_text(id=self.test)

    def is_open(self, status):
        return status.disputed and status.decision.verdict == "accept"


def hold(plant):
    with people.mid_stream(plant):
        _raise_next(plant, Hold)


def release(plant):
    doubt = _oldest_open(plant, Hold)
    with people.mid_stream(plant) as killing:
        doubt.settle(plant, killing)


def dispute(plant):
    with people.mid_stream(plant):
        _raise_next(plant, Dispute)


def recount(plant):
    doubt = _oldest_open(plant, Dispute)
    with people.mid_stream(plant) as killing:
        doubt.settle(plant, killing)


def approve(plant):
    doubt = _oldest_settled(plant, Dispute)
    with people.mid_stream(plant) as killing:
        doubt.review(plant, "approve", killing)


def withdraw_approval(plant):
    approved = [doubt for doubt in plant.raised_doubts if doubt.is_approved]
    doubt = approved[-1] if approved else _oldest_settled(plant, Hold)
    if not doubt.is_approved:
        doubt.review(plant, "approve", killing=False)
    with people.mid_stream(plant) as killing:
        doubt.review(plant, "withdraw", killing)


# Each with the kind of test that it sets up if none is ready for it.
ACTIONS = {
    hold: Hold,
    release: Hold,
    dispute: Dispute,
    recount: Dispute,
    approve: Dispute,
    withdraw_approval: Hold,
}


def needed_for(actions):
    """As many as these actions can use."""
    return [ACTIONS[each](f"doubt-{n}") for n, each in enumerate(actions) if each in ACTIONS]


def settle_and_check(plant):
    newcomer = plant.new_rig()
    for doubt in plant.raised_doubts:
        if not doubt.settled:
            doubt.settle(plant, killing=False)
        doubt.check(plant, newcomer)


def _raise_next(plant, kind):
    doubt = next(d for d in plant.doubts if isinstance(d, kind) and d not in plant.raised_doubts)
    doubt.provoke(plant)
    plant.raised_doubts.append(doubt)
    return doubt


def _oldest_open(plant, kind):
    waiting = [d for d in plant.raised_doubts if isinstance(d, kind) and not d.settled]
    return waiting[0] if waiting else _raise_next(plant, kind)


def _oldest_settled(plant, kind):
    """Of any kind, and not approved. `kind` is settled if there is none."""
    waiting = [d for d in plant.raised_doubts if d.settled and not d.is_approved]
    doubt = waiting[0] if waiting else _oldest_open(plant, kind)
    if not doubt.settled:
        doubt.settle(plant, killing=False)
    return doubt
