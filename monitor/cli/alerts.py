from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli import remote
from monitor.cli.options import with_groups
from monitor.cli.output import JsonFlag, print_json, print_table, say
from monitor.cli.store_options import Config, StoreOptions
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.alerts.repository import Alert

app = typer.Typer(no_args_is_help=True, help="List, test, acknowledge and shelve alerts.")

Number = Annotated[int, typer.Argument(metavar="ID", min=1, help="From `lifemon alerts list`.")]


@app.command("list")
@with_groups
def list_alerts(
    store: StoreOptions,
    test: Annotated[str | None, typer.Argument(help="Only this test's.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Past alerts too.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="Show the newest so many.")] = 100,
    as_json: JsonFlag = False,
) -> None:
    """Show the open alerts, whether or not the monitor runs."""
    from monitor.alerts.repository import open_alerts, recent_alerts
    from monitor.ledger.saved import load_test

    with store.open().read() as connection:
        if test is not None:
            load_test(connection, test)
        found = (recent_alerts if every else open_alerts)(connection, test, limit + 1)
    if as_json:
        print_json(found[:limit])
        return
    for alert in found[:limit]:
        _show(alert)
    if not found:
        say("There are no alerts." if every else "No alert is open. --all shows past ones.")
    elif len(found) > limit:
        say(f"These are the newest {limit:,}. --limit shows more.")


def _show(alert: "Alert") -> None:
    from monitor.formatting import moment

    state = {
        "open": "needs action" if alert.severity == "action" else "open",
        "shelved": f"shelved until {moment(alert.shelved_until or '')}",
        "acknowledged": f"acknowledged by {alert.acknowledged_by}",
        "cleared": f"cleared: {alert.cleared}" if alert.cleared else "for information",
    }[alert.state]
    say(f"{alert.id}  {alert.title}", "bold")
    lines = [f"{moment(alert.at)}, {state}", *alert.text.split("\n")]
    if alert.note:
        lines.append(f"Note: {' '.join(alert.note.split())}")
    if alert.state in ("open", "shelved"):
        lines.append(f"What to do: {alert.advice}")
    for one in alert.deliveries:
        if one.sent_at:
            lines.append(f"Sent to {one.destination} at {moment(one.sent_at)}.")
        if one.pending:
            lines.append(f"Waiting for {one.destination}. {one.problem or ''}".rstrip())
    say("".join(f"    {line}\n" for line in lines))


@app.command("test")
@with_groups
def try_destinations(
    alert: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="An Apprise URL to try. Repeatable.")
    ] = None,
    as_json: JsonFlag = False,
    config: Config = None,
) -> None:
    """Send a trial message to each destination. Exits 1 if any does not take it."""
    import asyncio

    from monitor.alerts.tasks import load_policy
    from monitor.alerts.wording import TRIAL
    from monitor.service.settings import load_settings

    settings = load_settings(config, alert=alert)
    destinations = load_policy(settings.alert, settings.alerts).destinations
    if not destinations:
        raise InputError("There is no destination. Give --alert URL, or the monitor's --config.")

    async def send() -> list[str | None]:
        return await asyncio.gather(*(one.sender.send(TRIAL) for one in destinations))

    results = dict(zip((one.name for one in destinations), asyncio.run(send()), strict=True))
    if as_json:
        print_json(
            [{"destination": n, "delivered": not why, "problem": why} for n, why in results.items()]
        )
    else:
        rows = [(name, f"Failed. {why}" if why else "Delivered.") for name, why in results.items()]
        print_table(("destination", "result"), rows, left=2)
    if any(results.values()):
        raise typer.Exit(1)


@app.command("ack")
@with_groups
def acknowledge(
    numbers: Annotated[
        list[int], typer.Argument(metavar="ID...", min=1, help="From `lifemon alerts list`.")
    ],
    monitor: remote.Remote,
    note: Annotated[str, typer.Option(help="What was found or done, for the ledger.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Acknowledge one alert or several, which stops their reminders."""
    from monitor.alerts.repository import Alert

    if len(numbers) == 1:
        _act(monitor, f"/api/alerts/{numbers[0]}/ack", {"note": note}, as_json)
        return
    alerts = monitor.post("/api/alerts/ack", {"alerts": numbers, "note": note}, list[Alert])
    if as_json:
        print_json(alerts)
    for alert in () if as_json else alerts:
        _show(alert)


@app.command("shelve")
@with_groups
def shelve(
    number: Number,
    duration: Annotated[
        str, typer.Option("--for", metavar="TIME", help='Such as "2 h"; 7 d at most.')
    ],
    monitor: remote.Remote,
    note: Annotated[str, typer.Option(help="Why, for the ledger.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Hold an alert's reminders for a time, after which it is sent again."""
    _act(monitor, f"/api/alerts/{number}/shelve", {"for": duration, "note": note}, as_json)


def _act(monitor: remote.Remote, path: str, body: dict[str, str], as_json: bool) -> None:
    from monitor.alerts.repository import Alert

    alert = monitor.post(path, body, Alert)
    if as_json:
        print_json(alert)
    else:
        _show(alert)
