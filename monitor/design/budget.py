"""Bounds on work. It is counted, never timed, so a plan gets the same figures on any machine."""

from contextvars import ContextVar
from threading import Event

# One piece of work is about one simulated failure.
WORK_PER_SECOND = 10_000_000

# Whoever runs a calculation may put an event here, and set it to end the calculation early.
cancellation: ContextVar[Event | None] = ContextVar("cancellation", default=None)


class TooLongError(Exception):
    """The work allowed ran out before the answer."""


class CalculationCancelledError(Exception):
    """Nobody wants the answer any more."""


class WorkBudget:
    def __init__(self, work: float, within: "WorkBudget | None" = None) -> None:
        self.left = work
        self._within = within

    def spend(self, work: float) -> None:
        if (cancelled := cancellation.get()) and cancelled.is_set():
            raise CalculationCancelledError
        self.left -= work
        if self._within:
            self._within.spend(work)
        if self.left < 0:
            raise TooLongError
