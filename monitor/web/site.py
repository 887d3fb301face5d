"""What the routes share: the monitor, who may use it, and the means to read its store."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import structlog
from sqlalchemy import Connection

from monitor.accounts.users import read_roster
from monitor.errors import UnavailableError
from monitor.ledger.saved import SavedTest
from monitor.service.monitor import Monitor
from monitor.service.warm_jobs import FITTING, PLANNING
from monitor.service.warm_worker import WarmWorker
from monitor.service.worker import JobQueue
from monitor.store.database import DamagedStoreError, StoreError
from monitor.web.auth import Authenticator
from monitor.web.changes import Changes

T = TypeVar("T")

log = structlog.get_logger()


class Site:
    def __init__(self, monitor: Monitor, loopback: bool) -> None:
        self.monitor = monitor
        self.started_s = time.time()
        self.changes = Changes(monitor)
        self.jobs, self.location = JobQueue(), monitor.settings.location
        self.planning = WarmWorker(PLANNING, at_once=4, limit_s=300)
        self.fitting = WarmWorker(FITTING, at_once=1, limit_s=60)
        self.auth = Authenticator(monitor, loopback, lambda: self.read(read_roster))
        self.second_opinions: dict[str, tuple[int, str | None]] = {}  # each as of an entry
        # Threads of its own, and few: busy browsers must not crowd out the monitor's work.
        self._threads = ThreadPoolExecutor(3, "web")

    def tests(self) -> dict[str, SavedTest]:
        """The tests, which a monitor that is starting or standing by has not loaded."""
        health = self.monitor.health
        if health.phase in ("starting", "standby"):
            raise UnavailableError(f"{health.problem} Try again, or try the leader.")
        return self.monitor.tests

    def test(self, test: str) -> SavedTest:
        return self.tests().get(test) or self.monitor.test(test)

    async def aside(self, job: Callable[[], T]) -> T:
        """Run `job` off the event loop, which carries the rigs' events."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, job)

    async def read(self, query: Callable[[Connection], T]) -> T:
        """Run `query` on one snapshot of the store."""

        def job() -> T:
            with self.monitor.store.read() as connection:
                return query(connection)

        return await self.aside(job)

    async def read_if_up(self, query: Callable[[Connection], T]) -> T | None:
        """None while the store is down, for answers that say so and are still of use."""
        if self.monitor.health.store_problem:
            return None
        try:
            return await self.read(query)
        except (StoreError, DamagedStoreError) as error:
            log.warning("the store could not be read", why=str(error))
            return None

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.planning.close()
        self.fitting.close()
        self.auth.close()
