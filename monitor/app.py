"""Starting the daemon's parts in order, and stopping them without losing anything."""

import asyncio
import contextlib
import signal
import ssl
import time
from collections.abc import Callable, Coroutine
from functools import partial
from pathlib import Path
from typing import Any

import structlog

from monitor.alerts.context import AlertContext
from monitor.alerts.lifecycle import raise_alerts
from monitor.alerts.outages import Outage, StoreOutageAlerts
from monitor.alerts.tasks import load_policy, run_alerts
from monitor.errors import InputError, UnavailableError
from monitor.ledger.keys import SigningKey
from monitor.mqtt.address import BrokerAddress
from monitor.mqtt.topics import Topics
from monitor.plans.parsing import parse_plan, read_plan_text
from monitor.service import listeners, systemd
from monitor.service.bridges import keep_bridging, read_bridges
from monitor.service.broker_connection import (
    OFFLINE,
    BrokerConnection,
    EmbeddedConnection,
    ExternalConnection,
)
from monitor.service.chain_watch import keep_checking_chain
from monitor.service.demonstrations import keep_demonstrating
from monitor.service.monitor import Monitor
from monitor.service.settings import DEFAULT_MQTT_PORT, Settings, check_mqtt, check_public_url
from monitor.service.signer import enter_stop
from monitor.service.writer import CommitResult
from monitor.store.database import BlockedStoreError, DamagedStoreError, StoreError
from monitor.web.server import serve_http

Part = Coroutine[Any, Any, None]

DRAIN_LIMIT_S = 8.0
UNANSWERED_AFTER_S = 15  # a store that keeps the writer this long is taken to be down
STUCK_AFTER_S = 60  # a writer silent this long is left to systemd's watchdog
SETTINGS_ACTOR = "settings"
_RETRY_S = 0.5
_STOP_ENTRY_LIMIT_S = 3.0

log = structlog.get_logger()


