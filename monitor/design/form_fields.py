"""The planner's form, and reading each of its fields so that every mistake is found at once."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

from msgspec import Meta, Struct

from monitor.errors import InputError
from monitor.life.laws import Law
from monitor.life.quantities import convert, parse_quantity
from monitor.plans.layouts import DEFAULT_LAYOUT, LayoutName

MAX_STRESSES = 3

# A field is None where the form does not show it, and "" where it was left empty.
Typed = str | float | None


class StressFields(Struct, forbid_unknown_fields=True):
    name: str = ""
    law: Law = "arrhenius"
    use: Typed = ""
    test: Typed = ""
    coefficient: Annotated[
        Typed, Meta(description="The activation energy in eV, E/K, exponent or coefficient.")
    ] = ""


class PlanForm(Struct, forbid_unknown_fields=True):
    """The planner's fields, as typed. Times are in `time_unit`, or carry their own unit."""

    id: str = ""
    title: str = ""
    time_unit: str = "h"
    life: Typed = None
    reliability: Annotated[Typed, Meta(description="At `life`, as in `90%` or 0.9.")] = None
    mean: Annotated[Typed, Meta(description="In place of `life` and `reliability`.")] = None
    confidence: Typed = ""
    shape: Typed = None
    shape_low: Typed = None
    shape_high: Typed = None
    ratio: Annotated[Typed, Meta(description="A good product's life over the required.")] = 2
    alpha: Annotated[Typed, Meta(description="The risk of rejecting a good product.")] = "5%"
    method: Literal["sequential", "classical"] = "sequential"
    allow_failures: Annotated[Typed, Meta(description="In a classical plan.")] = 0
    max_time: Annotated[Typed, Meta(description="The longest run, or classical duration.")] = None
    units: Typed = None
    layout: LayoutName = DEFAULT_LAYOUT
    replace: bool = False
    inspect_every: Typed = None
    report_delay: Typed = None
    real_time: Annotated[bool, Meta(description="Has no effect on cycles and the like.")] = True
    factor: Typed = None
    factor_low: Typed = None
    factor_high: Typed = None
    stresses: Annotated[list[StressFields], Meta(max_length=MAX_STRESSES)] = []
    about: dict[str, str] = {}
    serials: Annotated[str, Meta(description="One column or one row of a spreadsheet.")] = ""


def text_of(typed: Typed) -> str:
    if isinstance(typed, str):
        return typed.strip()
    return "" if typed is None else f"{typed:.15g}"


class FormReader:
    """Each method gives None for a field that cannot be used, and notes why in `errors`."""

    def __init__(self, time_unit: str) -> None:
        self.time_unit = time_unit
        self.errors: dict[str, str] = {}

    def refuse(self, field: str, why: str) -> None:
        self.errors.setdefault(field, why[:1].upper() + why[1:])

    @contextmanager
    def checking(self, field: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.refuse(field, str(error))

    def number(
        self, field: str, typed: Typed, limits: tuple[float, float], advice: str
    ) -> float | None:
        value = _to_number(text_of(typed))
        if limits[0] <= value <= limits[1]:
            return value
        self.refuse(field, _with_comma_advice(typed, advice))
        return None

    def whole_number(
        self, field: str, typed: Typed, limits: tuple[int, int], advice: str
    ) -> int | None:
        value = self.number(field, typed, limits, advice)
        if value is not None and not value.is_integer():
            self.refuse(field, advice)
            return None
        return None if value is None else int(value)

    def share(self, field: str, typed: Typed, example: str) -> float | None:
        """90%, 90 and 0.9 are all the same share. A bare 1 could be 1% or 100%, and is refused."""
        text = text_of(typed)
        value = _to_number(text.removesuffix("%"))
        value /= 100 if text.endswith("%") or value > 1 else 1
        if 1e-9 <= value <= 1 - 1e-11:
            return round(value, 14)
        advice = f"Give a percentage above 0% and below 100%, such as {example}."
        self.refuse(field, _with_comma_advice(typed, advice))
        return None

    def time(self, field: str, typed: Typed, advice: str) -> float | None:
        try:
            quantity = parse_quantity(text_of(typed))
        except InputError:
            self.refuse(field, _with_comma_advice(typed, advice))
            return None
        with self.checking(field):
            own_unit = self.time_unit and quantity.unit not in ("", self.time_unit)
            value = convert(quantity, self.time_unit) if own_unit else quantity.value
            if 1e-100 <= value <= 1e100:
                return value
            self.refuse(field, "Give a time above zero and below 1e100.")
        return None


def _to_number(text: str) -> float:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


def _with_comma_advice(typed: Typed, advice: str) -> str:
    """1,500 is 1500 in one country and 1.5 in another."""
    return "Write it without a comma, as in 2000 or 1.5." if "," in text_of(typed) else advice
