"""From an engineer's file or table to the lives that a fit works on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.datafiles.frames import read_source
from monitor.datafiles.headers import matching, parse_header
from monitor.datafiles.lives.reading import read_life_rows
from monitor.datafiles.lives.rows import Expected, LifeRows
from monitor.datafiles.lives.side_by_side import level_columns
from monitor.datafiles.lives.words import status_word
from monitor.datafiles.numbers import cell_text
from monitor.datafiles.options import DEFAULTS, NO_COLUMN, ReadOptions
from monitor.datafiles.table import Table
from monitor.errors import InputError
from monitor.fitting.inputs.data import LifeData, StressColumn
from monitor.life.quantities import convert, parse_quantity, temperature_unit


def read_life_data(
    source: object, stress_columns: Sequence[str] = (), options: ReadOptions = DEFAULTS
) -> LifeData:
    """`source` is a file's path, or a table in memory."""
    content = read_source(source, options)
    table = content if isinstance(content, Table) else content.table(options)
    return lives_in(table, stress_columns)


def lives_in(table: Table, stress_columns: Sequence[str]) -> LifeData:
    """The table then holds the role of each column that was read, even if reading fails."""
    chosen = table.options.columns
    if chosen.get("type", NO_COLUMN).lower() != NO_COLUMN:  # here a type is a status
        table.options = replace(table.options, columns={"status": chosen["type"], **chosen})
    _refuse_events(table)
    # Where the levels head the columns, a stress that names no column can only mean them.
    unmatched = (name for name in stress_columns if not matching(name, table.headers))
    by_header = next(unmatched, None) if level_columns(table) else None
    stresses = {name: _stress(table, name) for name in stress_columns if name != by_header}
    columns_read = [column for column, role in table.roles.items() if role == "stress"]
    lives = read_life_rows(table, Expected(columns_read))
    stresses = {name: replace(s, values=s.values[lives.index]) for name, s in stresses.items()}
    if lives.levels is not None and by_header is not None:
        stresses[by_header] = StressColumn(by_header, *lives.levels)
    elif lives.levels is not None:
        example = "temperature=arrhenius" if temperature_unit(lives.levels.unit) else "stress=power"
        table.doubt(
            "each column is a level of stress that is not in the model, so the levels are pooled. "
            f"Add --stress with any name and a law, as in --stress {example}."
        )
    return LifeData(
        lives.lower,
        lives.upper,
        lives.counts,
        tuple(stresses[name] for name in stress_columns),
        modes=None if lives.modes is None else _modes(lives, lives.modes),
        units=None if lives.names is None else np.array(lives.names, dtype=object)[lives.index],
        rows=np.fromiter(table.rows, np.int64, len(table))[lives.index],
        entry=lives.entry,
        time_unit=lives.time_unit,
        source=table.source,
        notes=tuple(dict.fromkeys(table.notes)),
        columns=table.account(),
    )


def _stress(table: Table, name: str) -> StressColumn:
    column = table.named(name, "stress")
    assert column is not None
    values, units = table.measures(column)
    unit = max(units, key=lambda unit: units[unit].sum())
    for written, rows in units.items():
        for index in np.flatnonzero(rows).tolist() if written != unit else ():
            try:
                values[index] = convert(parse_quantity(f"{values[index]} {written}"), unit)
            except InputError as error:
                raise InputError(f"{table.place(index, column)}: {error}") from error
    header = table.headers[column]
    unit = unit or parse_header(name).unit or temperature_unit(header.text) or ""
    if not unit and "temperature" in header.name:
        raise InputError(
            f"{table.source}, column {table.title(column)}: a temperature needs its unit. "
            f'Add --unit "{header.text}=C" (or K or F), or name it "{header.text} (C)".'
        )
    return StressColumn(name, unit, values)


def _refuse_events(table: Table) -> None:
    """A rig's log has rows that are no unit's life."""
    for column in table.unused():
        header = table.headers[column]
        if (header.role != "type" and header.name != "event") or table.settled("status"):
            continue
        for cell in table.distinct(column):
            if status_word(cell) in ("running", "start", "inspection", "stress"):
                raise InputError(
                    f"{table.place_of(cell, column)}: a {cell_text(cell)!r} event is not one "
                    "unit's life. Give a row for each unit, as failed or suspended, or one with "
                    "a count for all those that were still running."
                )


def _modes(lives: LifeRows, modes: list[str]) -> np.ndarray:
    """Each mode as it is first spelt, so that Turn and turn are one."""
    spellings: dict[str, str] = {}
    spelt = [spellings.setdefault(mode.casefold(), mode) for mode in modes]
    return np.array(spelt, dtype=object)[lives.index]
