"""The likelihood ratio of two fully stated lives. Its one running sum is the settled margin."""

import math
from collections.abc import Sequence

from monitor.life.distributions import Life, proportional
from monitor.sequential.evidence import Cohorts, Evidence, summed_powers
from monitor.sequential.state import Sums, Verdict


class TwoLives(Evidence):
    zero: Sums = (0.0,)

    def __init__(self, h0: Life, h1: Life, turning_ages: Sequence[float] = ()) -> None:
        super().__init__(h0, h1, turning_ages)
        # For Weibulls of one shape, `survival` is a fixed share of the shorter life's hazard.
        self._is_one_power = proportional(h0, h1)
        (self._shape, scale0, self._minimum), scale1 = h0.form(), h1.form()[1]
        log_ratio = self._shape * math.log(scale1 / scale0)
        self._scale = min(scale0, scale1)
        self._share = math.copysign(math.expm1(-abs(log_ratio)), -log_ratio)

    def survivors(self, cohorts: Cohorts, exposure: float) -> float:
        if len(cohorts) > 1 and self._is_one_power:
            hazards = summed_powers(cohorts, exposure - self._minimum, self._scale, (self._shape,))
            if hazards:
                return self._share * hazards[0]
        return super().survivors(cohorts, exposure)

    def with_survivors(self, sums: Sums, age: float, count: int = 1) -> Sums:
        return (sums[0] + count * self.survival(age),)

    def with_failures(
        self, sums: Sums, after: float, by: float, count: int = 1
    ) -> tuple[Sums, Verdict | None]:
        step = self.failure_between(after, by) if after < by else self.failure(by)
        if math.isfinite(step):
            return (sums[0] + count * step,), None
        return sums, "reject" if step < 0 else "accept"

    def margin(self, sums: Sums, cohorts: Cohorts, exposure: float) -> float:
        return sums[0] + self.survivors(cohorts, exposure)

    def crossing(
        self,
        sums: Sums,
        cohorts: Cohorts,
        span: tuple[float, float],
        band: tuple[float, float],
        precision: float = 1e-15,
    ) -> float | None:
        return self.first_crossing(cohorts, *span, band[0] - sums[0], band[1] - sums[0], precision)
