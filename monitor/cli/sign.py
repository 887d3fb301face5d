from typing import Annotated

import typer

from monitor.cli import remote
from monitor.cli.output import JsonFlag
from monitor.errors import InputError


def command(
    test: remote.Test,
    monitor: remote.Remote,
    comment: Annotated[
        str, typer.Option("--comment", "--reason", metavar="TEXT", help="For the record.")
    ] = "",
    send_back: Annotated[
        bool, typer.Option("--return", help="Do not approve it; the comment says what it needs.")
    ] = False,
    withdraw: Annotated[
        bool, typer.Option("--withdraw", help="Take an approval back; the comment says why.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Approve a finished test, as its reviewer. That locks it."""
    if send_back and withdraw:
        raise InputError("--return and --withdraw are both given. Keep one.")
    action = "return" if send_back else "withdraw" if withdraw else "approve"
    monitor.act(test, "review", {"action": action, "comment": comment}, as_json)
