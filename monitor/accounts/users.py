"""Named accounts, with their passwords, tokens and browser sessions.

Changes are entered in the ledger; secrets never are. Of a secret only a hash is stored: Argon2id
for a password, which people choose, and SHA-256 for a token, which is 256 random bits.
"""

import hashlib
import re
import secrets
import unicodedata
from dataclasses import dataclass, field
from functools import cache
from typing import Literal, NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import VerifyMismatchError
from sqlalchemy import Column, Connection, Table, Text, delete, insert, select, update

from monitor.errors import InputError, suggest
from monitor.ledger.chain import Transaction, timestamp
from monitor.ledger.entry import MONITOR, RIG
from monitor.ledger.kinds.account import AccountBody
from monitor.store.schema import metadata

Role = Literal["viewer", "operator", "reviewer"]  # each may do all that the one before may

MIN_PASSWORD, MAX_PASSWORD = 10, 1024
MAX_SESSIONS = 20  # an account's; one more login ends the oldest
NO_ACCOUNTS_WARNING = (
    "There are no accounts, so anyone who reaches the dashboard from this machine is an operator. "
    "A proxy or a tunnel here can make others look as if they did. Before setting one up, run "
    "`lifemon user add NAME --role operator`."
)
# A viewer's session may be a wall screen, which nobody wants to log in again each morning.
SESSION_S: dict[Role, int] = {"operator": 12 * 3600, "reviewer": 12 * 3600, "viewer": 365 * 86400}

_NAME = re.compile(r"\w[\w.@-]{0,63}")
_RESERVED = (RIG, MONITOR, "settings")
_hasher = PasswordHasher()

accounts = Table(
    "accounts",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text),  # null for an account that only has tokens
    Column("created_at", Text, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("hash", Text, primary_key=True),
    Column("account", Text, nullable=False),
    Column("label", Text),  # null for a browser's session
    Column("created_at", Text, nullable=False),
    Column("expires_at", Text),
)


class Account(NamedTuple):
    name: str
    role: Role
    password_hash: str | None
    created_at: str


class Token(NamedTuple):
    hash: str
    account: str
    label: str | None
    created_at: str
    expires_at: str | None


@dataclass(frozen=True)
class Roster:
    """Every account and token, as of one moment."""

    accounts: dict[str, Account] = field(default_factory=dict, repr=False)
    tokens: dict[str, Token] = field(default_factory=dict, repr=False)

    def holder(self, secret: str, now_s: float) -> Account | None:
        token = self.tokens.get(_digest(secret))
        if token is None or (token.expires_at and token.expires_at <= timestamp(now_s)):
            return None
        return self.accounts.get(token.account)

    def account(self, name: str) -> Account:
        if (key := plain_name(name)) not in self.accounts:
            fix = suggest(key, self.accounts) if self.accounts else "`lifemon user add` makes one."
            raise InputError(f"There is no account {name[:80]!r}. {fix}")
        return self.accounts[key]

    def named_tokens(self, name: str) -> dict[str, Token]:
        return {t.label: t for t in self.tokens.values() if t.account == name and t.label}


def read_roster(connection: Connection) -> Roster:
    people = connection.execute(select(accounts).order_by(accounts.c.name))
    found = {row.name: Account(*row) for row in people}
    held = connection.execute(select(tokens).order_by(tokens.c.created_at))
    return Roster(found, {row.hash: Token(*row) for row in held})


def plain_name(name: str) -> str:
    """One spelling, however a phone's keyboard has capitalised it."""
    return unicodedata.normalize("NFKC", name).strip().lower()


def hash_password(password: str) -> str:
    """Slow by design: call it outside a transaction."""
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise InputError(
            f"password: use {MIN_PASSWORD} to {MAX_PASSWORD:,} characters. A few words will do."
        )
    return _hasher.hash(_encoded(password))


def password_matches(account: Account | None, password: str) -> bool:
    """Takes as long for an unknown account, so that timing does not reveal names."""
    stored = account.password_hash if account else None
    try:
        _hasher.verify(stored or _decoy(), _encoded(password))
    except VerifyMismatchError:
        return False
    return stored is not None


