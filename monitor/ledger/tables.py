"""The ledger's tables, and those that follow from it."""

from sqlalchemy import (
    Column,
    Double,
    Index,
    LargeBinary,
    Table,
    Text,
    text,
)

from monitor.store.schema import Seq, metadata

# Nearly every entry is a rig's event, so the indexes on kind and actor leave those out.
NOT_AN_EVENT = text("kind <> 'event'")
NOT_BY_A_RIG = text("actor <> 'rig'")


ledger = Table(
    "ledger",
    metadata,
    Column("seq", Seq, primary_key=True, autoincrement=False),
    Column("at", Text, nullable=False),
    Column("test", Text),
    Column("kind", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("hash", Text, nullable=False),
    Index("ledger_test", "test", "seq"),
    Index("ledger_at", "at", "seq"),
    Index("ledger_kind", "kind", "seq", sqlite_where=NOT_AN_EVENT, postgresql_where=NOT_AN_EVENT),
    Index("ledger_actor", "actor", "seq", sqlite_where=NOT_BY_A_RIG, postgresql_where=NOT_BY_A_RIG),
)

# An index to the ledger: entries by unit, and under an empty tag all but routine heartbeats.
# Tags and keys are bytes, so that they may hold any name and sort alike in every database.
marks = Table(
    "marks",
    metadata,
    Column("tag", LargeBinary, primary_key=True),
    Column("test", Text, primary_key=True),
    Column("seq", Seq, primary_key=True),
    sqlite_with_rowid=False,
)

tests = Table(
    "tests",
    metadata,
    Column("id", Text, primary_key=True),
    Column("plan_seq", Seq, nullable=False),
    Column("started_s", Double, nullable=False),  # on the steady clock
    Column("state", Text, nullable=False),
    Column("heard_at", Text),
    Column("unkept", Seq, nullable=False),  # refusals that a flood kept out of the ledger
    Column("decision_seq", Seq),  # of the latest decision, even one withdrawn since
)

# Each test's `Record`.
facts = Table(
    "facts",
    metadata,
    Column("test", Text, primary_key=True),
    Column("key", LargeBinary, primary_key=True),
    Column("value", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)

# Each signs the hash of entry `seq`, and vouches that the monitor made those from `first_seq`.
signatures = Table(
    "signatures",
    metadata,
    Column("seq", Seq, primary_key=True, autoincrement=False),
    Column("first_seq", Seq, nullable=False),
    Column("public_key", Text, nullable=False),  # this and the signature are in hexadecimal
    Column("signature", Text, nullable=False),
)

attachments = Table(
    "attachments",
    metadata,
    Column("sha256", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
