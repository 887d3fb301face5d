"""The formats of a test's report. The daemon reads this, so it imports nothing heavy."""

from pathlib import Path
from typing import Literal

ReportFormat = Literal["html", "pdf", "xlsx"]

MEDIA_TYPES: dict[ReportFormat, str] = {
    "html": "text/html",
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
VERIFIED_HEADER = "lifemon-verified"  # "false" on a report whose ledger does not verify


def format_of(path: Path) -> ReportFormat:
    return next((kind for kind in MEDIA_TYPES if path.suffix.lower() == f".{kind}"), "html")
