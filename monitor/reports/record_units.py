"""A test's units: grouped for a reader, and one to a row for a spreadsheet."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from sqlalchemy import Connection

from monitor.datafiles.headers import parse_header
from monitor.formatting import figure
from monitor.ledger.facts import Facts, read_units
from monitor.ledger.saved import SavedTest
from monitor.plans.serials import MAX_SERIALS
from monitor.reports.document import Block, GridCell, GridColumn, GridTable, Prose, number_cell
from monitor.sequential.lives import UnitLife, grouped_lives_of, one_each
from monitor.sequential.machine import LifeTest

UNITS_TABLE = "units"


def read_unit_lives(connection: Connection, saved: SavedTest) -> list[UnitLife]:
    """Units that have never been reported are included, at age 0."""
    test = LifeTest(saved.terms, saved.state, Facts(connection).of(saved.id))
    lives, rig = grouped_lives_of(test, read_units(connection, saved.id)), saved.terms.plan.rig
    if rig.traits.shared_clock:
        return lives
    named = {life.unit for life in lives}
    if rig.serials:
        return lives + [UnitLife(serial, 0.0) for serial in rig.serials if serial not in named]
    unnamed = (rig.units or 0) - len(lives)
    return lives + [UnitLife("", 0.0, units=unnamed)] * (unnamed > 0)


def unit_blocks(saved: SavedTest, lives: Sequence[UnitLife]) -> list[Block]:
    if not lives:
        return [Prose("No unit has been reported.")]
    alike: dict[UnitLife, list[UnitLife]] = defaultdict(list)
    for life in sorted(lives, key=lambda life: (not life.failed, life.age)):
        alike[life._replace(unit="", units=1)].append(life)
    rows = [
        [
            GridCell(", ".join(each.unit or "(not named)" for each in group)),
            number_cell(sum(each.units for each in group)),
            GridCell(_status(life), note=life.mode or ""),
            number_cell(life.age, figure),
            number_cell(life.after, figure),
        ]
        for life, group in alike.items()
    ]
    unit, rig = saved.terms.plan.time_unit, saved.terms.plan.rig
    columns = [
        GridColumn("Positions" if rig.replace else "Units"),
        GridColumn("Number", "number"),
        GridColumn("Outcome"),
        GridColumn(f"Age ({unit})", "number"),
    ]
    meaning = "Ages are at the plan's test conditions, as the test counted them after corrections."
    if any(life.after is not None for life in lives):
        columns.append(GridColumn(f"Last seen working ({unit})", "number"))
        meaning += " A unit found at an inspection failed after it was last seen working."
    if rig.replace:
        meaning += " A position is listed once for each unit that it held."
    table = GridTable(UNITS_TABLE, columns, [row[: len(columns)] for row in rows])
    return [Prose(meaning, "muted"), table]


def life_table(saved: SavedTest, lives: Sequence[UnitLife]) -> GridTable:
    """Its headers and statuses are words that `lifemon fit` reads."""
    unit = f" ({saved.terms.plan.time_unit})"
    if parse_header(f"Time{unit}").role != "time":  # such as a unit with brackets of its own
        unit = ""
    columns: dict[GridColumn, Callable[[UnitLife], GridCell]] = {
        GridColumn("Unit"): lambda life: GridCell(life.unit or "unnamed"),
        GridColumn(f"Time{unit}", "number"): lambda life: number_cell(life.age),
        GridColumn("Status"): lambda life: GridCell(_status(life)),
    }
    if any(life.after is not None for life in lives):
        after = GridColumn(f"Last seen working{unit}", "number")
        columns[after] = lambda life: number_cell(life.after)
    if any(life.mode for life in lives if life.failed):
        columns[GridColumn("Mode")] = lambda life: GridCell((life.failed and life.mode) or "")
    if any(life.units > MAX_SERIALS for life in lives):  # a sheet cannot hold millions of rows
        columns[GridColumn("Count", "number")] = lambda life: number_cell(life.units)
    else:
        lives = [each for life in lives for each in one_each(life)]
    return GridTable(
        "lives", list(columns), [[c(life) for c in columns.values()] for life in lives]
    )


def _status(life: UnitLife) -> str:
    return "failed" if life.failed else "removed" if life.removed else "unfailed"
