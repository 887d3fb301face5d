from monitor.cli.output import say
from monitor.cli.store_options import StoreOptions
from monitor.cli.verify import print_findings
from monitor.errors import InputError


def command(store: StoreOptions) -> None:
    """Move the SQLite store in --data to the PostgreSQL at --database, with its hashes intact."""
    from monitor.ledger.move import move
    from monitor.store.location import Location

    target = store.settings().location
    if not target.database:
        raise InputError(
            "database: say where to move it, as --database postgresql://user@host/name."
        )
    source = Location(target.data, signing_key=target.signing_key)
    print_findings(move(source, target))
    say(f"Moved to {target}. Start the monitor with that database.")
    say(f"{source} can still be read, but no monitor will run on it.")
