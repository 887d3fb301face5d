"""Receipts that are on disk but not yet with the broker."""

from typing import NamedTuple

import msgspec
from sqlalchemy import Column, Connection, Table, Text, bindparam, delete, func, insert, select

from monitor.sequential.status import Receipt
from monitor.store.schema import Seq, metadata

# Receipts not yet published, a row for each commit. Retained topics are sent from `tests`.
outbox = Table(
    "outbox",
    metadata,
    Column("id", Seq, primary_key=True, autoincrement=False),
    Column("receipts", Text, nullable=False),
)
_ADD, _CLEAR = insert(outbox), delete(outbox).where(outbox.c.id <= bindparam("sent"))


class ReceiptBatch(NamedTuple):
    """The receipts of one commit, each with its test."""

    id: int
    receipts: list[tuple[str, Receipt]]


def add_batch(connection: Connection, batch: ReceiptBatch) -> None:
    receipts = msgspec.json.encode(batch.receipts).decode()
    connection.execute(_ADD, {"id": batch.id, "receipts": receipts})


def clear_batches(connection: Connection, up_to: int) -> None:
    connection.execute(_CLEAR, {"sent": up_to})


def batch_ids(connection: Connection) -> range:
    """From the first batch that is still here to the last."""
    first, last = connection.execute(select(func.min(outbox.c.id), func.max(outbox.c.id))).one()
    return range(first or 1, (last or 0) + 1)


def batches_after(connection: Connection, last: int, limit: int) -> list[ReceiptBatch]:
    rows = connection.execute(select(outbox).where(outbox.c.id > last).order_by("id").limit(limit))
    kind = list[tuple[str, Receipt]]
    return [ReceiptBatch(row.id, msgspec.json.decode(row.receipts, type=kind)) for row in rows]
