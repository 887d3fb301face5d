"""The exact confidence bound after a test of two lives whose hazards keep one ratio.

W is then the summed hazard, times a constant, and failures are a Poisson process in it. An outcome
is at least as good as the one seen if it accepted sooner, or was still going at the same W with no
more failures. One pass gives each such outcome's weight, from which its chance follows at any rate.
"""

import math
from collections.abc import Callable
from itertools import accumulate

from monitor.plans.terms import Terms


def chance_of_doing_as_well(terms: Terms, w: float, failures: int) -> Callable[[float], float]:
    """As a function of the true hazard over H0's. `failures` came before W reached `w`."""
    slope, each = terms.slope, terms.slope * (not terms.plan.rig.traits.concurrent)
    # One at a time, W is looked at only after the next failure has raised the lines.
    accepts = [n * slope + terms.band(n)[1] + each for n in range(failures + 1)]
    rejects = [n * slope + terms.band(n)[0] for n in range(failures + 1)]
    stops = sorted({w, *(line for line in (*accepts, *rejects) if 0 < line < w)})
    going, fewest, most, reached = [1.0], 0, 0, 0.0  # chances by failures, at one for each slope
    outcomes: list[tuple[float, int, float]] = []
    for stop in stops:
        while most < failures and rejects[most + 1] <= reached:
            most += 1
        going = _aged(going, most - fewest + 1, (stop - reached) / slope)
        reached = stop
        while going and (accepts[fewest] <= stop or stop == w):
            outcomes.append((going.pop(0), fewest, stop))
            fewest += 1

    # The search for a bound asks some 75 times, while a decision waits.
    logs = [(math.log(weight), n, at) for weight, n, at in outcomes if weight > 0]
    growth = math.expm1(slope)

    def chance(hazard: float) -> float:
        rate = hazard * slope / growth  # failures for each slope of W
        log_rate, total = math.log(rate), 0.0
        for log_weight, n, at in logs:
            log = log_weight + n * log_rate + (1 - rate) * at / slope
            total += 1.0 if log > 0 else math.exp(log)
        return total

    return chance


def _aged(going: list[float], size: int, mean: float) -> list[float]:
    more = list(
        accumulate(range(1, size), lambda term, n: term * mean / n, initial=math.exp(-mean))
    )
    return [
        sum(chance * more[total - n] for n, chance in enumerate(going[: total + 1]))
        for total in range(size)
    ]


def work_needed(terms: Terms, failures: int) -> float:
    counts = min(failures + 1, (terms.accept_margin - terms.reject_margin) / terms.slope + 1)
    return failures * counts**2
