"""A fit's intervals for the shape and the acceleration factor, as the ranges of a plan."""

import math

from monitor.errors import InputError
from monitor.fitting.inputs.stresses import Condition
from monitor.fitting.outputs.results import Figure, Fit
from monitor.formatting import rounded
from monitor.plans.plan import RequiredLife

_FIGURES = 4
_RELIABILITY = 0.9  # the life that is held while the shape varies is B10


def requirement_with_ranges(
    fit: Fit, test: Condition, ratio: float, *, shape: bool, factor: bool
) -> RequiredLife:
    life = fit.basis.parts[0].model.quantile(1 - _RELIABILITY, fit.basis.use[0])
    return RequiredLife(
        life=float(f"{life:.7g}"),
        reliability=_RELIABILITY,
        ratio=ratio,
        shape_range=_shape_range(fit) if shape else None,
        factor_range=_factor_range(fit, test, ratio) if factor else None,
    )


def _shape_range(fit: Fit) -> tuple[float, float]:
    if fit.distribution != "weibull" or "shape" not in fit.parameters:
        raise InputError(
            "--carry-shape needs a fit that estimates a Weibull shape. Leave out --shape and "
            "--distribution; for a stored test, add --free-shape."
        )
    return _ends(fit.parameters["shape"], "--carry-shape", "shape")


def _factor_range(fit: Fit, test: Condition, ratio: float) -> tuple[float, float]:
    if not fit.stresses or fit.basis.factor_from is None:
        raise InputError("--carry-factor needs a fit against stress. Add --stress and --use.")
    low, high = _ends(fit.basis.factor_from(test), "--carry-factor", "acceleration factor")
    if high / low >= ratio:
        raise InputError(
            f"--carry-factor: no test can work. The factor lies between {rounded(low)} and "
            f"{rounded(high)}, which are {high / low:.3g} times apart, and H0 and H1 are only "
            f"{ratio:g} times apart. On test, a good product at the highest factor would last no "
            "longer than a bad one at the lowest. Narrow the interval with more failures near use "
            "conditions, choose milder conditions with --test, or raise --ratio."
        )
    return low, high


def _ends(figure: Figure, option: str, name: str) -> tuple[float, float]:
    ends = rounded_interval(figure)
    if ends is None:
        raise InputError(
            f"{option}: this fit gives the {name} no interval with two ends, so there is no range "
            "to carry. Test until more units fail, at conditions other than those of use."
        )
    return ends


def rounded_interval(figure: Figure) -> tuple[float, float] | None:
    """The best interval, rounded outwards; None unless it has two ends."""
    low, high = figure.best_limits()
    if not 0 < low < high < math.inf:
        return None
    steps = [10.0 ** (math.floor(math.log10(end)) + 1 - _FIGURES) for end in (low, high)]
    ends = math.floor(low / steps[0]) * steps[0], math.ceil(high / steps[1]) * steps[1]
    return float(f"{ends[0]:.{_FIGURES}g}"), float(f"{ends[1]:.{_FIGURES}g}")
