import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import with_groups
from monitor.cli.output import JsonFlag, print_json, say
from monitor.cli.store_options import StoreOptions
from monitor.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Show, replace and trust the keys that sign.")


@app.command()
@with_groups
def show(store: StoreOptions, as_json: JsonFlag = False) -> None:
    """Print the fingerprint of the lab's key, for customers to pin."""
    from monitor.ledger.keys import SigningKey, read_list

    file = _key_file(store)
    if not file.exists():
        raise InputError(
            f"{file}: there is no key here. `lifemon serve` makes one; if it is kept elsewhere, "
            "give the monitor's --config."
        )
    key = SigningKey.read(file)
    others = [each for each in read_list(file) if each != key.fingerprint]
    if as_json:
        print_json({"fingerprint": key.fingerprint, "file": str(file), "also_trusted": others})
        return
    say(f"Fingerprint: {key.fingerprint}", "bold")
    say(f"The key is in {file}. Keep a copy of it apart from the store's backups.")
    for other in others:
        say(f"Also trusted: {other}")


@app.command()
@with_groups
def replace(store: StoreOptions) -> None:
    """Make a new key. The old one is kept beside it, and what it signed stays trusted."""
    import time

    from monitor.ledger.keys import SigningKey, add_to_list

    file = _key_file(store)
    with _writing(file):
        if file.exists():
            with contextlib.suppress(InputError):  # a damaged key is one reason to replace it
                add_to_list(file, {SigningKey.read(file).fingerprint: None})
            file.rename(kept := file.with_name(f"{file.name}.replaced-{time.time_ns()}"))
            say(f"The old key is now {kept}.")
        key = SigningKey.read_or_make(file)
        add_to_list(file, _trusted_so_far(store, file) | {key.fingerprint: None})
    say(f"The new fingerprint is {key.fingerprint}.", "bold")
    say("Start the monitor again to use it, and copy it to any standby.")


@app.command()
@with_groups
def trust(
    fingerprint: Annotated[str, typer.Argument(help="From `lifemon key show` where that key is.")],
    store: StoreOptions,
) -> None:
    """Accept another of the lab's keys in this store, such as a standby's."""
    from monitor.ledger.keys import add_to_list, list_file, parse_fingerprint, read_trust

    file = _key_file(store)
    with _writing(file):
        add_to_list(file, dict.fromkeys([*read_trust(file).keys, parse_fingerprint(fingerprint)]))
    say(f"It is listed in {list_file(file)}.")


def _key_file(options: StoreOptions) -> Path:
    from monitor.ledger.queries import read_store_id

    with contextlib.closing(options.open()) as store, store.read() as connection:
        return store.location.key_file(read_store_id(connection))


def _trusted_so_far(options: StoreOptions, file: Path) -> dict[str, int | None]:
    """With no list yet, the keys that the store has are taken on trust, as the monitor does."""
    from monitor.ledger.keys import read_list
    from monitor.ledger.signatures import keys_used

    with contextlib.closing(options.open()) as store, store.read() as connection:
        return read_list(file) or dict(keys_used(connection))


@contextlib.contextmanager
def _writing(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{file.parent}: cannot be written ({error.strerror}). Run this as the monitor's user."
        ) from error
