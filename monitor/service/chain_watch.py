"""Checking the ledger's chain as the monitor runs: its end at once, all of it now and then."""

import asyncio
import time
from functools import partial

import msgspec
import structlog

from monitor.alerts.lifecycle import standing
from monitor.errors import InputError, UnavailableError
from monitor.ledger.entry import Problem
from monitor.ledger.queries import entry_at, ledger_end
from monitor.ledger.signatures import trust_at
from monitor.ledger.verify_chain import first_break
from monitor.service.jobs import CheckChain
from monitor.service.monitor import Monitor
from monitor.service.unit_of_work import UnitOfWork
from monitor.service.worker import run_job

END_ENTRIES = 2000  # a ledger no longer than this needs no process of its own
_FIRST_PAUSE_S, _LEAST_PAUSE_S = 5.0, 60.0
_PAUSE_OVER_WORK = 200  # so that checking takes half a percent of one processor
_LIMIT_S = 6 * 3600

log = structlog.get_logger()


async def keep_checking_chain(monitor: Monitor) -> None:
    """Runs beside the monitor until cancelled."""
    while True:
        began_s = time.monotonic()
        try:
            problem = await asyncio.to_thread(_check_end, monitor)
            if problem is None and monitor.health.ledger_seq > END_ENTRIES:
                await asyncio.sleep(_FIRST_PAUSE_S)  # after a start, a backlog comes first
                job = CheckChain(monitor.settings.location)
                answer = await run_job(job, _LIMIT_S, background=True)
                problem = msgspec.json.decode(answer, type=Problem | None)
            if problem:
                await monitor.command(partial(_tell, problem))
        except (InputError, UnavailableError, OSError) as error:
            log.warning("the ledger's chain could not be checked", why=str(error))
            began_s = time.monotonic()
        await asyncio.sleep(max(_LEAST_PAUSE_S, _PAUSE_OVER_WORK * (time.monotonic() - began_s)))


def _check_end(monitor: Monitor) -> Problem | None:
    with monitor.store.read() as connection:
        after = entry_at(connection, ledger_end(connection)[0] - END_ENTRIES)
        return first_break(connection, trust_at(monitor.settings.location, connection), after)


def _tell(problem: Problem, work: UnitOfWork) -> None:
    if not standing(work.transaction.connection, "ledger-broken", saying=problem.text):
        work.tell("ledger-broken", None, problem.text)
