"""Numbers as people read them."""

import math


def percent(share: float) -> str:
    """To a tenth of a point, but a small risk keeps its first figures."""
    if 0 < share < 0.00995:
        return f"{100 * share:.2g}%" if share >= 1e-6 else f"{share:.1e}"
    return f"{share:.1%}"


def rounded(number: float) -> str:
    """A length, to about the figures that a simulation can give."""
    return f"{number:,.0f}" if 1000 <= number < 1e12 else f"{number:.4g}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def figure(number: float | None) -> str:
    """A time or a W, as people read it."""
    if number is None:
        return "none"
    return f"{number:,.0f}" if 1e6 <= abs(number) < 1e15 else f"{number:,.6g}"


def span(seconds: float) -> str:
    for unit, size_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{round(seconds / size_s, 1):,g} {unit}"
    return f"{seconds:,.0f} s"


def rounded_down(number: float) -> str:
    """A lower bound, to four figures."""
    step = 10.0 ** (math.floor(math.log10(number)) - 3) if number > 0 else 1.0
    return figure(math.floor(number / step * (1 + 1e-12)) * step)


def rounded_up(time: float) -> str:
    """A time to reach, so that reaching the printed time is enough."""
    step = min(1.0, 10.0 ** (math.floor(math.log10(time)) - 5)) if time > 0 else 1.0
    return figure(math.ceil(time / step * (1 - 1e-12)) * step)


def moment(at: str) -> str:
    return f"{at[:10]} {at[11:19]} UTC"


def file_size(size_bytes: int) -> str:
    if size_bytes < 1024:
        return count(size_bytes, "byte")
    return (
        f"{size_bytes / 2**10:,.0f} KiB" if size_bytes < 2**20 else f"{size_bytes / 2**20:.3g} MiB"
    )
