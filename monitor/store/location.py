"""Where a store is: a folder with a SQLite file, or a schema on a PostgreSQL server."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from monitor.errors import InputError

DEFAULT_LEDGER = "lifemon"


@dataclass(frozen=True)
class Location:
    data: Path
    database: str | None = field(default=None, repr=False)  # a PostgreSQL URL
    ledger: str = DEFAULT_LEDGER  # the schema there
    signing_key: Path | None = None  # by default it is in `data`

    def __post_init__(self) -> None:
        if self.database and not re.match(r"postgres(ql)?(\+psycopg)?://", self.database):
            raise InputError(
                "database: write it as postgresql://user@host/name. For SQLite, use --data DIR."
            )
        if not re.fullmatch(r"(?!pg_)[a-z][a-z0-9_]{0,62}", self.ledger):
            raise InputError(
                f"ledger: {self.ledger[:80]!r} cannot name a schema. "
                "Use small letters, digits and underscores."
            )

    @property
    def file(self) -> Path:
        return self.data / "lifemon.db"

    def key_file(self, store_id: str) -> Path:
        # Monitors of several ledgers on a server may share a folder.
        which = "-" + re.sub(r"\W", "", store_id)[:32] if self.database else ""
        return self.signing_key or self.data / f"signing{which}.key"

    def __str__(self) -> str:
        if not self.database:
            return str(self.file)
        # The login and the options may hold a password.
        server = self.database.partition("://")[2].partition("?")[0].rpartition("@")[2]
        return f"postgresql://{server} (ledger {self.ledger})"
