"""Fitting an uploaded file, in a worker process. The file is never written to disk."""

from itertools import islice

from monitor.datafiles import workbook
from monitor.datafiles.account import describe_totals
from monitor.datafiles.lives.side_by_side import level_columns
from monitor.datafiles.numbers import cell_text
from monitor.datafiles.options import ReadOptions
from monitor.datafiles.reader import read_content
from monitor.datafiles.table import IGNORED, Table
from monitor.errors import InputError
from monitor.fitting.analysis import fit
from monitor.fitting.inputs.data import LifeData
from monitor.fitting.inputs.datafile import lives_in
from monitor.fitting.options import FitOptions
from monitor.fitting.outputs.planner_choices import planner_choices
from monitor.fitting.outputs.results import Fit
from monitor.fitting.uploads import (
    ColumnReading,
    FitUpload,
    ShownPlot,
    ShownSection,
    ShownTable,
    UploadedFit,
)
from monitor.reports.figures import inline_svg
from monitor.reports.fit_charts import charts
from monitor.reports.fit_tables import headline, sections

_MOST_COLUMNS, _MOST_MODES, _MOST_PLOTS = 200, 100, 8
_SAMPLES, _SAMPLE_LENGTH = 4, 40
_SVG = '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '


def fit_upload(upload: FitUpload) -> UploadedFit:
    found = UploadedFit()
    try:
        lives = _read(upload, found)
        _show(fit(lives, _fit_options(upload)), found)
    except InputError as error:
        found.error = str(error)
    return found


def _read(upload: FitUpload, found: UploadedFit) -> LifeData:
    """Notes in `found` whatever is known, since it is needed most when reading fails."""
    if workbook.is_workbook(upload.content):
        found.sheets = workbook.sheet_names(upload.content, upload.name)
    options = _read_options(upload)
    content = read_content(upload.content, upload.name, options)
    table = content if isinstance(content, Table) else content.table(options)
    if len(table.headers) > _MOST_COLUMNS:
        raise InputError(
            f"{table.source}: has over {_MOST_COLUMNS} columns. Delete those that say nothing of "
            "the lives, or use `lifemon fit`."
        )
    unread = None
    try:
        found.levels_in_headers = bool(level_columns(table))
        lives, unread = lives_in(table, list(upload.stress)), IGNORED
    finally:
        found.columns = _columns(table, unread)
        found.warnings = list(dict.fromkeys(table.notes))
    noun = "unit"
    if lives.modes is not None:
        found.modes = sorted(set(filter(None, lives.modes.tolist())))[:_MOST_MODES]
        if lives.units is not None and len(set(lives.units)) < len(lives):
            noun = "record"  # with a row for each mode, one unit has several
    found.totals = describe_totals(lives.failures, lives.counts.sum() - lives.failures, noun)
    return lives


def _columns(table: Table, unread: str | None) -> list[ColumnReading]:
    readings = []
    for column, header in enumerate(table.headers):
        texts = filter(None, map(cell_text, table.distinct(column)))
        samples = [text[:_SAMPLE_LENGTH] for text in islice(texts, _SAMPLES)]
        if samples or header.text:
            name, role = table.name(column), table.roles.get(column, unread)
            readings.append(ColumnReading(name, header.text[:200], samples, role, header.unit))
    return readings


def _read_options(upload: FitUpload) -> ReadOptions:
    return ReadOptions(
        sheet=upload.sheet,
        columns=upload.column,
        units=upload.unit,
        decimal=upload.decimal and {"point": ".", "comma": ","}.get(upload.decimal, upload.decimal),
        failed_value=upload.failed_value,
        encoding=upload.encoding,
        survived_value=upload.survived_value,
        codes=upload.codes,
        readouts=upload.readouts,
        test_end=upload.test_end,
        date_order=upload.date_order,
        ignore=upload.ignore,
    )


def _fit_options(upload: FitUpload) -> FitOptions:
    return FitOptions(
        distribution=upload.distribution,
        stress=upload.stress,
        shape=upload.shape,
        leave_out=upload.leave_out,
        use=upload.use,
        confidence=upload.confidence,
        mode=upload.mode,
        pool_modes=upload.pool_modes,
        mode_rows=upload.mode_rows,
    )


def _show(result: Fit, found: UploadedFit) -> None:
    found.fit, found.headline, found.warnings = result.as_dict(), headline(result), result.warnings
    found.planner = planner_choices(result)
    for section in sections(result):
        tables = [ShownTable(table.headers, table.rows) for table in section.tables]
        found.sections.append(ShownSection(section.title, tables, section.sentences))
    # Residuals are shown only where they stand in for the probability plot.
    drawn = list(islice(charts(result), 3 * _MOST_PLOTS))
    if any(chart.name.startswith("probability") for chart in drawn):
        drawn = [chart for chart in drawn if not chart.name.startswith("residuals")]
    drawn.sort(key=lambda chart: not chart.name.startswith("probability"))
    for chart in drawn[:_MOST_PLOTS]:
        svg = _SVG + str(inline_svg(chart.figure, chart.caption)).removeprefix("<svg ")
        found.plots.append(ShownPlot(chart.caption, svg))
    if len(drawn) > _MOST_PLOTS:
        found.warnings.append(f"Only {_MOST_PLOTS} plots are shown. `lifemon fit` draws them all.")
