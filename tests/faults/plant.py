"""A monitor with its broker, its database and a fleet of rigs, ready to have faults put in."""

import contextlib
import random
from pathlib import Path
from types import SimpleNamespace

from tests.alerts.receivers import Webhook
from tests.daemon import Daemon, Rig
from tests.faults import checks
from tests.faults.fleet import Fleet
from tests.faults.proxy import Proxy
from tests.faults.scripts import write_scripts
from tests.lab import Lab
from tests.mosquitto import Mosquitto

BURST = 40  # events
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)

# Once a second, so a kill leaves it with a session that is out of date.
_SAVING = """allow_anonymous true
persistence true
persistence_location {}/
autosave_interval 1
"""


class Plant(contextlib.ExitStack):
    """`broker` is "embedded", "mosquitto", or "saving" for a Mosquitto that writes to disk."""

    def __init__(self, folder, seed, broker="embedded", postgres=None, bursts=3):
        super().__init__()
        self.folder, self.chance, self.postgres = folder, random.Random(seed), postgres
        self.scripts = write_scripts(self.chance, bursts * BURST)
        self.database = postgres.new_database() if postgres else None
        self.mosquitto = self.link = self.webhook = self.daemon = self.fleet = None
        self.env, self.daemons = {}, []
        self.doubts, self.raised_doubts, self.notes = [], [], []
        self._kind, self._first_database = broker, self.database

    def with_alerts(self):
        self.webhook = Webhook().start()
        self.callback(self.webhook.close)
        self.env["LIFEMON_ALERT"] = self.webhook.url
        return self

    def with_own_clock(self):
        """The monitor's wall clock is offset by what is in `clock`. No other clock is touched."""
        self.folder.mkdir(parents=True, exist_ok=True)
        self.clock = self.folder / "clock"
        self.clock.write_text("+0", "utf-8")
        self.env |= {
            "LD_PRELOAD": str(FAKETIME),
            "FAKETIME_TIMESTAMP_FILE": str(self.clock),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }
        return self

    def start(self, trusting=(), other_plans=()):
        if self._kind != "embedded":
            folder = self.folder / "mosquitto"
            settings = [_SAVING.format(folder)] * (self._kind == "saving")
            self.mosquitto = Mosquitto(folder, *settings)
            self.callback(self.mosquitto.kill)
            self.link = self.proxy(self.mosquitto.start().port)
        self.daemon = self.new_daemon()
        # Starting the tests here spares each run the seconds that their true risks take.
        with contextlib.closing(Lab(self.daemon.data, self.database)) as lab:
            for plan in (*(script.plan for script in self.scripts), *other_plans):
                lab.start(plan)
            if self.database:  # a leader and its standbys share one key
                key_file = str(lab.location.key_file(lab.monitor.lease.store_id))
                self.env["LIFEMON_SIGNING_KEY"] = self.daemon.env["LIFEMON_SIGNING_KEY"] = key_file
        self.daemon.start()
        self.fleet = Fleet(self.daemon.mqtt_port, self.scripts, trusting=trusting)
        self.callback(self.fleet.close)
        return self

    def proxy(self, port):
        return self.enter_context(contextlib.closing(Proxy(port)))

    def wire_to_database(self):
        """A proxy through which the first monitor, and no other, will reach PostgreSQL."""
        wire = self.proxy(self.postgres.port)
        self._first_database = self.database.replace(f":{self.postgres.port}/", f":{wire.port}/")
        return wire

    def new_daemon(self):
        """Not yet started. It reaches Mosquitto through `link`; the rigs go straight there."""
        broker = self.mosquitto and SimpleNamespace(
            port=self.mosquitto.port, url=f"mqtt://127.0.0.1:{self.link.port}"
        )
        daemon = Daemon(
            self.folder / f"monitor-{len(self.daemons)}",
            *(script.plan for script in self.scripts),
            broker=broker,
            database=self.database if self.daemons else self._first_database,
            env=self.env,
        )
        self.callback(daemon.kill)
        self.daemons.append(daemon)
        return daemon

    def new_rig(self, **options):
        rig = Rig(self.daemon.mqtt_port, self.fleet.prefix, **options)
        return self.enter_context(contextlib.closing(rig))

    def stream(self, bursts=1):
        """Let events flow, and return at a random point among them."""
        done = self.fleet.allowed
        self.fleet.allow(bursts * BURST)
        self.fleet.wait_safe(done + self.chance.randint(1, bursts * BURST // 2))

    def recover(self):
        self.daemon.wait_healthy()
        self.fleet.wait_safe()

    def check(self):
        """Run every test to its end. Nothing may be lost, counted twice or decided twice."""
        self.fleet.finish()
        decisions = checks.check_ledger(self.daemon, self.scripts, self.fleet)
        checks.check_published(decisions, self.fleet, self.new_rig())
        assert self.daemon.stop() == 0, self.daemon.log
        checks.check_verifies(self.daemon, decisions)
        for daemon in self.daemons:
            assert "Traceback" not in daemon.log, f"a traceback is in {daemon.folder / 'log'}"
        return decisions
