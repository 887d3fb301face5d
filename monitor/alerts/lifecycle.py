"""Raising, gathering and clearing alerts, within the transaction of their cause."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, bindparam, insert, select, update

from monitor.alerts import deliveries
from monitor.alerts.causes import Cause
from monitor.alerts.destinations import Destination
from monitor.alerts.kinds import KINDS, AlertKind
from monitor.alerts.repository import ALERTS, DELIVERIES, drop_reminders
from monitor.alerts.wording import one_line, words
from monitor.ledger.chain import Transaction
from monitor.ledger.entry import MONITOR
from monitor.ledger.kinds.alert import AlertBody
from monitor.store.bulk import RowWriter, execute, values_lists

# A gathering alert is sent once its cause has paused this long, or at the latest after the limit.
QUIET_S, GATHER_LIMIT_S = 3.0, 15.0

Row = dict[str, Any]

_NOT_CLEARED = ALERTS.c.state.in_(["open", "acknowledged"])
_COLUMNS = ALERTS.c.keys()
_STANDING = f"SELECT {', '.join(_COLUMNS)} FROM alerts WHERE state IN ('open', 'acknowledged')"
_NEW = RowWriter(ALERTS)
_SAVE = update(ALERTS).where(ALERTS.c.id == bindparam("number"))
_CHANGING = (
    *("state", "cleared", "title", "text", "count"),
    *("seq", "hash", "updated_at", "send_s", "remind_s"),
)


class Policy(NamedTuple):
    destinations: Sequence[Destination]
    repeat_s: float


def raise_alerts(transaction: Transaction, causes: Sequence[Cause], policy: Policy) -> list[int]:
    """Returns each cause's alert. A thousand cost the same few statements as one."""
    alerts = _OpenAlerts(transaction, policy, {cause.test for cause in causes})
    numbers = [alerts.enter(cause) for cause in causes]
    alerts.save()
    return numbers


def standing(
    connection: Connection, kind: AlertKind, saying: str | None = None
) -> dict[str | None, str | None]:
    """The tests with such an alert, even an acknowledged one, and when each was then last heard."""
    query = select(ALERTS.c.test, ALERTS.c.heard_at).where(_NOT_CLEARED, ALERTS.c.kind == kind)
    if saying:
        query = query.where(ALERTS.c.text == one_line(saying))
    return {row.test: row.heard_at for row in connection.execute(query)}


def clear(transaction: Transaction, kind: AlertKind, test: str, why: str) -> None:
    """End an alert whose passing is no news."""
    alerts = _OpenAlerts(transaction, Policy((), 0.0), {test})
    alerts.clear(test, (kind,), why)
    alerts.save()


