"""Running a job in a child process."""

import asyncio
import contextlib
import os
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from monitor.errors import InputError, UnavailableError
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks, Terms
from monitor.service import jobs
from monitor.service.jobs import DesignPlans, Job, MakeForecast

_PLAN_LIMIT_S = 120  # the design's own bounds are far lower
_QUEUED_LIMIT_S = 300
_MOST_WAITING = 8
_REMEMBERED = 256

_Answer = tuple[Terms, Risks] | str  # or why the plan cannot work

# A design always has the same answer, so whatever the planner has solved holds for any monitor.
_planned: dict[Plan, _Answer] = {}


def remember_design(terms: Terms, risks: Risks) -> None:
    """Starting a plan of this design then stores these figures, without solving it again."""
    _planned.pop(terms.plan.design, None)
    _planned[terms.plan.design] = terms, risks
    if len(_planned) > _REMEMBERED:
        del _planned[next(iter(_planned))]


async def run_job(job: Job, limit_s: float, *, background: bool = False) -> bytes:
    """A job in the `background` gives way to other work on the machine."""
    # Windows' selector loop has no subprocesses of its own, so a thread waits.
    child = await asyncio.to_thread(
        subprocess.Popen,
        [sys.executable, "-P", "-m", jobs.__name__],  # -P: never import from the working folder
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    if background and sys.platform != "win32":
        with contextlib.suppress(OSError):  # a sandbox may forbid it; the job then only competes
            os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + 5)
    advice = "Try the same with the `lifemon` command."
    try:
        # Not as arguments: a database's URL may hold a password, and anyone can list those.
        question = msgspec.json.encode(job, enc_hook=str)
        out, errors = await asyncio.to_thread(child.communicate, question, limit_s)
    except subprocess.TimeoutExpired:
        raise UnavailableError(f"That took over {limit_s:g} s. {advice}") from None
    finally:
        child.kill()
    if child.returncode in (jobs.BAD_INPUT, jobs.UNAVAILABLE):
        raise (InputError if child.returncode == jobs.BAD_INPUT else UnavailableError)(out.decode())
    if child.returncode:
        last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise UnavailableError(f"That could not be worked out ({last_line}). {advice}")
    return out


class JobQueue:
    """Runs one job of each kind at a time, so that no forecast waits for a long report."""

    def __init__(self) -> None:
        self._turns: defaultdict[type, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._waiting: Counter[type] = Counter()

    async def run(self, job: Job) -> bytes:
        kind = type(job)
        if self._waiting[kind] >= _MOST_WAITING:
            raise UnavailableError("The monitor is busy with others' reports. Try again shortly.")
        self._waiting[kind] += 1
        try:
            async with self._turns[kind]:
                return await run_job(job, _QUEUED_LIMIT_S, background=kind is not MakeForecast)
        finally:
            self._waiting[kind] -= 1


class PlanDesigns:
    """Plans' terms and risks, worked out by the worker and remembered."""

    def __init__(self) -> None:
        self._answers: dict[Plan, _Answer] = {}
        self._children = asyncio.Semaphore(2)

    async def design(self, plans: Sequence[tuple[Plan, str]]) -> list[tuple[Terms, Risks]]:
        """Each plan comes with its source, for errors. Lots that share a design share the work."""
        keys = [plan.design for plan, _ in plans]
        answers = {key: self._answers.get(key) or _planned.get(key) for key in keys}
        if None in answers.values():
            async with self._children:
                answers = {key: self._answers.get(key) or _planned.get(key) for key in keys}
                if missing := [key for key, answer in answers.items() if answer is None]:
                    said = await run_job(DesignPlans(missing), _PLAN_LIMIT_S * len(missing))
                    decoded = msgspec.json.decode(said, type=list[_Answer])
                    found = dict(zip(missing, decoded, strict=True))
                    answers |= found
                    self._answers = dict(list((self._answers | found).items())[-_REMEMBERED:])
        prepared = []
        for (plan, source), key in zip(plans, keys, strict=True):
            answer = answers[key]
            if not isinstance(answer, tuple):
                raise InputError(f"{source}: {answer}")
            prepared.append((replace(answer[0], plan=plan), answer[1]))
        return prepared
