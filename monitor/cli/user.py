import os
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from monitor.cli.options import with_groups
from monitor.cli.output import JsonFlag, console, print_json, print_table, say, warn
from monitor.cli.remote import own_name
from monitor.cli.store_options import StoreOptions
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.ledger.chain import Transaction
    from monitor.store.database import Store

app = typer.Typer(
    no_args_is_help=True,
    help="Manage accounts and tokens. Changes take effect at once on a running monitor.",
)

_MOST_TOKEN_DAYS = 36_500


Role = Literal["viewer", "operator", "reviewer"]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The account's name.")]
By = Annotated[
    str | None,
    typer.Option(
        "--as", metavar="NAME", help="Your name for the record. Default: your login name."
    ),
]
PasswordFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A file with the password. Default: LIFEMON_PASSWORD, or ask."
    ),
]
Label = Annotated[str, typer.Option(metavar="WORD", help="What the token is for.")]


@app.command()
@with_groups
def add(
    name: Name,
    role: Annotated[
        Role, typer.Option(help="A viewer looks; an operator also acts; a reviewer also approves.")
    ],
    store: StoreOptions,
    password_file: PasswordFile = None,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="For a script, which will only use tokens.")
    ] = False,
    by: By = None,
) -> None:
    """Add an account. From the first one on, everyone must log in."""
    from monitor.accounts import users

    if no_password and password_file:
        raise InputError("--no-password and --password-file are both given. Keep one.")
    password_hash = None if no_password else _new_password(password_file)
    with _changing(_open_or_create(store), by) as (transaction, actor):
        name = users.add_account(transaction, name, role, password_hash, actor)
        roles = {a.role for a in users.read_roster(transaction.connection).accounts.values()}
    say(f"Added the {role} {name}.")
    if roles == {"viewer"}:
        warn("there is no operator yet, so nobody can act through the dashboard or its API.")


@app.command("list")
@with_groups
def list_accounts(store: StoreOptions, as_json: JsonFlag = False) -> None:
    """List the accounts and their tokens."""
    from monitor.accounts.users import read_roster

    with closing(store.open()) as opened, opened.read() as connection:
        roster = read_roster(connection)
    listed, rows = [], []
    for name, role, password_hash, created_at in roster.accounts.values():
        held = {label: token.expires_at for label, token in roster.named_tokens(name).items()}
        tokens = [{"label": label, "expires_at": end} for label, end in held.items()]
        about = {"name": name, "role": role, "password": bool(password_hash)}
        listed.append(about | {"created_at": created_at, "tokens": tokens})
        labels = (f"{label} (until {end[:10]})" if end else label for label, end in held.items())
        rows.append((name, role, "yes" if password_hash else "no", ", ".join(labels)))
    if as_json:
        print_json(listed)
    elif rows:
        print_table(("name", "role", "password", "tokens"), rows, left=4)
    else:
        say("There are no accounts, so the monitor serves only its own machine.")


@app.command()
@with_groups
def password(
    name: Name, store: StoreOptions, password_file: PasswordFile = None, by: By = None
) -> None:
    """Set a password, and log the account's browsers out."""
    from monitor.accounts.users import set_password

    opened, password_hash = store.open(), _new_password(password_file)
    with _changing(opened, by) as (transaction, actor):
        set_password(transaction, name, password_hash, actor)
    say(f"Set the password of {name}. Its tokens still stand.")


@app.command("role")
@with_groups
def change_role(
    name: Name,
    role: Annotated[Role, typer.Argument(metavar="ROLE", help="viewer, operator or reviewer.")],
    store: StoreOptions,
    by: By = None,
) -> None:
    """Change an account's role, and with it its tokens'."""
    from monitor.accounts.users import set_role

    with _changing(store.open(), by) as (transaction, actor):
        set_role(transaction, name, role, actor)
    say(f"The role of {name} is now {role}.")


@app.command()
@with_groups
def remove(name: Name, store: StoreOptions, by: By = None) -> None:
    """Remove an account with its tokens. What it did stays in the ledger."""
    from monitor.accounts.users import read_roster, remove_account

    with _changing(store.open(), by) as (transaction, actor):
        remove_account(transaction, name, actor)
        last = not read_roster(transaction.connection).accounts
    say(f"Removed {name}.")
    if last:
        warn(
            "no account is left. A monitor on loopback now asks for no login, "
            "and one that listens beyond it turns everyone away."
        )


@app.command()
@with_groups
def token(
    name: Name,
    store: StoreOptions,
    label: Label = "script",
    days: Annotated[
        int | None, typer.Option(min=1, max=_MOST_TOKEN_DAYS, help="Default: until it is revoked.")
    ] = None,
    by: By = None,
) -> None:
    """Print a new token, with which a script acts as this account."""
    from monitor.accounts.users import add_token

    with _changing(store.open(), by) as (transaction, actor):
        secret = add_token(transaction, name, label, actor, days * 86400 if days else None)
    say(secret)
    console(stderr=True).print("Keep it, as in LIFEMON_TOKEN: it cannot be shown again.")


@app.command()
@with_groups
def revoke(name: Name, store: StoreOptions, label: Label = "script", by: By = None) -> None:
    """Revoke a token."""
    from monitor.accounts.users import revoke_token

    with _changing(store.open(), by) as (transaction, actor):
        revoke_token(transaction, name, label, actor)
    say(f"Revoked the token {label} of {name}.")


@contextmanager
def _changing(store: "Store", by: str | None) -> Iterator[tuple["Transaction", str]]:
    from monitor.ledger.chain import appending
    from monitor.service.monitor import check_actor

    check_actor(actor := own_name(by) or "unknown")
    with closing(store), appending(store) as transaction:
        yield transaction, actor


def _open_or_create(store: StoreOptions) -> "Store":
    """A monitor that listens beyond loopback needs an account before its first start."""
    from monitor.store.database import REVISIONS, Store
    from monitor.store.lease import Lease

    location = store.settings().location
    lease = Lease(Store(location))
    try:
        revision = lease.store.revision()
        if revision != REVISIONS[-1] and lease.acquire() and revision is None:
            say(f"Created the store {location}.")
    finally:
        lease.release()
    return Store.open(location)


def _new_password(file: Path | None) -> str:
    """Its hash. Never an argument, which anyone on the machine could see."""
    from monitor.accounts.users import hash_password
    from monitor.datafiles.text import read_text

    if file:
        return hash_password(read_text(file, 8192).strip("\r\n"))
    if given := os.environ.get("LIFEMON_PASSWORD"):
        return hash_password(given)
    if sys.stdin.isatty():
        return hash_password(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    if piped := sys.stdin.readline().strip("\r\n"):
        return hash_password(piped)
    raise InputError("No password is given. Use --password-file, LIFEMON_PASSWORD or a terminal.")
