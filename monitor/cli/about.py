from typing import Annotated

import typer

from monitor.cli import remote
from monitor.cli.options import once_each
from monitor.cli.output import JsonFlag
from monitor.errors import InputError


def command(
    test: remote.Test,
    monitor: remote.Remote,
    details: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="As in lot=7 part=C-220.")
    ] = None,
    remove: Annotated[
        list[str] | None, typer.Option(metavar="KEY", help="Take this one away. Repeatable.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Add to, or change, what is said of the lot on test. The ledger keeps each change."""
    changes = dict.fromkeys(remove or (), "") | once_each(details, "about", "lot=7", last=False)
    if not changes:
        raise InputError("Give a detail, as in lot=7. `lifemon status` shows those that are set.")
    monitor.act(test, "about", {"about": changes}, as_json)
