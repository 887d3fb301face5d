"""A file of lives sent to the daemon, and its fit. The daemon reads these, so no NumPy here."""

from typing import Annotated, Any

from msgspec import Meta, Struct

MAX_UPLOAD_BYTES = 10 * 2**20


class FitUpload(Struct, forbid_unknown_fields=True):
    """A file of lives. The other keys are the options of `lifemon fit` with the same names."""

    content: Annotated[bytes, Meta(description="The file, of up to 10 MiB, in base64.")]
    name: Annotated[str, Meta(max_length=500, description="For messages.")] = "the file"
    column: Annotated[dict[str, str], Meta(description="Each role's header, or `none`.")] = {}
    ignore: list[str] = []
    unit: Annotated[dict[str, str], Meta(description="Each column's unit.")] = {}
    stress: Annotated[dict[str, str], Meta(description="Each stress column's law.")] = {}
    use: Annotated[dict[str, str], Meta(description="Each stress column's level in use.")] = {}
    leave_out: dict[str, list[str]] = {}
    sheet: str | None = None
    decimal: Annotated[str | None, Meta(description="`point` or `comma`.")] = None
    failed_value: str | None = None
    survived_value: list[str] = []
    encoding: str | None = None
    codes: str | None = None
    readouts: str | None = None
    test_end: str | None = None
    date_order: str | None = None
    distribution: str = "weibull"
    shape: float | None = None
    confidence: float = 0.95
    mode: str | None = None
    pool_modes: bool = False
    mode_rows: str | None = None


class ColumnReading(Struct):
    name: Annotated[str, Meta(description="What to call it in an option.")]
    header: str
    samples: list[str]
    role: Annotated[str | None, Meta(description="Null if reading failed before it.")]
    unit: str


class ShownTable(Struct):
    headers: list[str]
    rows: list[list[str]]


class ShownSection(Struct):
    title: str
    tables: list[ShownTable]
    sentences: list[str]


class ShownPlot(Struct):
    caption: str
    svg: str


class PlannerChoice(Struct):
    """Something that a plan can take from the fit."""

    label: str
    fields: Annotated[dict[str, str], Meta(description="The planner's, as in `stresses.0.law`.")]


class PlannerChoices(Struct):
    shapes: list[PlannerChoice] = []
    stresses: list[PlannerChoice] = []
    notes: list[str] = []


class UploadedFit(Struct):
    """How the file was read, and the fit. With an `error`, it holds what was read until then."""

    error: str | None = None
    sheets: list[str] = []
    columns: list[ColumnReading] = []
    levels_in_headers: Annotated[bool, Meta(description="A column is a level of stress.")] = False
    modes: list[str] = []
    totals: str = ""
    warnings: list[str] = []
    fit: Annotated[dict[str, Any] | None, Meta(description="As `lifemon fit --json`.")] = None
    headline: str = ""
    sections: list[ShownSection] = []
    plots: list[ShownPlot] = []
    planner: PlannerChoices | None = None
