"""A worker process that stays up between jobs, since loading NumPy and SciPy takes a second."""

import asyncio
import itertools
import os
import queue
import subprocess
import sys
import threading
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from typing import IO

import msgspec
import structlog

from monitor.errors import InputError, UnavailableError
from monitor.service import warm_jobs
from monitor.service.warm_jobs import JobEnded, JobReply, JobResult, WarmJob

_IDLE_S = 1800  # after which the process ends, and gives its memory back
_CANCEL_S = 10  # a job that takes longer to notice its cancellation is ended with the process
_MOST_WAITING = 8
_ADVICE = "Try again, or try the same with the `lifemon` command."

log = structlog.get_logger()


class _Process:
    """The child and its pipes. Windows' selector loop has no subprocesses, so threads serve."""

    def __init__(self, preload: str) -> None:
        self.jobs: dict[int, asyncio.Queue[JobResult | JobEnded]] = {}  # until each has ended
        self._loop, self._ended = asyncio.get_running_loop(), False
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", warm_jobs.__name__, preload],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError as error:
            raise UnavailableError(f"A worker could not be started ({error}). {_ADVICE}") from error
        for serve, pipe in (
            (self._write_requests, self._child.stdin),
            (self._read_replies, self._child.stdout),
            (self._log_errors, self._child.stderr),
        ):
            threading.Thread(target=serve, args=(pipe,), name="warm worker", daemon=True).start()

    @property
    def alive(self) -> bool:
        return not self._ended and self._child.poll() is None

    def send(self, number: int, job: WarmJob | None) -> None:
        self._requests.put(msgspec.json.encode((number, job)) + b"\n")

    def cancel(self, number: int) -> None:
        if number in self.jobs:
            self.send(number, None)
            self._loop.call_later(_CANCEL_S, self._end_if_running, number)

    def end(self) -> None:
        self._ended = True
        self._child.kill()
        self._requests.put(b"")
        for number in list(self.jobs):
            self._deliver(number, JobEnded(fault="the worker process stopped"))

    def _end_if_running(self, number: int) -> None:
        if number in self.jobs:
            self.end()

    def _deliver(self, number: int, reply: JobResult | JobEnded) -> None:
        if number in self.jobs:
            self.jobs[number].put_nowait(reply)
            if isinstance(reply, JobEnded):
                del self.jobs[number]

    def _on_loop(self, call: Callable[..., None], *arguments: object) -> None:
        with suppress(RuntimeError):  # the daemon is stopping, and its loop is closed
            self._loop.call_soon_threadsafe(call, *arguments)

    def _write_requests(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:  # the reader notices that the child has gone
            while request := self._requests.get():
                pipe.write(request)
                pipe.flush()

    def _read_replies(self, pipe: IO[bytes]) -> None:
        decoder = msgspec.json.Decoder(JobReply)
        try:
            with pipe:
                for line in pipe:
                    self._on_loop(self._deliver, *decoder.decode(line))
        except msgspec.DecodeError as error:
            log.error("a worker's reply could not be read", why=str(error))
        self._on_loop(self.end)
        self._child.wait()

    def _log_errors(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                log.warning("a worker said", line=line.decode(errors="replace").rstrip())


class WarmWorker:
    """Its process starts when it is first wanted, and again if it has died."""

    def __init__(self, preload: str, *, at_once: int, limit_s: float) -> None:
        self._preload, self._limit_s = preload, limit_s
        self._turns, self._most_jobs = asyncio.Semaphore(at_once), at_once + _MOST_WAITING
        self._numbers, self._jobs = itertools.count(), 0
        self._process: _Process | None = None
        self._idle: asyncio.TimerHandle | None = None

    def warm_up(self) -> None:
        with suppress(UnavailableError):  # it is said to whoever then asks for a job
            self._running()

    async def run(self, job: WarmJob) -> AsyncGenerator[JobResult, None]:
        """The job's results as they come. Closing the generator cancels the job."""
        if self._jobs >= self._most_jobs:
            raise UnavailableError("The monitor is busy with others' work. Try again shortly.")
        self._jobs += 1
        try:
            async with self._turns:
                process, number = self._running(), next(self._numbers)
                replies = process.jobs[number] = asyncio.Queue()
                process.send(number, job)
                deadline = asyncio.get_running_loop().time() + self._limit_s
                try:
                    while not isinstance(reply := await self._next(replies, deadline), JobEnded):
                        yield reply
                finally:
                    process.cancel(number)
        finally:
            self._jobs -= 1
        if reply.refusal:
            raise InputError(reply.refusal)
        if reply.fault:
            raise UnavailableError(f"That could not be worked out ({reply.fault}). {_ADVICE}")

    async def result(self, job: WarmJob) -> JobResult:
        """Of a job that has just one."""
        (only,) = [result async for result in self.run(job)]
        return only

    def close(self) -> None:
        if self._idle:
            self._idle.cancel()
        if self._process:
            self._process.end()

    async def _next(
        self, replies: asyncio.Queue[JobResult | JobEnded], deadline: float
    ) -> JobResult | JobEnded:
        try:
            async with asyncio.timeout_at(deadline):
                return await replies.get()
        except TimeoutError:
            raise UnavailableError(
                f"That took over {self._limit_s:g} s. Try the same with the `lifemon` command."
            ) from None

    def _running(self) -> _Process:
        if self._process is None or not self._process.alive:
            self._process = _Process(self._preload)
        if self._idle:
            self._idle.cancel()
        self._idle = asyncio.get_running_loop().call_later(_IDLE_S, self.close)
        return self._process
