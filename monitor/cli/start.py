import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli import remote
from monitor.cli.options import once_each, option
from monitor.cli.output import JsonFlag, print_json, say, warn
from monitor.errors import InputError

_option = partial(option, "The next lot, in place of PLAN")


@dataclass
class NextLotOptions:
    like: Annotated[str | None, _option("TEST", "Use this test's plan.")] = None
    test: Annotated[str | None, _option("NEW", "The new test's id.", "--id")] = None
    title: Annotated[str | None, _option("TEXT", "Its title.")] = None
    about: Annotated[list[str] | None, _option("KEY=VALUE", "As in lot=8. Repeatable.")] = None
    serials: Annotated[Path | None, _option("FILE", "Its units' names, one on each line.")] = None


def command(
    monitor: remote.Remote,
    lot: NextLotOptions,
    plan: Annotated[Path | None, typer.Argument(metavar="PLAN", help="The plan, in TOML.")] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Do not ask before starting a plan that has warnings.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Start a test on a running monitor. On a terminal, it asks first if the plan has warnings."""
    from msgspec import Struct
    from msgspec.structs import replace

    from monitor.cli.status_text import print_status
    from monitor.plans.advisories import is_note
    from monitor.plans.parsing import parse_plan, read_plan_text
    from monitor.plans.terms import Risks
    from monitor.sequential.status import Status

    class Preview(Struct):
        risks: Risks
        started: bool

    if plan is None and lot.like and lot.test:
        _start_like(monitor, lot, as_json)
        return
    if plan is None or any(value is not None for value in vars(lot).values()):
        raise InputError("Give either a plan's file, or --like TEST with --id NEW.")
    text = read_plan_text(plan)
    parse_plan(text, str(plan))  # a bad plan is bad input, whether or not a monitor answers
    asked = {"plan": text, "source": str(plan)[-500:]}
    if as_json:  # the status holds the warnings
        print_json(monitor.post("/api/tests", asked, Status))
        return
    preview = monitor.post("/api/plans/preview", asked, Preview)
    told = preview.risks.warnings
    for warning in told:
        warn(warning)
    unsound = not all(map(is_note, told))
    ask = unsound and not (yes or preview.started) and sys.stdin.isatty() and sys.stdout.isatty()
    if ask and not typer.confirm("A started plan cannot be changed. Start it anyway?"):
        say("Nothing was started.")
        raise typer.Exit(1)
    status = monitor.post("/api/tests", asked, Status)
    print_status(replace(status, warnings=tuple(w for w in status.warnings if w not in told)))


def _start_like(monitor: remote.Remote, lot: NextLotOptions, as_json: bool) -> None:
    from msgspec import Struct

    from monitor.cli.status_text import print_status
    from monitor.plans.parsing import read_plan_text
    from monitor.sequential.status import Status

    class Started(Struct):
        status: Status
        left_out: list[str]

    asked = {
        "id": lot.test,
        "title": lot.title,
        "about": once_each(lot.about, "--about", "lot=8", last=False),
        "serials": read_plan_text(lot.serials) if lot.serials else [],
    }
    started = monitor.post(remote.route_of(str(lot.like), "next-lot"), asked, Started)
    (print_json if as_json else print_status)(started.status)
    if started.left_out and not as_json:
        say(f"Not carried over, as they belong to one lot: {', '.join(started.left_out)}.")
