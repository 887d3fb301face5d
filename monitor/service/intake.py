"""The queue between the broker and the writer: one commit for whatever has arrived."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import structlog

from monitor.errors import InputError
from monitor.health import Health
from monitor.service.arrivals import Arrival
from monitor.service.unit_of_work import UnitOfWork
from monitor.service.writer import CommitResult, Writer
from monitor.store.database import DamagedStoreError, StoreError

T = TypeVar("T")

MAX_WAITING = 1000
MAX_WAITING_BYTES = 4 * 1024 * 1024
_IDLE_S = 1.0  # an empty transaction this often keeps the lease, and finds a locked store
_RETRY_S = 0.5

log = structlog.get_logger()


class Intake:
    def __init__(
        self, writer: Writer, health: Health, on_commit: Callable[[CommitResult], None]
    ) -> None:
        self._writer, self._health, self._on_commit = writer, health, on_commit
        self._arrivals: list[Arrival] = []
        self._acknowledgements: list[Callable[[], None]] = []
        self._bytes = 0
        self._commands: deque[tuple[Callable[[UnitOfWork], Any], asyncio.Future[Any]]] = deque()
        self._wake = asyncio.Event()
        self._room = asyncio.Event()
        self._thread = ThreadPoolExecutor(1, "writer")
        self.on_room: Callable[[], None] = lambda: None

    @property
    def full(self) -> bool:
        return len(self._arrivals) >= MAX_WAITING or self._bytes >= MAX_WAITING_BYTES

    def put(self, arrival: Arrival, acknowledge: Callable[[], None]) -> None:
        """Never refuses. The caller stops reading while the intake is `full`."""
        self._arrivals.append(arrival)
        self._acknowledgements.append(acknowledge)
        self._bytes += len(arrival.payload) + len(arrival.topic)
        self._health.waiting += 1
        self._wake.set()

    async def room(self) -> None:
        while self.full:
            self._room.clear()
            await self._room.wait()

    async def command(self, job: Callable[[UnitOfWork], T]) -> T:
        """Run `job` on the writer's thread, in a transaction of its own."""
        if self._health.store_problem:
            raise StoreError(self._health.store_problem)
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._commands.append((job, future))
        self._wake.set()
        return await future

    async def run(self) -> None:
        try:
            while True:
                idle = asyncio.get_running_loop().call_later(_IDLE_S, self._wake.set)
                await self._wake.wait()
                idle.cancel()
                self._wake.clear()
                if self._arrivals or not self._commands:
                    await self._store_arrivals()
                for _ in range(len(self._commands)):
                    if self._commands:
                        await self._run_command(*self._commands.popleft())
        finally:
            self._fail_commands("The monitor is stopping.")
            self._thread.shutdown()

    async def _store_arrivals(self) -> None:
        arrivals, acknowledgements = self._arrivals, self._acknowledgements
        self._arrivals, self._acknowledgements, self._bytes = [], [], 0
        self._room.set()
        self.on_room()
        while True:
            try:
                _, commit = await self._commit(lambda work: work.receive_all(arrivals))
                break
            except (StoreError, DamagedStoreError):
                await asyncio.sleep(_RETRY_S)
        self._on_commit(commit)
        for acknowledge in acknowledgements:
            acknowledge()
        self._health.waiting -= len(arrivals)

    async def _run_command(
        self, job: Callable[[UnitOfWork], Any], future: asyncio.Future[Any]
    ) -> None:
        try:
            result, commit = await self._commit(job)
        except Exception as error:  # a command's failure is its caller's, not the monitor's
            if not future.done():
                future.set_exception(error)
            elif not isinstance(error, InputError | StoreError):
                raise
        else:
            self._on_commit(commit)
            if not future.done():
                future.set_result(result)

    async def _commit(self, job: Callable[[UnitOfWork], T]) -> tuple[T, CommitResult]:
        loop, health = asyncio.get_running_loop(), self._health
        try:
            done = await loop.run_in_executor(self._thread, self._writer.commit, job)
        except (StoreError, DamagedStoreError) as error:
            if health.store_problem != str(error):
                log.error("the store is down; nothing is acknowledged", why=str(error))
            health.store_problem = str(error)
            self._fail_commands(str(error))
            raise
        finally:
            health.last_turn_s = time.monotonic()
        if health.store_problem:
            log.info("the store is back")
            health.store_problem = None
        return done

    def _fail_commands(self, why: str) -> None:
        while self._commands:
            _, future = self._commands.popleft()
            if not future.done():
                future.set_exception(StoreError(why))
