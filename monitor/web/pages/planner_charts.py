"""Where the lines and labels of the planner's charts go, in percent of the plotting area."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.design.planner_results import PassCurve, TimeWithUnits
from monitor.formatting import figure, rounded
from monitor.plans.descriptions import measure_name
from monitor.plans.plan import Plan
from monitor.web.pages.planner_wording import life_measure

_FLAT = 0.005  # a chance this near to 0 or 1 shows nothing more
_TICK_GAP = 20  # keeps labels apart on a phone


class PlotTick(NamedTuple):
    at: float
    label: str


@dataclass(frozen=True)
class PlotLine:
    name: str
    style: str  # a class in planner.css
    points: list[tuple[float, float]]
    dotted: bool = False


@dataclass(frozen=True)
class LinePlot:
    x_title: str
    y_title: str
    x_ticks: list[PlotTick]
    y_ticks: list[PlotTick]
    lines: list[PlotLine]
    marks: list[PlotTick] = field(default_factory=list)  # upright lines, each with a label
    rows: list[list[str]] = field(default_factory=list)  # the same figures, for a table


def passing_plot(plan: Plan, curves: Sequence[PassCurve]) -> LinePlot | None:
    """The operating characteristic, on a logarithmic scale of life."""
    good, bad = (life_measure(plan, life) for life in plan.lives)
    own = curves[0].points
    if len(own) < 2 or not (good > 0 and bad > 0):
        return None
    telling = [good * times for times, chance in own if _FLAT < chance < 1 - _FLAT]
    low, high = min(good, bad, *telling) / 1.3, max(good, bad, *telling) * 1.3
    shown = [index for index, (times, _) in enumerate(own) if low <= good * times <= high]
    if len(shown) < 2:
        return None
    lives = [good * own[index][0] for index in shown]
    low, high = min(lives[0], bad, good), max(lives[-1], bad, good)

    def x(life: float) -> float:
        return round(100 * math.log(life / low) / math.log(high / low), 2)

    chances = [[curve.points[index][1] for index in shown] for curve in curves]
    lines = [
        PlotLine(curve.name, style, [(x(a), 100 - 100 * b) for a, b in zip(lives, ys, strict=True)])
        for curve, ys, style in zip(curves, chances, ("own", "other"), strict=False)
    ]
    return LinePlot(
        x_title=f"True {measure_name(plan.requirement)} ({plan.time_unit})",
        y_title="Chance of passing",
        x_ticks=_log_ticks(low, high, x),
        y_ticks=[PlotTick(100 - share, f"{share}%") for share in range(0, 101, 25)],
        lines=lines,
        marks=[PlotTick(x(bad), "Bad"), PlotTick(x(good), "Good")],
        rows=[
            [rounded(life), *(f"{chance:.1%}" for chance in row)]
            for life, *row in zip(lives, *chances, strict=True)
        ],
    )


def units_plot(plan: Plan, points: Sequence[TimeWithUnits]) -> LinePlot | None:
    longest = max((max(point.good, point.bad) for point in points), default=0.0)
    if len(points) < 2 or longest <= 0:
        return None
    fewest, most, step = points[0].units, points[-1].units, _round_step(longest / 4)
    steps = math.ceil(longest / step)

    def x(units: int) -> float:
        return round(100 * math.log(units / fewest) / math.log(most / fewest), 2)

    def y(time: float) -> float:
        return round(100 - 100 * time / (steps * step), 2)

    return LinePlot(
        x_title="Units on test",
        y_title=f"Mean time ({plan.time_unit})",
        x_ticks=[PlotTick(x(point.units), f"{point.units:,}") for point in points],
        y_ticks=[PlotTick(y(n * step), _short(n * step)) for n in range(steps + 1)],
        lines=[
            PlotLine("Good product", "good", [(x(p.units), y(p.good)) for p in points], True),
            PlotLine("Bad product", "bad", [(x(p.units), y(p.bad)) for p in points], True),
        ],
        marks=[PlotTick(x(p.units), "This plan") for p in points if p.units == plan.rig.units],
        rows=[[f"{p.units:,}", rounded(p.good), rounded(p.bad)] for p in points],
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(size * power for size in (1, 2, 5, 10, 20) if size * power >= least)


def _log_ticks(low: float, high: float, x: Callable[[float], float]) -> list[PlotTick]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    found: list[float] = []
    for sizes in ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        found = [tick for n in powers for size in sizes if low <= (tick := size * 10.0**n) <= high]
        if len(found) >= 3:
            break
    ticks: list[PlotTick] = []
    for tick in reversed(found if len(found) > 1 else [low, high]):
        if not ticks or ticks[-1].at - x(tick) >= _TICK_GAP:
            ticks.append(PlotTick(x(tick), _short(tick)))
    return ticks


def _short(tick: float) -> str:
    return figure(tick) if tick < 1e6 else f"{tick:.3g}".replace("e+0", "e").replace("e+", "e")
