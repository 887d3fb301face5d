import sys
from typing import Annotated

import typer

from monitor.cli import record, remote
from monitor.cli.output import JsonFlag, say
from monitor.errors import InputError


def command(
    test: remote.Test,
    monitor: remote.Remote,
    failed: Annotated[
        list[str] | None, typer.Option(metavar="UNIT", help="It was found failed. Repeatable.")
    ] = None,
    none_failed: Annotated[bool, typer.Option("--none-failed", help="Every unit works.")] = False,
    time: Annotated[
        str | None, typer.Option("--time", metavar="TIME", help="Time on test, as in 168.")
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="WHEN", help='Or now, or "2026-03-14 09:30 local"; less downtime.'),
    ] = None,
    mode: record.Mode = None,
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="At stations: only this unit was inspected.")
    ] = None,
    corrects: Annotated[
        int | None, typer.Option(metavar="SEQ", help="It replaces this entry. Needs --reason.")
    ] = None,
    reason: remote.Reason = "",
    yes: Annotated[
        bool, typer.Option("--yes", help="Save it even if it decides the test.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Enter an inspection. It says what that will do, and asks before it decides the test."""
    from msgspec import Struct

    class Effect(Struct):
        sentences: list[str]
        questions: list[dict[str, str]]

    if bool(failed) == none_failed:
        raise InputError("Say what you found: --failed UNIT for each failure, or --none-failed.")
    entry = {"failed": failed or [], "time": time, "at": at, "mode": mode, "unit": unit}
    asked = entry | {"corrects": corrects, "reason": reason, "confirm": yes}
    effect = monitor.post(remote.route_of(test, "entries/preview"), asked, Effect)
    doubts = " ".join(question["detail"] for question in effect.questions)
    if not as_json:
        say(" ".join(effect.sentences))
    if doubts and not yes:
        if as_json or not (sys.stdin.isatty() and sys.stdout.isatty()):
            raise InputError(f"Nothing was saved. {doubts} If that is right, add --yes.")
        say(doubts, "bold yellow")
        if not typer.confirm("Is that right?"):
            say("Nothing was saved.")
            raise typer.Exit(1)
        asked["confirm"] = [question["code"] for question in effect.questions]
    monitor.act(test, "entries", asked, as_json)
