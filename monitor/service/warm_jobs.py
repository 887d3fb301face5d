"""Jobs that a person waits for. Run as a module, this is the process that stays up to do them.

It reads requests and writes replies, one line of JSON each. Every job has a thread, so that one
person's slow plan does not hold up another's. As in `jobs`, each imports what it needs itself.
"""

import importlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import Struct

from monitor.design.budget import CalculationCancelledError, cancellation
from monitor.design.planner_results import PlanAnswer, PlanComparison, TimeByUnits
from monitor.errors import InputError
from monitor.fitting.uploads import FitUpload, UploadedFit
from monitor.plans.plan import Plan

# What each kind of worker imports as it starts, before anyone is waiting.
PLANNING, FITTING = "monitor.design.planner_stages", "monitor.service.upload_fitting"


class JobProgress(Struct, tag=True):
    stage: str
    done: float


class StudyFound(Struct, tag=True):
    study: dict[str, Any]


class FitFound(Struct, tag=True):
    fit: UploadedFit


class JobEnded(Struct, tag=True):
    refusal: str | None = None  # why the input cannot be used
    fault: str | None = None  # or what went wrong in the worker


JobResult = JobProgress | PlanAnswer | PlanComparison | TimeByUnits | StudyFound | FitFound
_Send = Callable[[JobResult | JobEnded], None]


class AnswerPlan(Struct, tag=True):
    plan: Plan

    def run(self, send: _Send) -> None:
        from monitor.design.planner_stages import answer_in_stages

        answer_in_stages(self.plan, lambda stage, done: send(JobProgress(stage, done)), send)


class StudyPlan(Struct, tag=True):
    plan: Plan

    def run(self, send: _Send) -> None:
        from monitor.design.study import study

        send(StudyFound(study(self.plan).as_dict()))


class FitFile(Struct, tag=True):
    upload: FitUpload

    def run(self, send: _Send) -> None:
        from monitor.service.upload_fitting import fit_upload

        send(FitFound(fit_upload(self.upload)))


WarmJob = AnswerPlan | StudyPlan | FitFile
JobRequest = tuple[int, WarmJob | None]  # None cancels the job with that number
JobReply = tuple[int, JobResult | JobEnded]


class _JobRunner:
    def __init__(self) -> None:
        self._cancellations: dict[int, threading.Event] = {}
        self._writing = threading.Lock()

    def take(self, number: int, job: WarmJob | None) -> None:
        if job is not None:
            self._cancellations[number] = threading.Event()
            threading.Thread(target=self._run, args=(number, job), daemon=True).start()
        elif cancelled := self._cancellations.get(number):
            cancelled.set()

    def _run(self, number: int, job: WarmJob) -> None:
        def send(reply: JobResult | JobEnded) -> None:
            line = msgspec.json.encode((number, reply), enc_hook=float) + b"\n"
            with self._writing:
                sys.stdout.buffer.write(line)
                sys.stdout.buffer.flush()

        cancellation.set(self._cancellations[number])
        ended = JobEnded()
        try:
            with suppress(CalculationCancelledError):
                job.run(send)
        except InputError as error:
            ended.refusal = str(error).encode(errors="backslashreplace").decode()
        except Exception as error:  # noqa: BLE001 - the daemon must hear that the job ended
            traceback.print_exc()  # for the daemon's log
            ended.fault = type(error).__name__
        del self._cancellations[number]
        send(ended)


def _serve(preload: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the daemon, which then ends this
    importlib.import_module(preload)
    runner, decoder = _JobRunner(), msgspec.json.Decoder(JobRequest)
    for line in sys.stdin.buffer:
        runner.take(*decoder.decode(line))
    # The pipe closes when the daemon ends, even if it is killed. No job is then worth finishing.
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
