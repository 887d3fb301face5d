"""The planner's form, from fields to a plan or to errors by field."""

import math

import pytest

from monitor.design.form_drafting import draft_plan
from monitor.design.form_fields import PlanForm, StressFields
from monitor.design.form_wording import error_by_field
from monitor.design.solving import terms_and_risks
from monitor.errors import InputError
from monitor.plans.advisories import is_note
from monitor.plans.parsing import parse_plan, read_plan
from monitor.web.pages.planner_wording import calendar_time
from tests.command import lifemon

SOUND = {"id": "lot-7", "life": "2000", "reliability": "90%", "confidence": "90%"}
SOUND |= {"shape": "2", "units": "24"}


def drafted(**changes):
    return draft_plan(PlanForm(**SOUND | changes))


def plan_of(**changes):
    draft = drafted(**changes)
    assert draft.errors == {}
    return parse_plan(draft.plan)


def test_the_form_and_lifemon_new_write_the_same_plan(tmp_path):
    pasted = "Serial no.\r\n" + "".join(f"SN-{number:03}\r\n" for number in range(12))
    (tmp_path / "units.txt").write_text(pasted, "utf-16", newline="")
    asked = ["--b10", "2000 h", "--confidence", "90%", "--shape", "2", "--about", "lot=7=b"]
    lifemon("new", *asked, "--serials", tmp_path / "units.txt", "-o", tmp_path / "lot-7.toml")
    plan = plan_of(units="", serials=pasted, about={"lot": " 7=b", "part": ""})
    assert plan == read_plan(tmp_path / "lot-7.toml")
    assert (plan.rig.units, plan.rig.serials[0], plan.about) == (12, "SN-000", {"lot": "7=b"})
    assert plan.h1.scale == pytest.approx(2000 / math.sqrt(-math.log(0.9)))
    refused = lifemon("new", *asked, "--serials", tmp_path / "units.txt", "--units", "9", expect=2)
    assert "--serials names 12" in refused.stderr


def test_every_mistake_is_found_at_once():
    draft = drafted(
        id="lot 7",
        life="2,000",
        reliability="100",
        confidence="",
        shape="nan",
        ratio="1",
        alpha="1",
        units="2.5",
        layout="stations",
        replace=True,
        inspect_every="",
        report_delay="3 kV",
        max_time="-1",
        stresses=[StressFields("temperature", "arrhenius", "40", "-300 C", "")],
        about={"lot": "x" * 201},
        serials="A1\nA2\na 1",
    )
    assert (draft.plan, draft.design) == (None, None)
    assert set(draft.errors) == {
        *("id", "life", "reliability", "confidence", "shape", "ratio", "alpha", "units"),
        *("replace", "inspect_every", "report_delay", "max_time", "about.lot", "serials"),
        *("stresses.0.use", "stresses.0.test", "stresses.0.coefficient"),
    }
    assert "comma" in draft.errors["life"]


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"shape": None, "shape_low": "3", "shape_high": "2"}, "shape_high", "higher than"),
        ({"shape": None, "shape_low": "0.5", "shape_high": "6"}, "shape_low", "10 times"),
        ({"factor_low": "10", "factor_high": "25"}, "factor_high", "2.5 times the lowest"),
        ({"factor": ""}, "factor", "life in use over life on test"),
        ({"serials": "A1\nA2"}, "units", "You listed 2 serials"),
        ({"serials": "A1\tx\nA2\ty"}, "serials", "The list has several rows"),
        ({"serials": "A1\n" * 100_000}, "serials", "too long"),
        ({"method": "classical", "allow_failures": "24"}, "allow_failures", "all 24 units"),
        ({"method": "classical", "layout": "one-at-a-time"}, "layout", "at the same time"),
        # ln 0.1 / ln 0.9 is 21.9
        ({"method": "classical", "shape": "", "units": "5"}, "units", "takes 22 units"),
        ({"alpha": "95%"}, "alpha", "a coin"),
        ({"time_unit": ""}, "time_unit", "h or cycles"),
        ({"stresses": [StressFields("v", "power", "5 V", "9 A", 3)]}, "stresses.0.test", "in V"),
    ],
)
def test_a_mistake_is_said_in_the_words_of_the_form(changes, field, words):
    errors = drafted(**changes).errors
    assert list(errors) == [field]
    assert words in errors[field]
    assert not any(key in errors[field] for key in ("--", "rig.", "requirement.", "stopping."))


def test_a_mistake_in_a_name_does_not_hold_up_the_answer():
    draft = drafted(id="")
    assert draft.plan is None
    assert parse_plan(draft.design) == plan_of(title="Fans", about={"lot": "7"}).design


def test_shares_and_times_may_be_written_in_any_usual_way():
    assert plan_of(reliability="90", confidence=0.9, life="120000 min", units=24) == plan_of()
    cycles = plan_of(time_unit="cycles", life="2e6 cycles")
    assert (cycles.requirement.life, cycles.rig.real_time) == (2e6, False)


def test_laws_multiply_into_the_factor():
    stresses = [
        StressFields("temperature", "arrhenius", "40 °C", "125C", "0.7"),
        StressFields("voltage", "power", "5 V", "7500 mV", "3"),
    ]
    arrhenius = math.exp(0.7 / 8.617333e-5 * (1 / 313.15 - 1 / 398.15))
    assert plan_of(stresses=stresses).factor == pytest.approx(arrhenius * 1.5**3, rel=1e-5)


def test_a_run_too_short_for_the_slots_is_said_beside_both():
    with pytest.raises(InputError) as refusal:
        terms_and_risks(plan_of(max_time="500"))
    errors = error_by_field(str(refusal.value))
    assert set(errors) == {"units", "max_time"}
    assert errors["units"].startswith("The risks cannot be kept with 24 units and a longest run")


def test_only_the_remark_on_the_shape_is_a_note():
    _, risks = terms_and_risks(plan_of(method="classical"))
    notes = {warning[:14]: is_note(warning) for warning in risks.warnings}
    assert notes == {"A product with": False, "The risks rest": True}


@pytest.mark.parametrize(
    ("time", "unit", "words"),
    [(840, "h", "5 weeks"), (72, "hours", "3 days"), (30, "h", ""), (1e6, "cycles", "")],
)
def test_a_time_is_also_given_by_the_calendar(time, unit, words):
    assert calendar_time(time, unit) == words
