"""The monitor's tie to MQTT: an existing broker, or the embedded one."""

import asyncio
import socket
import ssl
from collections.abc import Callable
from typing import TYPE_CHECKING

import structlog

from monitor.ledger.kinds.event import KEPT_OF_OVERSIZED_BYTES
from monitor.mqtt.address import BrokerAddress
from monitor.mqtt.client import BrokerError, Connection, Message, connect, keep_connected
from monitor.mqtt.topics import Topics
from monitor.sequential.events import MAX_PAYLOAD_BYTES
from monitor.service.arrivals import Arrival
from monitor.service.listeners import connection_limits
from monitor.service.monitor import Monitor
from monitor.service.publisher import Outlet
from monitor.service.writer import CommitResult

if TYPE_CHECKING:
    from monitor.mqtt.packet_filter import Published

ONLINE, OFFLINE = b"online", b"offline"
_MAX_LEFTOVERS = 100_000

log = structlog.get_logger()


class BrokerConnection:
    def __init__(self, monitor: Monitor, topics: Topics) -> None:
        self._monitor, self._topics = monitor, topics
        self._accepted = [self._topics]
        self._login: str | None = None  # another's broker does not say who sent a message
        self.outlet: Outlet | None = None
        self.closed = False  # to new events, which are left unacknowledged

    async def run(self) -> None:
        """Carry messages until cancelled."""

    def _test_of(self, topic: str) -> str | None:
        for topics in self._accepted:
            if test := topics.test_of_event(topic):
                return test
        return None

    def _take(
        self,
        message: "Message | Published",
        test: str | None,
        length: int,
        done: Callable[[], None],
    ) -> None:
        payload = message.payload
        start = payload[:KEPT_OF_OVERSIZED_BYTES] if length > MAX_PAYLOAD_BYTES else payload
        self._monitor.intake.put(
            Arrival(message.topic, test, start, length, None, message.redelivered, self._login),
            done,
        )

    async def _publish(self, outlet: Outlet) -> None:
        health = self._monitor.health
        outlet.send(self._topics.monitor, ONLINE, True)
        self.outlet, health.receiving, health.broker_problem = outlet, True, None
        try:
            await self._monitor.publisher.run(outlet)
        finally:
            self.outlet, health.receiving = None, False


class ExternalConnection(BrokerConnection):
    def __init__(self, monitor: Monitor, topics: Topics, address: BrokerAddress) -> None:
        super().__init__(monitor, topics)
        self._address = address
        self._asked_for_mistakes = False  # and had no answer
        self._leftovers: set[str] = set()  # ids that are free here, but have a retained decision
        monitor.listeners.append(self._committed)

    async def run(self) -> None:
        # What the broker queued under an earlier prefix was meant for these same tests.
        self._accepted += map(Topics, self._monitor.lease.former_prefixes)
        await keep_connected(self._session, self._lost)

    async def _session(self) -> None:
        monitor = self._monitor
        # A deposed leader shares its client id with the new one, and must not take the session.
        await monitor.confirm_lead()
        async with connect(
            self._address,
            self._on_message,
            client_id=f"lifemon-{monitor.lease.store_id}",
            will=(self._topics.monitor, OFFLINE),
        ) as connection:
            await connection.while_open(self._serve(connection))

    async def _serve(self, connection: Connection) -> None:
        await connection.listen(self._topics.all_events)
        for former in self._accepted[1:]:
            topics = [former.all_events, former.decision("+"), *former.likely_mistakes]
            await connection.unsubscribe(topics, timeout=float("inf"))
        await self._monitor.confirm_lead()  # it may have been frozen since, and know stale states
        await connection.subscribe(self._topics.decision("+"), qos=0, timeout=float("inf"))
        await self._listen_for_mistakes(connection)
        log.info("connected to the broker", broker=str(self._address))
        await self._publish(connection)

    async def _listen_for_mistakes(self, connection: Connection) -> None:
        # Some brokers hang up on a subscription that they deny, which must not cost the events.
        heard = False
        self._asked_for_mistakes = not self._asked_for_mistakes
        if self._asked_for_mistakes:
            # At QoS 0, so that they take no room from events in the broker's window.
            filters = [(topic, 0) for topic in self._topics.likely_mistakes]
            granted = await connection.subscribe(filters, timeout=float("inf"))
            self._asked_for_mistakes, heard = False, all(code == 0 for code in granted)
        if not heard:
            log.warning(
                "messages to mistyped topics will go unnoticed",
                fix=f"Let the monitor's login read {self._topics.prefix}/#.",
            )

    def _on_message(self, message: Message) -> None:
        intake = self._monitor.intake
        if self.closed:
            return
        topic, test = message.topic, self._test_of(message.topic)
        if test is None and not self._is_meant_as_event(topic):
            named, last = self._topics.split(topic)
            if last == "decision" and message.retained and message.payload:
                self._clear_stale_decision(message.connection, named)
            message.acknowledge()
            return
        if message.retained:
            # The broker repeats it at every subscription. It may be from another run of the test.
            log.warning("ignored a retained event; publish without retain", topic=topic[:200])
            message.acknowledge()
            return
        self._take(message, test, len(message.payload), message.acknowledge)
        if intake.full:
            message.connection.pause()
            intake.on_room = message.connection.resume

    def _is_meant_as_event(self, topic: str) -> bool:
        named = any(topics.split(topic)[1] == "events" for topics in self._accepted)
        return named or self._topics.is_mistyped(topic)

    def _clear_stale_decision(self, outlet: Outlet, test: str) -> None:
        """A broker can outlive a store, and a rig would stop on the earlier store's decision."""
        saved = self._monitor.tests.get(test)
        if saved is None and len(self._leftovers) < _MAX_LEFTOVERS:
            self._leftovers.add(test)
        elif saved and saved.last_decision is None:
            log.warning("cleared a retained decision that is not in this store", test=test)
            outlet.send(self._topics.decision(test), b"", True)

    def _committed(self, commit: CommitResult) -> None:
        if self.outlet:
            for test in commit.announce & self._leftovers:
                self._leftovers.remove(test)
                self._clear_stale_decision(self.outlet, test)

    def _lost(self, error: BrokerError) -> None:
        health = self._monitor.health
        if health.broker_problem != str(error):
            log.error("the broker is down; retrying", why=str(error))
        health.broker_problem = str(error)


class EmbeddedConnection(BrokerConnection):
    def __init__(
        self, monitor: Monitor, topics: Topics, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> None:
        super().__init__(monitor, topics)
        self._listener, self._tls = listener, tls
        self._login = monitor.settings.mqtt_user or None

    async def run(self) -> None:
        from monitor.mqtt.embedded import EmbeddedBroker

        settings = self._monitor.settings
        login = (settings.mqtt_user, settings.mqtt_password or "") if settings.mqtt_user else None
        broker = EmbeddedBroker(self._topics, self._on_event, login, connection_limits().mqtt)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._publish(broker))
            tasks.create_task(broker.serve(self._listener, self._tls))

    async def _on_event(self, message: "Published", done: Callable[[], None]) -> None:
        await self._monitor.intake.room()
        if not self.closed:
            self._take(message, self._test_of(message.topic), message.length, done)