class Daemon:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._plans = [(read_plan_text(Path(name)), name) for name in settings.plans]
        for text, name in self._plans:
            parse_plan(text, name)  # before anything is written
        check_public_url(settings)
        if (key := settings.location.signing_key) and key.exists():
            SigningKey.read(key)  # a standby must not find it unusable only when it takes over
        self._bridges = read_bridges(settings)
        bridged = [topic for each in self._bridges for topic in getattr(each.source, "topics", ())]
        # A bridge that listens to `#` is no sign that a mistyped topic is the rig's own.
        bridged = [topic for topic in bridged if topic.startswith(f"{settings.prefix}/")]
        self._topics = Topics(settings.prefix, (*settings.other_topics, *bridged))
        policy = load_policy(settings.alert, settings.alerts)
        self._monitor = Monitor(settings, partial(raise_alerts, policy=policy))
        self._alerts = AlertContext(self._monitor, policy, settings.public_url)
        self._monitor.listeners.append(self._wake_alerts)
        self._stop = asyncio.Event()
        self._parts: list[asyncio.Task[None]] = []
        self._failure: BaseException | None = None
        self._connection: BrokerConnection | None = None
        self._start_entered = False

    async def run(self) -> None:
        """Run until a signal, or raise what stopped a part."""
        loop = asyncio.get_running_loop()
        for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # `add_signal_handler` is POSIX only
            if number := getattr(signal, name, None):
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(self._stop.set))
        with contextlib.ExitStack() as resources:
            resources.callback(self._monitor.lease.release)
            starting = self._add(self._start(resources))
            await self._stop.wait()
            starting.cancel()
            systemd.notify("STOPPING=1")
            self._monitor.health.phase = "stopping"
            if self._failure is None:
                await self._drain()
                await self._enter_stop()
            for part in reversed(self._parts):
                part.cancel()
                await asyncio.wait([part], timeout=DRAIN_LIMIT_S)
        if self._failure:
            raise self._failure
        log.info("stopped")

    def _wake_alerts(self, commit: CommitResult) -> None:
        # After a commit in doubt every test is announced, and its alerts may be there too.
        if commit.causes or commit.announce:
            self._alerts.wake_workers()

    def _add(self, part: Part) -> asyncio.Task[None]:
        def ended(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self._failure = self._failure or error
                self._stop.set()

        self._parts.append(asyncio.create_task(part))
        self._parts[-1].add_done_callback(ended)
        return self._parts[-1]

    async def _start(self, resources: contextlib.ExitStack) -> None:
        settings, monitor = self._settings, self._monitor
        address = check_mqtt(settings)
        leading = await self._try_to_lead(waiting_out=BlockedStoreError)
        http = listeners.listen(settings.http_host, settings.http_port, "http")
        resources.enter_context(http)
        if address:
            connection: BrokerConnection = ExternalConnection(monitor, self._topics, address)
        else:
            connection, address = self._embed(resources)
        self._add(self._watch_writer())
        if leading:
            self._add(monitor.intake.run())
        self._add(serve_http(monitor, http))
        store_outage = Outage()
        self._add(StoreOutageAlerts(self._alerts, store_outage).run())
        if not leading:
            await self._stand_by()
            self._add(monitor.intake.run())
        await self._load_and_start_tests()
        monitor.health.phase = "running"
        self._connection = connection
        self._add(connection.run())
        self._add(run_alerts(self._alerts, store_outage))
        self._add(keep_demonstrating(monitor))
        self._add(keep_checking_chain(monitor))
        for bridge in self._bridges:
            self._add(keep_bridging(bridge, address, monitor))
        host, port = listeners.reach(http)
        host = f"[{host}]" if ":" in host else host
        log.info(
            "started",
            dashboard=f"{'https' if settings.http_cert else 'http'}://{host}:{port}",
            broker=str(address),
            store=str(settings.location),
            tests=len(monitor.tests),
        )

    def _embed(self, resources: contextlib.ExitStack) -> tuple[BrokerConnection, BrokerAddress]:
        settings = self._settings
        port = DEFAULT_MQTT_PORT if settings.mqtt_port is None else settings.mqtt_port
        listener = resources.enter_context(listeners.listen(settings.mqtt_host, port, "mqtt"))
        if not (listeners.is_loopback(listener) or settings.mqtt_password):
            raise InputError(
                f"mqtt_host: {settings.mqtt_host} is open to other machines, so the broker needs "
                "credentials. Set LIFEMON_MQTT_USER and LIFEMON_MQTT_PASSWORD."
            )
        tls = listeners.server_tls(settings.mqtt_cert, settings.mqtt_key, "mqtt")
        own_tls = None
        if tls:  # for a bridge within this process, which trusts the very certificate served
            own_tls = ssl.create_default_context(cafile=settings.mqtt_cert)
            own_tls.check_hostname = False
            own_tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        host, port = listeners.reach(listener)
        address = BrokerAddress(host, port, settings.mqtt_user, settings.mqtt_password, own_tls)
        return EmbeddedConnection(self._monitor, self._topics, listener, tls), address

    async def _try_to_lead(self, waiting_out: type[StoreError]) -> bool:
        monitor, health = self._monitor, self._monitor.health
        acquiring = asyncio.create_task(
            asyncio.to_thread(monitor.lease.acquire, self._settings.prefix)
        )
        try:
            leading = await asyncio.shield(acquiring)
        except asyncio.CancelledError:
            await asyncio.gather(acquiring, return_exceptions=True)  # it may be mid-migration
            raise
        except waiting_out as error:
            if health.store_problem != str(error):
                log.error("the store is down; waiting for it", why=str(error))
            health.store_problem = str(error)
            return False
        finally:
            health.last_turn_s = time.monotonic()
        health.store_problem = None
        if not leading and health.phase != "standby":
            health.phase = "standby"
            log.info("standing by: another monitor leads", store=str(self._settings.location))
        return leading

    async def _stand_by(self) -> None:
        """Wait until the store is free: of another monitor, or of whatever blocks it."""
        while not await self._try_to_lead(waiting_out=StoreError):  # noqa: ASYNC110 - another process
            await asyncio.sleep(_RETRY_S)
        if self._monitor.health.phase == "standby":
            self._monitor.health.phase = "starting"
            log.info("taking over")

    async def _load_and_start_tests(self) -> None:
        while True:
            try:
                if not self._start_entered:
                    await self._monitor.intake.command(self._monitor.writer.enter_start)
                    self._start_entered = True
                await self._monitor.start_all(self._plans, SETTINGS_ACTOR)
                return
            except StoreError:  # the intake reports it
                await asyncio.sleep(_RETRY_S)

    async def _watch_writer(self) -> None:
        """Notice a store that has stopped answering, and keep systemd informed."""
        health = self._monitor.health
        ready, turn_s, silent_s = False, 0.0, 0
        while True:
            # A store or broker that is down at boot is waited for; a restart would not help.
            down = health.store_problem or health.broker_problem
            ready = ready or health.ok or health.phase == "standby" or bool(down)
            # Counted in turns of this loop, so that a pause of the whole process blames no store.
            silent_s = silent_s + 1 if ready and health.last_turn_s == turn_s else 0
            turn_s = health.last_turn_s
            if silent_s == UNANSWERED_AFTER_S:
                health.store_problem = (
                    f"{self._settings.location}: has not answered for {silent_s} s. "
                    "Check its disk or its server."
                )
                log.error("the store is down; nothing is acknowledged", why=health.store_problem)
            if ready and silent_s < STUCK_AFTER_S:
                systemd.notify(
                    f"READY=1\nWATCHDOG=1\nSTATUS={health.problem or 'Receiving events.'}"
                )
            await asyncio.sleep(1 if ready else 0.05)

    async def _enter_stop(self) -> None:
        if not self._start_entered:
            return
        try:
            async with asyncio.timeout(_STOP_ENTRY_LIMIT_S):
                await self._monitor.command(enter_stop)
        except (TimeoutError, UnavailableError, DamagedStoreError) as error:
            log.warning("the stop could not be entered in the ledger", why=str(error))

    async def _drain(self) -> None:
        """Store and acknowledge what has arrived, and publish what follows from it."""
        connection, monitor = self._connection, self._monitor
        if connection is None:
            return
        connection.closed = True
        try:
            async with asyncio.timeout(DRAIN_LIMIT_S):
                await _until(
                    lambda: not monitor.health.waiting or bool(monitor.health.store_problem)
                )
                if monitor.flood.unkept:  # any commit now enters their count
                    monitor.flood.hasten_summary()
                    await _until(
                        lambda: not monitor.flood.unkept or bool(monitor.health.store_problem)
                    )
                await _until(lambda: connection.outlet is None or monitor.publisher.idle)
                if connection.outlet:
                    connection.outlet.send(self._settings.topics.monitor, OFFLINE, True)
                await _until(lambda: connection.outlet is None or monitor.publisher.idle)
                await asyncio.sleep(0.05)  # the embedded broker's last writes
        except TimeoutError:
            log.warning("stopping with messages unsent; they go out at the next start")


async def _until(condition: Callable[[], bool]) -> None:
    while not condition():  # noqa: ASYNC110 - only while stopping
        await asyncio.sleep(0.01)
