"""The statistic for a range of Weibull shapes: each hypothesis is given its best shape.

There is a running log likelihood for each shape under H0, and then for each under H1. The margin is
the greatest of the first less the greatest of the second. It is not a ratio of two densities, so
Wald's lines do not hold for it, and `design.range_calibration` solves them by counting.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import mul, sub

from monitor.life.distributions import Life
from monitor.life.standard import bounded_exp
from monitor.sequential.evidence import Cohorts, log_chance_within, summed_powers
from monitor.sequential.state import Sums, Verdict

_MAX_PIECES = 4000


class ShapeRange:
    memoryless = moves_one_way = False

    def __init__(self, h0: Life, h1: Life, pairs: Sequence[tuple[Life, Life]]) -> None:
        self.h0, self.h1 = h0, h1
        self._lives = [pair[side] for side in (0, 1) for pair in pairs]
        self.zero: Sums = (0.0,) * len(self._lives)
        self._forms = [(good.form()[0], math.log(good.form()[1])) for good, _ in pairs]
        self._shapes, self._scale = [shape for shape, _ in self._forms], h0.form()[1]
        # Each shape has a scale of its own, so its hazard at that one scale is not 1.
        self._at_scale = [bounded_exp(good.log_cumulative_hazard(self._scale)) for good, _ in pairs]
        # H1's cumulative hazard over H0's, which is the same at every age.
        self._ratios = [
            min(bounded_exp(bad.log_cumulative_hazard(good.form()[1])), 1e90) for good, bad in pairs
        ]

    def with_survivors(self, sums: Sums, age: float, count: int = 1) -> Sums:
        good, bad = self.aged(sums, ((0.0, count),), age)
        return *good, *bad

    def with_failures(
        self, sums: Sums, after: float, by: float, count: int = 1
    ) -> tuple[Sums, Verdict | None]:
        if by <= 0:
            return sums, "reject"
        steps = (
            log_chance_within(life, after, by) if after < by else life.log_hazard(by)
            for life in self._lives
        )
        lived = self.with_survivors(sums, after, count)
        return tuple(total + count * step for total, step in zip(lived, steps, strict=True)), None

    def margin(self, sums: Sums, cohorts: Cohorts, exposure: float) -> float:
        good, bad = self._best(sums, cohorts, exposure)
        return good - bad

    def crossing(
        self,
        sums: Sums,
        cohorts: Cohorts,
        span: tuple[float, float],
        band: tuple[float, float],
        precision: float = 1e-15,
    ) -> float | None:
        """Both maxima fall with age, so a piece's ends bound the margin all along it."""
        (left, end), (floor, ceiling) = span, band
        at_left, pending = self._best(sums, cohorts, left), [(end, self._best(sums, cohorts, end))]
        visited = 0
        while pending:
            (right, at_right), visited = pending[-1], visited + 1
            middle, inside = (left + right) / 2, floor < at_right[0] - at_right[1] < ceiling
            narrow = right - left <= precision * right or not left < middle < right
            bounded = floor < at_right[0] - at_left[1] and at_left[0] - at_right[1] < ceiling
            # After so many pieces the margin grazes a line, and a piece's end has to do.
            if inside and (bounded or narrow or visited > _MAX_PIECES):
                left, at_left = pending.pop()
            elif narrow:
                return right
            else:
                pending.append((middle, self._best(sums, cohorts, middle)))
        return None

    def _best(self, sums: Sums, cohorts: Cohorts, exposure: float) -> tuple[float, float]:
        return _best_of(self, sums, tuple(cohorts), exposure)

    def aged(self, sums: Sums, cohorts: Cohorts, exposure: float) -> tuple[Sums, Sums]:
        """The log likelihoods under H0 and under H1, with these units on test."""
        hazards, shapes = self._hazards(cohorts, exposure), len(self._forms)
        return (
            tuple(map(sub, sums[:shapes], hazards)),
            tuple(map(sub, sums[shapes:], map(mul, hazards, self._ratios))),
        )

    def _hazards(self, cohorts: Cohorts, exposure: float) -> list[float]:
        """H0's cumulative hazard over all the units, for each shape."""
        if len(cohorts) > 1 and (
            sums := summed_powers(cohorts, exposure, self._scale, self._shapes)
        ):
            hazards = list(map(mul, sums, self._at_scale))
            if max(hazards) < 1e200:
                return hazards
        hazards = [0.0] * len(self._forms)
        for born, count in cohorts:
            if exposure > born:
                log_age = math.log(exposure - born)
                for index, (shape, log_scale) in enumerate(self._forms):
                    hazards[index] += count * bounded_exp(shape * (log_age - log_scale))
        return hazards


# An event asks for its own time twice, and for the time of the event before.
@lru_cache(maxsize=4096)
def _best_of(
    statistic: ShapeRange, sums: Sums, cohorts: tuple[tuple[float, int], ...], exposure: float
) -> tuple[float, float]:
    good, bad = statistic.aged(sums, cohorts, exposure)
    return max(good), max(bad)
