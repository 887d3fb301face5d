"""The charts of a test's report."""

from collections.abc import Sequence
from functools import partial

import msgspec
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sqlalchemy import Connection

from monitor.fitting.estimation.families import LOGNORMAL, WEIBULL, Family, standard_quantile
from monitor.fitting.outputs.positions import plotting_positions
from monitor.ledger.facts import read_facts, read_points
from monitor.ledger.saved import SavedTest
from monitor.life.arrays import Floats
from monitor.life.distributions import Lognormal, as_life
from monitor.plans.classical import needs_no_shape
from monitor.reports.decision_chart import By, draw_decision
from monitor.reports.document import Block, ChartBlock
from monitor.reports.figures import BLUE, GREEN, INK, MUTED, RED, add_axes, add_legend, new_figure
from monitor.reports.fit_axes import probability_paper, thinned
from monitor.sequential.lives import UnitLife
from monitor.sequential.state import Period

_HEIGHT_IN = 3.9  # two fit on a page
_LEGEND = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 3}


def decision_charts(connection: Connection, saved: SavedTest) -> list[Block]:
    terms, points = saved.terms, read_points(connection, saved.id)

    def draw(by: By) -> Figure:
        chart = new_figure(height_in=_HEIGHT_IN)
        draw_decision(chart, terms, points, flat=terms.plan.is_classical or not terms.slope, by=by)
        return chart

    meaning = (
        "W measures the evidence for the plan's good life (H0) against its bad life (H1). The "
        "test ends when its path reaches the accept line or the reject line."
    )
    if terms.plan.is_classical:
        meaning = (
            "The test passes if the units survive the whole duration with few enough failures."
        )
    return [
        ChartBlock(partial(draw, "failures"), f"The test's path, by failures. {meaning}"),
        ChartBlock(partial(draw, "time"), "The same path, by chamber time."),
    ]


def probability_plot(saved: SavedTest, lives: Sequence[UnitLife]) -> ChartBlock:
    caption = "No failure has been counted, so there are no points."
    if any(life.failed for life in lives):
        caption = "The points are the fractions failed, estimated with no distribution assumed."
    if not needs_no_shape(saved.terms.plan):
        caption += " The lines are the plan's two lives, not a fit. Further right is longer life."
    if saved.terms.acceleration_factor != 1:
        caption += " Ages on test are multiplied by the acceleration factor."
    return ChartBlock(partial(_draw_probability, saved, lives), caption)


def _draw_probability(saved: SavedTest, lives: Sequence[UnitLife]) -> Figure:
    plan, chart = saved.terms.plan, new_figure(height_in=4.4)
    family = LOGNORMAL if isinstance(plan.h1, Lognormal) else WEIBULL
    axes = add_axes(
        chart,
        f"Life at use conditions ({plan.time_unit})",
        f"Percent failed ({family.name.capitalize()} scale)",
    )
    axes.set_xscale("log")
    run = [life for life in lives if life.age > 0]
    ages, fractions = _positions(run, saved.terms.acceleration_factor)
    share = plan.requirement.share if plan.requirement else None
    low, high = probability_paper(axes, family, np.append(fractions, 1 - (share or 0.9)))
    z = np.linspace(low, high, 60)
    lines = (("Good life (H0)", plan.h0, GREEN, "-"), ("Bad life (H1)", plan.h1, RED, "-."))
    for label, life, colour, dashes in () if needs_no_shape(plan) else lines:
        times = np.clip([as_life(life).quantile(p) for p in family.cdf(z).tolist()], 1e-100, 1e100)
        axes.plot(times, z, dashes, color=colour, lw=1.5, label=label)
    if len(ages):
        axes.plot(ages, family.quantile(fractions), "o", ms=5, color=BLUE, label="Failures")
    if survived := max((life.age for life in run if not life.failed), default=0.0):
        age = survived * saved.terms.acceleration_factor
        axes.axvline(age, color=MUTED, lw=1.2, ls=":", label="Oldest unfailed unit")
    if plan.requirement:
        _mark(axes, family, plan.requirement.value, share, "Requirement", "D", INK)
    if (shown := saved.demonstrated) and shown.life_lower > 0 and not saved.state.disputed:
        _mark(axes, family, shown.life_lower, shown.reliability, "Life shown", ">", BLUE)
    left, right = axes.get_xlim()
    axes.set_xlim(left / 1.2, right * 1.2)
    add_legend(axes, **_LEGEND)
    return chart


def _positions(lives: Sequence[UnitLife], factor: float) -> list[Floats]:
    lower = np.array([life.age if life.after is None else life.after for life in lives])
    upper = np.array([life.age if life.failed else np.inf for life in lives])
    counts = np.array([float(life.units) for life in lives])
    return thinned(*plotting_positions(lower * factor, upper * factor, counts))


def _mark(
    axes: Axes,
    family: Family,
    life: float,
    share: float | None,
    label: str,
    shape: str,
    colour: str,
) -> None:
    """A life that `share` of the units outlive is a point. A mean life is an upright line."""
    if share is None:
        axes.axvline(life, color=colour, lw=1.2, ls="--", label=f"{label} (mean)")
    else:
        z = standard_quantile(family, 1 - share)
        axes.plot([life], [z], shape, ms=8, mfc="none", mew=1.6, color=colour, label=label)


def stress_charts(connection: Connection, saved: SavedTest) -> list[Block]:
    """Empty unless the stress changed on a shared clock."""
    if not saved.state.period.index:
        return []
    stored = read_facts(connection, saved.id, "period:")
    periods = [msgspec.json.decode(v, type=Period) for key, v in stored if v and key.endswith(":")]
    latest = saved.state.period
    periods = sorted((p for p in periods if p.index < latest.index), key=lambda p: p.index)
    periods.append(latest)

    def draw() -> Figure:
        chart = new_figure(height_in=2.9)
        unit = saved.terms.plan.time_unit
        axes = add_axes(chart, f"Chamber time ({unit})", "Acceleration factor")
        times = [*(period.time for period in periods), max(saved.state.elapsed, latest.time)]
        factors = [period.factor for period in (*periods, latest)]
        axes.step(times, factors, where="post", color=BLUE, lw=1.5, label="As reported")
        axes.axhline(saved.terms.acceleration_factor, color=MUTED, lw=1, ls="--", label="Planned")
        if outside := [period for period in periods if period.outside]:
            starts, heights = [p.time for p in outside], [p.factor for p in outside]
            marked = thinned(np.array(heights), np.array(starts))
            axes.plot(marked[1], marked[0], "x", color=RED, label="Outside tolerance")
        if max(factors) > 30 * min(factors):
            axes.set_yscale("log")
        add_legend(axes, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
        return chart

    return [ChartBlock(draw, "How many times each period of the test counts at use conditions.")]
