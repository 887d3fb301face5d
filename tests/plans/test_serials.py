"""What is on test: serials as people paste them, details, and the next lot."""

import pytest

from monitor.errors import InputError
from monitor.examples import FOLDER
from monitor.plans.next_lot import next_lot
from monitor.plans.parsing import parse_plan, plan_to_toml
from monitor.rigs.simulator import simulate
from tests.command import lifemon, lifemon_json
from tests.samples import failure, machine, plan_text, removed, running, send, status
from tests.test_docs import blocks

NAMES = ("SN-1", "SN 2", "007")


def with_serials(serials, **rig):
    return plan_text(rig={"layout": "together", "serials": serials, **rig})


@pytest.mark.parametrize(
    "pasted",
    [
        list(NAMES),
        "SN-1\nSN 2\n007",
        "\ufeffSN-1\r\nSN 2\r\n007\r\n\r\n",
        "Serial number\nSN-1\nSN 2\n007\n",
        "S/N\tSN-1\tSN 2\t007",
        "SN-1, SN 2, 007,",
        '"SN-1";"SN 2";"007"',
        "SN-1\t\n\t\n SN\u00a02 \t\n007\t",
        "SN-1,\nSN 2,\n007",
    ],
)
def test_serials_read_the_same_however_they_are_pasted(pasted):
    rig = parse_plan(with_serials(pasted)).rig
    assert (rig.serials, rig.units) == (NAMES, 3)


@pytest.mark.parametrize(
    ("pasted", "said"),
    [
        ("A1\tlot 7\nA2\tlot 7", "several rows and several columns"),
        ("A1\nA2\nA1", "'A1' is there twice"),
        ("A1\na 1", "too like 'A1'"),
        ("1.23457E+11\n1.23458E+11", "spreadsheet has shortened"),
        ("1,23457E+11", "spreadsheet has shortened"),
        ("Pruefling\nA1\nA2", "looks like a heading"),
        (["A1", ""], "serials"),
        (["A\u202e1"], "cannot be seen"),
        ([f"A{n}" for n in range(5001)], "5,000"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_cause(pasted, said):
    with pytest.raises(InputError, match=said):
        parse_plan(with_serials(pasted))


def test_the_list_must_name_every_unit():
    with pytest.raises(InputError, match="names 3 units, but the plan has 20"):
        parse_plan(with_serials(list(NAMES), units=20))


@pytest.mark.parametrize("layout", ["together", "stations", "one-at-a-time"])
def test_a_unit_that_is_not_listed_is_refused_with_the_nearest(layout):
    test = machine(with_serials([f"SN-{n:04}" for n in range(1, 2001)], layout=layout))
    for event in (failure("sn-1234", 10), removed("SN1234", 10), failure("SM-1234", 10)):
        step = send(test, event)
        assert (step.result, step.code) == ("refused", "unknown-unit")
        assert "'SN-1234'" in step.reason
    assert send(test, failure("SN-1234", 10)).result == "counted"


def test_with_serials_no_unit_joins_and_an_inspection_is_refused_whole():
    test = machine(with_serials(list(NAMES)))
    for unit in ("SN-1", "SN-9"):
        assert send(test, {"type": "start", "unit": unit, "time": 5}).result == "refused"
    step = send(test, {"type": "inspection", "time": 9, "failed": ["SN-1", "7"]})
    assert (step.code, test.state.failures) == ("unknown-unit", 0)
    assert send(test, running(10, unit="the oven")).result == "counted"


@pytest.mark.parametrize("names", [("A7", "a7"), ("a7", "A7"), ("a 7", "a7 "), ("\uff217", "A7")])
def test_without_serials_names_alike_but_for_case_or_spaces_draw_a_warning(names):
    test = machine()
    assert not send(test, failure(names[0], 200), failure("A8", 205)).notices
    step = send(test, failure(names[1], 210))
    assert (step.result, step.notices[0].kind) == ("counted", "similar-names")
    send(test, running(600))
    assert "similar-names" in [caveat.code for caveat in status(test).decision.caveats]
    assert repr(names[1]) in status(test).warnings[-1]


def test_details_are_text_and_survive_being_written_out():
    text = plan_text() + '[about]\nlot = 7\n"made on" = 2026-03-14\npart = \'C "220" µF\'\n'
    plan = parse_plan(text)
    assert plan.about == {"lot": "7", "made on": "2026-03-14", "part": 'C "220" µF'}
    assert parse_plan(plan_to_toml(plan)) == plan
    assert hash(plan.design) == hash(parse_plan(plan_text()).design)
    with pytest.raises(InputError, match=r'about\.lot: put it in "quotes"'):
        parse_plan(plan_text(about={"lot": 7.1}))


def test_the_next_lot_has_the_design_and_nothing_of_the_last_lot():
    rig = {"layout": "together", "serials": list(NAMES), "real_time": True, "head_start": 5}
    about = {"Lot_no": "7", "part": "C-220"}
    earlier = parse_plan(plan_text(id="first-run", rig=rig, about=about, title="Relays, lot 7"))
    text, left_out = next_lot(earlier, "second-run")
    plan = parse_plan(text)
    assert (plan.h0, plan.h1, plan.rig.units) == (earlier.h0, earlier.h1, 3)
    assert (plan.about, plan.rig.serials, plan.rig.head_start) == ({"part": "C-220"}, (), 0)
    assert set(left_out) == {"title", "about.Lot_no", "rig.serials", "rig.head_start"}
    assert "first-run" not in text


@pytest.mark.parametrize(
    "text",
    [
        *(
            path.read_text("utf-8")
            for path in sorted(FOLDER.glob("*.toml"))
            if "parameters" not in path.name
        ),
        *blocks("docs/plan-file.md", "toml"),
    ],
    ids=lambda text: parse_plan(text).id,
)
def test_the_next_lot_of_any_plan_has_its_design(text):
    earlier = parse_plan(text)
    assert parse_plan(next_lot(earlier, "next").text).design == earlier.design


@pytest.mark.parametrize("layout", ["together", "stations", "one-at-a-time"])
@pytest.mark.parametrize("inspected", [False, True])
def test_a_simulated_rig_uses_the_serials(layout, inspected):
    rig = {"inspect_every": 100} if inspected and layout != "one-at-a-time" else {}
    test = machine(with_serials(list(NAMES), layout=layout, **rig))
    send(test, *simulate(test.terms, test.terms.plan.lives[1], seed=1))
    assert (test.state.refused, test.running) == (0, False)


def test_a_table_that_names_no_unit_replays_under_a_plan_with_serials(tmp_path):
    (plan := tmp_path / "plan.toml").write_text(with_serials([f"SN-{n}" for n in range(20)]))
    (table := tmp_path / "lives.csv").write_text("hours,status\n60,F\n85,F\n110,F\n140,F\n")
    assert lifemon_json("replay", plan, table)["decision"]["verdict"] == "reject"
    table.write_text("unit,hours,status\nSN-1,60,F\nsn-2,85,F\n")
    assert "Did you mean 'SN-2'?" in lifemon("replay", plan, table).stderr
