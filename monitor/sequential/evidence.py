"""What one unit adds to the margin.

The margin is W - n * slope, which is minus the log likelihood ratio: it rises with evidence for
H0, and both lines are flat on it. Every age here is at use conditions.
"""

import math
from collections.abc import Sequence
from itertools import repeat

from monitor.life.distributions import Life, is_exponential
from monitor.life.standard import bounded_exp

# Units of one age: the exposure at which they went on test, and how many they are.
Cohorts = Sequence[tuple[float, int]]

_MAX_PIECES = 20_000
_HUGE = 1e100  # well short of where `bounded_exp` holds a hazard


class Evidence:
    def __init__(self, h0: Life, h1: Life, turning_ages: Sequence[float] = ()) -> None:
        self.h0, self.h1 = h0, h1
        self.memoryless = is_exponential(h0) and is_exponential(h1)
        self._turning_ages = turning_ages
        self.moves_one_way = not turning_ages

    def survival(self, age: float) -> float:
        """ln S0 - ln S1, for a unit that has lived to `age`."""
        log0, log1 = self.h0.log_cumulative_hazard(age), self.h1.log_cumulative_hazard(age)
        if log1 > log0:
            return -bounded_exp(log1) * math.expm1(log0 - log1)
        return bounded_exp(log0) * math.expm1(log1 - log0) if log0 > log1 else 0.0

    def failure(self, age: float) -> float:
        """ln f0 - ln f1. Minus infinity if H0 rules the life out; else infinity if H1 does."""
        return self.log_hazard_ratio(age) + self.survival(age)

    def log_hazard_ratio(self, age: float) -> float:
        """What a failure at `age` adds to having survived that long."""
        log0 = self.h0.log_hazard(age)
        return log0 if log0 == -math.inf else log0 - self.h1.log_hazard(age)

    def failure_between(self, after: float, by: float) -> float:
        """The same for a life known only to lie between two ages."""
        log0 = log_chance_within(self.h0, after, by)
        if log0 == -math.inf:
            return log0
        return log0 - log_chance_within(self.h1, after, by) + self.survival(after)

    def survivors(self, cohorts: Cohorts, exposure: float) -> float:
        return sum([count * self.survival(exposure - born) for born, count in cohorts])

    def first_crossing(
        self,
        cohorts: Cohorts,
        start: float,
        end: float,
        floor: float,
        ceiling: float,
        precision: float = 1e-15,
    ) -> float | None:
        """The first exposure in (start, end] at which `survivors` reaches `floor` or `ceiling`.

        With unequal shapes the sum can cross a line and come back, so its ends prove nothing.
        Halve the span, earlier half first, and drop every piece whose bounds lie between the lines.
        """
        pieces = [(start, end)]
        visited = 0
        while pieces:
            left, right = pieces.pop()
            visited += 1
            narrow = right - left <= precision * right or not left < (left + right) / 2 < right
            # Past the bound the sum grazes a line by less than rounding, and the end has to do.
            if narrow or not self._turning_ages or visited > _MAX_PIECES:
                low = high = self.survivors(cohorts, right)
            else:
                low, high = self._bounds(cohorts, left, right)
            if floor < low and high < ceiling:
                continue
            if narrow:
                return right
            pieces += [((left + right) / 2, right), (left, (left + right) / 2)]
        return None

    def _bounds(self, cohorts: Cohorts, left: float, right: float) -> tuple[float, float]:
        low = high = 0.0
        for born, count in cohorts:
            young, old = left - born, right - born
            ages = [young, old, *(age for age in self._turning_ages if young < age < old)]
            values = [self.survival(age) for age in ages]
            low += count * min(values)
            high += count * max(values)
        return low, high


def summed_powers(
    cohorts: Cohorts, exposure: float, scale: float, shapes: Sequence[float]
) -> list[float] | None:
    """For each shape, a Weibull's cumulative hazard over all the units. None if one is huge.

    Replacements each have an age of their own, so every event sums over every position. Here
    that is one loop in C for each shape, where logarithms would take a dozen calls a unit.
    """
    ages = [(exposure - born) / scale for born, _ in cohorts if born < exposure]
    others = [
        (n - 1, (exposure - born) / scale) for born, n in cohorts if n != 1 and born < exposure
    ]
    try:
        sums = [
            sum(map(math.pow, ages, repeat(shape)), sum([n * age**shape for n, age in others]))
            for shape in shapes
        ]
    except OverflowError:
        return None
    return sums if max(sums) < _HUGE else None


def log_chance_within(life: Life, after: float, by: float) -> float:
    """ln P(fails by `by`, given that it lived to `after`)."""
    log_before, log_by = life.log_cumulative_hazard(after), life.log_cumulative_hazard(by)
    if log_by <= log_before:  # ruled out, or too short a span for floats: use the hazard
        return life.log_hazard(by) + math.log(max(by - after, math.ulp(by)))
    log_gain = log_by + math.log(-math.expm1(log_before - log_by))
    return log_gain if log_gain < -40 else math.log(-math.expm1(-bounded_exp(log_gain)))
