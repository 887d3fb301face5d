"""Alerts as they stand, and what people do with them. Their history is in the ledger."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from msgspec import Struct
from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Double,
    Index,
    Table,
    Text,
    func,
    select,
    update,
)

from monitor.errors import InputError
from monitor.ledger.chain import Transaction, timestamp
from monitor.ledger.kinds.acknowledgement import AcknowledgementBody
from monitor.ledger.kinds.shelving import ShelvingBody
from monitor.store.schema import Seq, head, metadata

MAX_NOTE = 2000
MAX_SHELVED_S = 7 * 86400

Severity = Literal["action", "warning", "info"]

# A column ending in _s is on the ledger's steady clock, which setting the wall clock cannot stall.
ALERTS = Table(
    "alerts",
    metadata,
    Column("id", Seq, primary_key=True, autoincrement=False),  # its ledger entry's seq
    Column("kind", Text, nullable=False),
    Column("test", Text),
    Column("severity", Text, nullable=False),
    Column("state", Text, nullable=False),  # open, acknowledged or cleared
    Column("title", Text, nullable=False),
    Column("text", Text, nullable=False),
    Column("advice", Text, nullable=False),
    Column("count", Seq, nullable=False),
    Column("seq", Seq, nullable=False),
    Column("hash", Text, nullable=False),
    Column("at", Text, nullable=False),
    Column("updated_at", Text, nullable=False),
    Column("acknowledged_by", Text),
    Column("acknowledged_at", Text),
    Column("note", Text),
    Column("shelved_until", Text),
    Column("cleared", Text),
    Column("heard_at", Text),  # of a silent rig, so that its return is known after a restart
    Column("reminders", Seq, nullable=False),
    Column("raised_s", Double, nullable=False),
    Column("send_s", Double, nullable=False),  # until when it gathers more of its kind
    Column("remind_s", Double),
    Column("shelved_s", Double),
    Index("alerts_state", "state", "test"),
    Index("alerts_test", "test", "id"),
)

DELIVERIES = Table(
    "deliveries",
    metadata,
    Column("alert", Seq, primary_key=True, autoincrement=False),
    Column("destination", Text, primary_key=True),  # its name, never its URL
    Column("pending", Seq, nullable=False),  # 1 or 0: a reminder never queues behind itself
    Column("sent", Seq, nullable=False),
    Column("failures", Seq, nullable=False),  # since it was last sent
    Column("sent_at", Text),
    Column("problem", Text),
    Index("deliveries_pending", "pending", "destination", "alert"),
)


class Delivery(Struct, frozen=True):
    """How an alert has fared at one destination."""

    destination: str
    pending: bool
    sent: int  # times, reminders included
    failures: int  # since it was last sent
    sent_at: str | None
    problem: str | None


class Alert(Struct, frozen=True, kw_only=True):
    """Something that operators should know. `seq` and `hash` are a checkpoint of the ledger."""

    id: int
    kind: str
    test: str | None
    severity: Severity
    state: Literal["open", "shelved", "acknowledged", "cleared"]
    title: str
    text: str  # what happened, with the figures
    advice: str  # what to do next
    count: int
    seq: int
    hash: str
    at: str
    updated_at: str  # when `count` last grew
    acknowledged_by: str | None = None
    acknowledged_at: str | None = None
    note: str | None = None
    shelved_until: str | None = None
    cleared: str | None = None  # why it no longer stands
    deliveries: tuple[Delivery, ...] = ()


class AlertCounts(NamedTuple):
    open: dict[str, int]  # by severity, shelved ones included
    undelivered: dict[str, int]  # by destination


class UnknownAlertError(InputError):
    def __init__(self, number: int) -> None:
        super().__init__(f"There is no alert {number}. `lifemon alerts list` shows their ids.")


def steady_now_s(connection: Connection) -> float:
    """`Transaction.steady_s`, for a reader."""
    return time.time() + float(connection.execute(select(head.c.slip_s)).scalar_one())


def open_alerts(connection: Connection, test: str | None = None, limit: int = 500) -> list[Alert]:
    """Those neither acknowledged nor cleared, newest first."""
    return _load(connection, [ALERTS.c.state == "open", *_of(test)], limit)


def recent_alerts(connection: Connection, test: str | None = None, limit: int = 50) -> list[Alert]:
    """Those in any state, newest first."""
    return _load(connection, _of(test), limit)


def load_alert(connection: Connection, number: int) -> Alert:
    found = _load(connection, [ALERTS.c.id == number], 1) if 0 < number < 2**63 else []
    if not found:
        raise UnknownAlertError(number)
    return found[0]


def count_alerts(connection: Connection) -> AlertCounts:
    severity, destination = ALERTS.c.severity, DELIVERIES.c.destination
    standing = select(severity, func.count()).where(ALERTS.c.state == "open").group_by(severity)
    waiting = select(destination, func.count()).where(DELIVERIES.c.pending == 1)
    return AlertCounts(
        {"action": 0, "warning": 0} | {row[0]: row[1] for row in connection.execute(standing)},
        {row[0]: row[1] for row in connection.execute(waiting.group_by(destination))},
    )


def acknowledge(transaction: Transaction, number: int, actor: str, note: str = "") -> Alert:
    """Stop an alert's reminders. Doing so twice changes nothing."""
    _check_note(note)
    alert = load_alert(transaction.connection, number)
    if alert.acknowledged_by is not None:
        return alert
    changes = {
        "state": "cleared" if alert.state == "cleared" else "acknowledged",
        "acknowledged_by": actor,
        "acknowledged_at": transaction.at,
        "note": note.strip() or None,
    }
    sent = {delivery.destination: delivery.sent for delivery in alert.deliveries}
    body = AcknowledgementBody(number, alert.title, changes["note"], alert.count, sent)
    transaction.append(alert.test, actor, body)
    return _stop_reminders(transaction, number, **changes, remind_s=None)


