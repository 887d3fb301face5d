"""The entry point: finds the subcommand, and turns errors into messages and exit codes."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from monitor.cli.options import with_groups
from monitor.errors import InputError, UnavailableError

# Each is a module here with a function `command`, or a Typer `app` if it has subcommands.
COMMANDS = {
    "Try it": ("demo", "examples", "simulate"),
    "Plan a test": ("fit", "new", "plan", "replay"),
    "Run tests": ("serve", "start", "status", "find", "abort", "alerts", "bridge"),
    "Enter by hand": ("inspect", "record", "note", "about"),
    "Settle a doubt": ("correct", "release", "recount", "reassign", "head-start"),
    "Give a result": ("report", "sign", "export"),
    "Retrace a verdict": ("audit", "verify"),
    "Look after the monitor": ("user", "key", "doctor", "backup", "restore", "move"),
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lifemon {version('lifemon')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Watch life tests as they run, and decide accept, reject or truncate."""


def build(wanted: str | None = None) -> typer.Typer:
    """The command with only the `wanted` subcommand loaded, or all if there is none such."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [wanted] if wanted is not None and wanted in panels else panels:
        module = import_module(f"monitor.cli.{name.replace('-', '_')}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name, rich_help_panel=panels[name])
        else:
            app.command(name, rich_help_panel=panels[name])(with_groups(module.command))
    return app


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console in a legacy code page must not turn a unit's name into a crash.
            stream.reconfigure(errors="backslashreplace")
    try:
        build(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="lifemon")
    except (InputError, UnavailableError) as error:
        from monitor.cli.output import printable

        print(f"lifemon: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