def add_account(
    transaction: Transaction, name: str, role: Role, password_hash: str | None, actor: str
) -> str:
    """Returns the name as it is stored."""
    name = plain_name(name)
    if not _NAME.fullmatch(name) or name in _RESERVED:
        raise InputError(
            f"name: {name[:80]!r} cannot be used. Use up to 64 letters, digits and . _ - @, "
            f"and none of {', '.join(_RESERVED)}."
        )
    if name in read_roster(transaction.connection).accounts:
        raise InputError(
            f"The account {name!r} exists. Change it with `lifemon user password` or `role`."
        )
    account = Account(name, role, password_hash, transaction.at)
    transaction.connection.execute(insert(accounts), account._asdict())
    _enter(transaction, actor, "add", name, role=role)
    return name


def remove_account(transaction: Transaction, name: str, actor: str) -> None:
    name = _existing(transaction, name)
    transaction.connection.execute(delete(tokens).where(tokens.c.account == name))
    transaction.connection.execute(delete(accounts).where(accounts.c.name == name))
    _enter(transaction, actor, "remove", name)


def set_password(transaction: Transaction, name: str, password_hash: str, actor: str) -> None:
    _change(transaction, name := _existing(transaction, name), password_hash=password_hash)
    _enter(transaction, actor, "password", name)


def set_role(transaction: Transaction, name: str, role: Role, actor: str) -> None:
    _change(transaction, name := _existing(transaction, name), role=role)
    _enter(transaction, actor, "role", name, role=role)


def add_token(
    transaction: Transaction, name: str, label: str, actor: str, lasts_s: float | None = None
) -> str:
    """Returns the token, which cannot be seen again."""
    roster = read_roster(transaction.connection)
    name = roster.account(name).name
    if not _NAME.fullmatch(label):
        raise InputError("label: use up to 64 letters, digits and . _ - @.")
    if label in roster.named_tokens(name):
        raise InputError(
            f"{name!r} already has a token labelled {label!r}. Revoke it, or give another --label."
        )
    _enter(transaction, actor, "token", name, label=label)
    return _issue(transaction, name, label, lasts_s)


def revoke_token(transaction: Transaction, name: str, label: str, actor: str) -> None:
    roster = read_roster(transaction.connection)
    held = roster.named_tokens(name := roster.account(name).name)
    if label not in held:
        fix = suggest(label, held) if held else "It has none."
        raise InputError(f"{name!r} has no token labelled {label[:80]!r}. {fix}")
    transaction.connection.execute(delete(tokens).where(tokens.c.hash == held[label].hash))
    _enter(transaction, actor, "revoke", name, label=label)


def open_session(transaction: Transaction, checked: Account) -> str | None:
    """None if the account has changed since its password was checked."""
    roster = read_roster(transaction.connection)
    if roster.accounts.get(checked.name) != checked:
        return None
    own = [t.hash for t in roster.tokens.values() if t.account == checked.name and not t.label]
    surplus = own[: max(0, len(own) + 1 - MAX_SESSIONS)]
    transaction.connection.execute(delete(tokens).where(tokens.c.hash.in_(surplus)))
    return _issue(transaction, checked.name, None, SESSION_S[checked.role])


def close_session(transaction: Transaction, secret: str) -> None:
    is_session = (tokens.c.hash == _digest(secret)) & tokens.c.label.is_(None)
    transaction.connection.execute(delete(tokens).where(is_session))


def _issue(transaction: Transaction, name: str, label: str | None, lasts_s: float | None) -> str:
    secret = f"lifemon_{secrets.token_urlsafe(32)}"
    expires_at = None if lasts_s is None else timestamp(transaction.wall_s + lasts_s)
    token = Token(_digest(secret), name, label, transaction.at, expires_at)
    transaction.connection.execute(insert(tokens), token._asdict())
    return secret


def _change(transaction: Transaction, name: str, **values: str) -> None:
    """Browsers must then log in again. Tokens stand until they are revoked."""
    connection = transaction.connection
    connection.execute(update(accounts).where(accounts.c.name == name).values(values))
    connection.execute(delete(tokens).where(tokens.c.account == name, tokens.c.label.is_(None)))


def _existing(transaction: Transaction, name: str) -> str:
    return read_roster(transaction.connection).account(name).name


def _enter(transaction: Transaction, actor: str, action: str, name: str, **more: str) -> None:
    transaction.append(None, actor, AccountBody(action, name, **more))


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


@cache
def _decoy() -> str:
    return _hasher.hash(secrets.token_bytes(16))
