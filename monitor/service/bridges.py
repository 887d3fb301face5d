"""Bridges that run inside the daemon. One that fails must not stop the other tests."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
import structlog

from monitor.errors import InputError, UnavailableError
from monitor.mqtt.address import BrokerAddress
from monitor.rigs.bridge.settings import BridgeSettings
from monitor.service.arrivals import Arrival
from monitor.service.monitor import Monitor
from monitor.service.settings import Settings

if TYPE_CHECKING:
    from monitor.rigs.bridge.settings import BridgeSettings

_RETRY_S = 5.0

log = structlog.get_logger()


def read_bridges(settings: Settings) -> list["BridgeSettings"]:
    if not settings.bridges:
        return []  # without loading the table reader, and with it NumPy
    from monitor.rigs.bridge.parsing import read_bridge

    return [read_bridge(Path(name)) for name in settings.bridges]


async def keep_bridging(bridge: "BridgeSettings", address: BrokerAddress, monitor: Monitor) -> None:
    from monitor.rigs.bridge.runner import run_bridge

    settings, test, told = monitor.settings, bridge.plan.id, None
    while True:
        try:
            await run_bridge(bridge, address, settings.prefix, Path(settings.data))
        except (InputError, UnavailableError) as error:
            if str(error) != told:
                told = str(error)
                log.error("a bridge has stopped; retrying", test=test, why=told)
                # As a refusal it reaches the operators, the ledger and any later acceptance.
                payload = msgspec.json.encode({"type": "unreadable", "problem": told})
                arrival = Arrival(settings.topics.events(test), test, payload, len(payload))
                monitor.intake.put(arrival, lambda: None)
        await asyncio.sleep(_RETRY_S)