class _OpenAlerts:
    def __init__(self, transaction: Transaction, policy: Policy, tests: set[str | None]) -> None:
        self._transaction, self._policy = transaction, policy
        self._standing: dict[str | None, list[Row]] = defaultdict(list)
        self._new: list[Row] = []
        self._changed: dict[int, Row] = {}
        self._outdated: dict[
            str | None, Row
        ] = {}  # tests' earlier news, and the alert that ends it
        connection, rows = transaction.connection, list[Any]()
        for values, named in values_lists([(test,) for test in tests if test is not None]):
            rows += execute(connection, f"{_STANDING} AND test IN ({values})", named)
        if None in tests:
            rows += execute(connection, f"{_STANDING} AND test IS NULL")
        for row in rows:
            alert = dict(zip(_COLUMNS, row, strict=True))
            self._standing[alert["test"]].append(alert)

    def enter(self, cause: Cause) -> int:
        spec = KINDS[cause.kind]
        for row in self._standing[cause.test] if spec.gathers else ():
            if row["kind"] == cause.kind and row["state"] == "open":
                self._gather(row, cause)
                return int(row["id"])
        row = self._raise(cause)
        # With stations, one unit's return says nothing of the others' stress.
        stations = cause.saved is not None and cause.saved.terms.plan.rig.traits.own_pace
        if not (stations and cause.kind == "excursion-over"):
            self.clear(cause.test, spec.clears, _see(row))
        if "decision" in spec.clears and _follows_a_decision(cause):
            self._outdated[cause.test] = row
        self._standing[cause.test].append(row)
        self._new.append(row)
        return int(row["id"])

    def clear(self, test: str | None, kinds: Sequence[AlertKind], why: str) -> None:
        for row in self._standing[test]:
            if row["kind"] in kinds and row["state"] != "cleared":
                row.update(state="cleared", cleared=why, remind_s=None)
                self._changed[row["id"]] = row

    def _raise(self, cause: Cause) -> Row:
        transaction, spec = self._transaction, KINDS[cause.kind]
        if _is_good_news(cause):
            spec = spec._replace(severity="info")
        title, text, advice = words(cause, cause.count)
        body = AlertBody(cause.kind, spec.severity, title, text, cause.count)
        entry = transaction.append(cause.test, MONITOR, body)
        seq, digest = cause.checkpoint or (entry.seq, entry.hash)
        send_s = transaction.steady_s + QUIET_S if spec.gathers else 0.0
        remind_s = max(send_s, transaction.steady_s) + self._policy.repeat_s
        return {
            **msgspec.to_builtins(body),
            "id": entry.seq,
            "test": cause.test,
            "advice": advice,
            "state": "cleared" if spec.severity == "info" else "open",
            "cleared": None,
            "seq": seq,
            "hash": digest,
            "at": entry.at,
            "updated_at": entry.at,
            "heard_at": cause.saved.heard_at if cause.saved else None,
            "reminders": 0,
            "raised_s": transaction.steady_s,
            "send_s": send_s,
            "remind_s": remind_s if spec.severity == "action" else None,
        }

    def _gather(self, row: Row, cause: Cause) -> None:
        now_s = self._transaction.steady_s
        row["count"] += cause.count
        row["title"], row["text"], _ = words(cause, row["count"])
        row["seq"], row["hash"] = cause.checkpoint or (row["seq"], row["hash"])
        row["updated_at"] = self._transaction.at
        if now_s < row["send_s"]:
            row["send_s"] = min(now_s + QUIET_S, row["raised_s"] + GATHER_LIMIT_S)
        elif row["remind_s"] is None:  # a warning is sent again only with a new count
            row["remind_s"] = now_s + self._policy.repeat_s
        self._changed[row["id"]] = row

    def save(self) -> None:
        connection = self._transaction.connection
        _NEW.write(connection, [tuple(map(row.get, _COLUMNS)) for row in self._new])
        if due := [
            deliveries.unsent(row["id"], destination.name)
            for row in self._new
            for destination in self._policy.destinations
            if destination.wants(row["kind"], row["test"])
        ]:
            connection.execute(insert(DELIVERIES), due)
        if changed := list(self._changed.values()):
            connection.execute(
                _SAVE, [{"number": row["id"]} | {k: row[k] for k in _CHANGING} for row in changed]
            )
        if cleared := [row for row in changed if row["state"] == "cleared"]:
            drop_reminders(connection, [row["id"] for row in cleared])
        # Other stale news still goes, marked as such. A withdrawn verdict might be acted on.
        if withdrawn := [row["id"] for row in cleared if row["kind"] == "decision"]:
            deliveries.drop(
                self._transaction, DELIVERIES.c.alert.in_(withdrawn), "It is superseded."
            )
        for test, row in self._outdated.items():
            news = (ALERTS.c.test == test) & (ALERTS.c.kind == "decision")
            news &= (ALERTS.c.id < row["id"]) & ALERTS.c.cleared.is_(None)
            owed = DELIVERIES.c.alert.in_(connection.scalars(select(ALERTS.c.id).where(news)).all())
            deliveries.drop(self._transaction, owed, "It is superseded.")
            connection.execute(update(ALERTS).where(news).values(cleared=_see(row)))


def _see(row: Row) -> str:
    return f"see alert {row['id']}, {row['title']}."


def _is_good_news(cause: Cause) -> bool:
    """A test's first decision, if it accepts and the test ran as planned, needs nothing done."""
    decision = cause.saved.decision if cause.saved and cause.kind == "decision" else None
    if decision is None or decision.supersedes:
        return False
    return decision.verdict == "accept" and decision.risks_apply


def _follows_a_decision(cause: Cause) -> bool:
    latest = cause.saved.last_decision if cause.saved else None
    return cause.kind != "decision" or bool(latest and latest.supersedes)
