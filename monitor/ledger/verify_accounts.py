"""Comparing the accounts, and those who reviewed, with what the ledger says of their roles."""

import msgspec
from sqlalchemy import Connection, text

from monitor.ledger.entry import Entry, Problem
from monitor.ledger.kinds.account import AccountBody
from monitor.ledger.kinds.review import ReviewBody
from monitor.ledger.queries import find_kinds


def account_problem(connection: Connection) -> Problem | None:
    roles: dict[str, str | None] = {}
    tokens: set[tuple[str, str | None]] = set()
    for entry in find_kinds(connection, (AccountBody.kind, ReviewBody.kind), None):
        try:
            if entry.kind == AccountBody.kind:
                _apply(entry.read(AccountBody), roles, tokens)
            elif problem := _unfit_reviewer(entry, roles):
                return problem
        except (msgspec.DecodeError, TypeError):
            return Problem(f"The roles cannot be followed past entry {entry.seq}.", entry.seq)
    stored = {row.name: row.role for row in connection.execute(text("SELECT * FROM accounts"))}
    for name in sorted(roles.keys() | stored.keys(), key=str):
        if stored.get(name) != roles.get(name):
            has, due = (each.get(name) or "no account" for each in (stored, roles))
            return Problem(f"The account {name!r} is stored as {has}, but the ledger gives {due}.")
    labelled = text("SELECT account, label FROM tokens WHERE label IS NOT NULL")
    for name, label in connection.execute(labelled).all():
        if (name, label) not in tokens:
            return Problem(f"The token {label!r} of {name!r} is stored, but not in the ledger.")
    return None


def _apply(
    body: AccountBody, roles: dict[str, str | None], tokens: set[tuple[str, str | None]]
) -> None:
    if body.action in ("add", "role"):
        roles[body.name] = body.role
    elif body.action == "remove":
        roles.pop(body.name, None)
        tokens -= {token for token in tokens if token[0] == body.name}
    elif body.action == "token":
        tokens.add((body.name, body.label))
    elif body.action == "revoke":
        tokens.discard((body.name, body.label))


def _unfit_reviewer(entry: Entry, roles: dict[str, str | None]) -> Problem | None:
    vouched = entry.read(ReviewBody).authenticated
    if vouched == bool(roles) and (not roles or roles.get(entry.actor) == "reviewer"):
        return None
    said = f"Entry {entry.seq} is a review by {entry.actor!r}, who had no reviewer's account then."
    return Problem(said, entry.seq, entry.test)
