"""The demo: a real `lifemon serve`, three simulated rigs, and W moving on the terminal."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
from rich.live import Live
from rich.table import Table

from monitor.cli.output import console, say, table
from monitor.cli.status_text import outcome, style_of
from monitor.design.derivation import derive_terms
from monitor.errors import InputError, UnavailableError
from monitor.examples import FOLDER
from monitor.formatting import figure
from monitor.life.distributions import as_life
from monitor.plans.parsing import read_plan
from monitor.rigs.client import Client
from monitor.rigs.simulator import Fields, simulate
from monitor.sequential.events import read_payload
from monitor.sequential.machine import LifeTest
from monitor.sequential.status import Status

# Each example plan, whose lives its rig draws, and the ending that its seed is chosen for.
_CAST = (("chamber", "h0", "accept"), ("bearings", "h1", "reject"), ("steel", "h0", "truncate"))
_BY_HAND = "capacitors"
_GAUGE_WIDTH = 21


def run_demo(once: bool, data: Path | None) -> None:
    if data and (data / "lifemon.db").exists():
        raise InputError(f"{data}: holds a store already. Give the demo a new folder.")
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if number := getattr(signal, name, None):
            signal.signal(number, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="lifemon-demo-") as folder,
        _monitor(Path(folder), data or Path(folder)) as (process, started),
    ):
        say(f"Dashboard: {started['dashboard']}", "bold")
        say(f"Broker:    {started['broker']}\n")
        _run_rigs(started["broker"], lasting_s=4.0 if once else 20.0)
        if not once:
            say(
                f"\nThe test {_BY_HAND!r} has no rig, and is yours to finish. Enter an inspection "
                f"for every 168 h at {started['dashboard']}/tests/{_BY_HAND}"
            )
            say(f"\nThe dashboard stays up at {started['dashboard']}. Press Ctrl+C to stop.")
            while process.poll() is None:  # not `wait`, which Windows cannot interrupt
                time.sleep(0.2)


@contextlib.contextmanager
def _monitor(
    folder: Path, data: Path
) -> Iterator[tuple["subprocess.Popen[bytes]", dict[str, str]]]:
    names = [*(name for name, _, _ in _CAST), _BY_HAND]
    plans = [part for name in names for part in ("--plan", str(FOLDER / f"{name}.toml"))]
    ports = ["--mqtt-port", "0", "--http-port", "0"]
    # The user's own settings must not send the demo's events or alerts anywhere real.
    env = {name: value for name, value in os.environ.items() if not name.startswith("LIFEMON_")}
    say("Starting a monitor with its own broker, and working out four plans...")
    log = folder / "log.jsonl"
    with log.open("wb") as file:
        serve = [sys.executable, "-P", "-m", "monitor", "serve", "--data", str(data)]
        # Out of Ctrl+C's reach: the rigs must end first, or they would wait for its receipts.
        process = subprocess.Popen(
            [*serve, *ports, *plans],
            stderr=file,
            env=env,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    try:
        while not (started := [x for x in _whole_lines(log) if '"event": "started"' in x]):
            if process.poll() is not None:
                raise UnavailableError(f"The monitor stopped: {' '.join(_whole_lines(log)[-1:])}")
            time.sleep(0.05)
        yield process, json.loads(started[0])
    finally:
        process.terminate()
        process.wait()


def _whole_lines(path: Path) -> list[str]:
    return path.read_text("utf-8", errors="replace").split("\n")[:-1]


def _script(name: str, truth: str, ending: str) -> list[Fields]:
    """The events of the first seed that ends as wanted, after a few failures."""
    terms = derive_terms(read_plan(FOLDER / f"{name}.toml"))
    for seed in itertools.count():
        test, events = LifeTest(terms), []
        for event in simulate(terms, as_life(getattr(terms.plan, truth)), seed):
            events.append(event)
            if test.receive(read_payload(msgspec.json.encode(event))).decided:
                break
        if test.state.outcome and test.state.outcome.decision == ending and test.state.failures > 2:
            break
    return events


def _run_rigs(broker: str, lasting_s: float) -> None:
    stop = threading.Event()
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(Client(name, broker, timeout_s=30)) for name, _, _ in _CAST]
        pool = stack.enter_context(ThreadPoolExecutor(len(_CAST)))
        stack.callback(stop.set)

        def rig(client: Client, events: list[Fields]) -> None:
            for event in events:
                if stop.wait(lasting_s / len(events)):
                    return
                client.send(event)
            client.wait_for_decision(timeout_s=30)

        scripts = [_script(*role) for role in _CAST]
        rigs = [pool.submit(rig, *pair) for pair in zip(clients, scripts, strict=True)]
        with Live(console=console(), auto_refresh=False) as live:
            told: dict[str, int] = {}
            while True:
                over = all(each.done() for each in rigs)
                statuses = [client.status for client in clients if client.status]
                live.update(_board(statuses), refresh=True)
                for status in () if live.console.is_terminal else statuses:
                    if told.get(status.test) != status.failures:  # a log cannot be redrawn
                        told[status.test] = status.failures
                        say(f"{status.test:9} {_gauge(status)}  W = {figure(status.w)}")
                if over:
                    break
                time.sleep(0.1)
        for each in rigs:
            each.result()
    say()
    for status in statuses:
        if status.decision is None:
            raise UnavailableError(f"The demo's test {status.test!r} reached no decision.")
        say(f"{status.test}: {status.decision.reason}", style_of(status.decision))


def _gauge(status: Status) -> str:
    low, high = status.reject_line or 0.0, status.accept_line
    share = min(max(((status.w or 0.0) - low) / (high - low), 0.0), 1.0)
    place = round(share * (_GAUGE_WIDTH - 1))
    return f"|{'.' * place}W{'.' * (_GAUGE_WIDTH - 1 - place)}|"


def _board(statuses: list[Status]) -> Table:
    headers = ("test", "state", f"reject{'accept':>{_GAUGE_WIDTH - 4}}", "failures", "W")
    rows = [(s.test, f"{outcome(s):17}", _gauge(s), str(s.failures), figure(s.w)) for s in statuses]
    return table(headers, rows, left=3)
