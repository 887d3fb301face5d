"""What the daemon's benchmarks share: a lab on a real disk, events, and a cheap publisher."""

import contextlib
import itertools
import json
import socket
import sqlite3
import sys
import tempfile
import time
from pathlib import Path

from tests import mosquitto
from tests.daemon import Daemon
from tests.samples import plan_text

EVENT_BYTES = 147


@contextlib.contextmanager
def lab():
    """A folder and a running Mosquitto. The folder is here, as /tmp may be memory."""
    if not mosquitto.PROGRAM:
        sys.exit("This benchmark needs Mosquitto.")
    with tempfile.TemporaryDirectory(prefix=".bench-", dir=".") as name:
        folder = Path(name).resolve()
        broker = mosquitto.Mosquitto(folder / "broker").start()
        try:
            yield folder, broker
        finally:
            broker.kill()


@contextlib.contextmanager
def running_daemon(folder, plans, broker):
    daemon = Daemon(folder, *plans, broker=broker)
    try:
        yield daemon.start()
    finally:
        daemon.kill()


def endless_plan(test, layout="together", units=1_000_000, **rig):
    """Hypotheses so close that no benchmark reaches a line."""
    lives = {"h0": {"shape": 2, "scale": 1e7}, "h1": {"shape": 2, "scale": 0.99999e7}}
    rig = {"layout": layout, "units": units, **rig}
    return plan_text(id=test, **lives, rig=rig, stopping={"rule": "never"})


def events(tests, *, ids=False, stations=0, positions=0):
    """Endless (test, payload) pairs, test by test in turn.

    One in ten is a failure, but `stations` send only heartbeats.
    """
    for turn in itertools.count(1):
        for number in range(tests):
            event = {"type": "running", "time": turn / 8}
            if stations:
                event["unit"] = f"S{turn % stations}"
            elif (turn + number) % 10 == 0:
                event |= {
                    "type": "failure",
                    "unit": f"U{turn // 10 % positions if positions else turn}",
                }
            if ids:
                event["id"] = turn
            event |= {"at": "2026-01-01T12:00:00Z", "note": ""}
            event["note"] = "x" * (EVENT_BYTES - len(json.dumps(event)))
            yield f"t{number}", json.dumps(event).encode()


def packets(pairs):
    """PUBLISH packets at QoS 1, made ahead so that sending takes no processor from the subject."""
    made = []
    for number, (test, payload) in enumerate(pairs):
        topic = f"lifetest/{test}/events".encode()
        body = len(topic).to_bytes(2) + topic + (number % 65535 + 1).to_bytes(2) + payload
        made.append(bytes([0x32, len(body) % 128 | 128, len(body) // 128]) + body)
    return made


def pour(port, made):
    """Send packets as fast as the broker acknowledges them."""
    with socket.create_connection(("127.0.0.1", port)) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00")
        answers = link.makefile("rb")
        answers.read(4)
        for start in range(0, len(made), 500):
            link.sendall(b"".join(made[start : start + 500]))
            answers.read(4 * len(made[start : start + 500]))
        link.sendall(b"\xe0\x00")


def ledger_length(daemon):
    with contextlib.closing(sqlite3.connect(daemon.location.file)) as connection:
        return connection.execute("SELECT seq FROM head").fetchone()[0]


def durable_rate(daemon, made):
    """Events a second, from the first sent to the last on disk."""
    goal, began = ledger_length(daemon) + len(made), time.perf_counter()
    pour(daemon.mqtt_port, made)
    while ledger_length(daemon) < goal:
        assert daemon.process.poll() is None, daemon.log
        time.sleep(0.02)
    return len(made) / (time.perf_counter() - began)


def report(label, value, target="", met=None):
    verdict = {None: "", True: "met", False: "MISSED"}[met]
    print(f"{label:<62}{value:>14}  {target:<14}{verdict}".rstrip(), flush=True)