def acknowledge_all(
    transaction: Transaction, numbers: Sequence[int], actor: str, note: str = ""
) -> list[Alert]:
    return [acknowledge(transaction, number, actor, note) for number in dict.fromkeys(numbers)]


def shelve(
    transaction: Transaction, number: int, actor: str, for_s: float, note: str = ""
) -> Alert:
    """Hold an alert's reminders for a time, after which it is sent again."""
    _check_note(note)
    if not 1 <= for_s <= MAX_SHELVED_S:
        raise InputError("for: shelve an alert for between 1 s and 7 d, or else acknowledge it.")
    alert = load_alert(transaction.connection, number)
    if alert.state not in ("open", "shelved"):
        raise InputError(f"Alert {number} is already {alert.state}, so it needs no shelving.")
    until, until_s = timestamp(transaction.wall_s + for_s), transaction.steady_s + for_s
    body = ShelvingBody(number, alert.title, until, note.strip() or None)
    transaction.append(alert.test, actor, body)
    return _stop_reminders(
        transaction, number, shelved_until=until, shelved_s=until_s, remind_s=until_s
    )


def drop_reminders(connection: Connection, numbers: list[int]) -> None:
    """A destination that has not yet had the alert at all still gets it."""
    reminder = DELIVERIES.c.alert.in_(numbers) & (DELIVERIES.c.sent > 0)
    connection.execute(update(DELIVERIES).where(reminder).values(pending=0))


def _check_note(note: str) -> None:
    if len(note) > MAX_NOTE or not "".join(note.split()).isprintable():
        raise InputError(f"note: write up to {MAX_NOTE:,} characters of plain text.")


def _stop_reminders(transaction: Transaction, number: int, **changes: object) -> Alert:
    connection = transaction.connection
    connection.execute(update(ALERTS).where(ALERTS.c.id == number).values(changes))
    drop_reminders(connection, [number])
    return load_alert(connection, number)


def _of(test: str | None) -> list[ColumnElement[bool]]:
    # PostgreSQL refuses a NUL even in a comparison.
    return [] if test is None else [ALERTS.c.test == (test if test.isprintable() else "")]


def _load(connection: Connection, where: list[ColumnElement[bool]], limit: int) -> list[Alert]:
    query = select(ALERTS).where(*where).order_by(ALERTS.c.id.desc()).limit(limit)
    rows = connection.execute(query).mappings().all()
    if not rows:
        return []
    fared = defaultdict(list)
    theirs = select(DELIVERIES).where(DELIVERIES.c.alert.in_([row["id"] for row in rows]))
    for one in connection.execute(theirs.order_by(DELIVERIES.c.destination)):
        fared[one.alert].append(
            Delivery(
                one.destination, bool(one.pending), one.sent, one.failures, one.sent_at, one.problem
            )
        )
    now_s, found = steady_now_s(connection), []
    for row in rows:
        fields = {name: row[name] for name in Alert.__struct_fields__ if name in row}
        if row["state"] == "open" and (row["shelved_s"] or 0) > now_s:
            fields["state"] = "shelved"
        else:
            fields["shelved_until"] = None
        found.append(Alert(**fields, deliveries=tuple(fared[row["id"]])))
    return found
