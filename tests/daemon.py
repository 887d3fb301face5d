"""The real daemon in its own process, and a rig to talk to it."""

import json
import os
import subprocess
import threading
import urllib.error
import urllib.request
from collections import defaultdict

import paho.mqtt.client as paho

from monitor.ledger.queries import Filter, walk
from monitor.ledger.saved import load_test
from monitor.store.database import Store
from monitor.store.location import Location
from tests.command import LIFEMON
from tests.waiting import free_port, wait_for


class Daemon:
    """`plans` are texts. With a `broker` (a Mosquitto) it uses that, else its embedded one."""

    def __init__(self, folder, *plans, broker=None, arguments=(), env=None, database=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.data, self.process = folder, folder / "data", None
        self.http_port = free_port()
        self.mqtt_port = broker.port if broker else free_port()
        self.url = f"http://127.0.0.1:{self.http_port}"
        self.broker_url = f"mqtt://127.0.0.1:{self.mqtt_port}"
        self.location = Location(self.data, database)
        self.store_arguments = ["--data", self.data, *["--database", database] * bool(database)]
        self.arguments = [*self.store_arguments, "--http-port", self.http_port]
        self.arguments += ["--broker", broker.url] if broker else ["--mqtt-port", self.mqtt_port]
        for number, text in enumerate(plans):
            (folder / f"plan-{number}.toml").write_text(text, "utf-8")
            self.arguments += ["--plan", folder / f"plan-{number}.toml"]
        self.arguments += arguments
        self.env = {**os.environ, **(env or {})}

    def start(self, wait=True):
        with (self.folder / "log").open("ab") as log:
            command = [*LIFEMON, "serve", *map(str, self.arguments)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.env)
        if wait:
            self.wait_healthy()
        return self

    def wait_healthy(self):
        wait_for(lambda: self.health() == 200 or self.process.poll() is not None, "/healthz", 120)
        assert self.process.poll() is None, self.log

    def health(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"{self.url}/healthz", timeout=10) as response:
                return response.status
        except urllib.error.HTTPError as error:
            return error.code
        except OSError:
            return None

    def stop(self):
        """SIGTERM; returns the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @property
    def log(self):
        return (self.folder / "log").read_text("utf-8")

    def _read(self, query):
        store = Store.open(self.location)
        try:
            with store.read() as connection:
                return query(connection)
        finally:
            store.close()

    def status(self, test="lot"):
        return self._read(lambda connection: load_test(connection, test).status())

    def entries(self, **wanted):
        """Ledger entries as dicts, with their bodies parsed."""
        entries = self._read(lambda connection: list(walk(connection, Filter(**wanted))))
        return [{**entry._asdict(), "body": json.loads(entry.body)} for entry in entries]


class Rig:
    """A plain paho client that publishes events and keeps what it hears, by topic."""

    def __init__(
        self, port, prefix="lifetest", login=None, listen=("status", "decision", "receipts")
    ):
        self.prefix, self.heard = prefix, defaultdict(list)
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.1, 0.5)
        if login:
            self.client.username_pw_set(*login)
        topics = [(f"{prefix}/monitor", 1), *((f"{prefix}/+/{last}", 1) for last in listen)]
        subscribed = threading.Event()
        self.client.on_connect = lambda client, *_: client.subscribe(topics)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _c, _u, m: self.heard[m.topic].append(m.payload)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(60), "the rig could not subscribe"

    def publish(self, event, test="lot"):
        payload = event if isinstance(event, bytes) else json.dumps(event)
        return self.client.publish(f"{self.prefix}/{test}/events", payload, qos=1)

    def send(self, *events, test="lot"):
        """Publish, and wait until the broker has acknowledged each."""
        for sent in [self.publish(event, test) for event in events]:
            wait_for(sent.is_published, "a PUBACK")

    def messages(self, last, test="lot"):
        """What was heard on a test's topic; None stands for a cleared one."""
        payloads = list(self.heard[f"{self.prefix}/{test}/{last}"])
        return [json.loads(payload) if payload else None for payload in payloads]

    def wait(self, last, condition=lambda message: True, test="lot"):
        """The latest message that meets the condition."""

        def found():
            return [m for m in self.messages(last, test) if m is not None and condition(m)]

        return wait_for(found, f"{test}/{last}")[-1]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
