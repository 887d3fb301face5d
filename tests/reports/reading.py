"""Adding to a lab's tests as people do, and reading its reports with other programs."""

import io
import shutil
import subprocess

import openpyxl
import pytest

from monitor.reports.record import verified_report
from monitor.service.logbook import NoteRequest, add_note
from monitor.service.reviews import review

REQUIRED = {
    **dict.fromkeys(("alpha", "gamma", "h0", "h1")),
    "requirement": {"life": 200, "reliability": 0.9, "confidence": 0.9, "shape": 2, "ratio": 2},
    "stopping": {"rule": "never"},
}


def sign(lab, action="approve", comment="", actor="quality-lead", **options):
    return lab.commit(lambda work: review(work, "lot", action, comment, actor, **options))


def note(lab, test="lot", **fields):
    return lab.commit(lambda work: add_note(work, test, NoteRequest(**fields), "night-shift"))


def report(lab, kind):
    with lab.store.read() as connection:
        return verified_report(connection, lab.location, "lot", kind)[0]


def pdftotext(pdf, *options):
    if not shutil.which("pdftotext"):
        pytest.skip("poppler is not installed")
    done = subprocess.run(["pdftotext", *options, "-", "-"], input=pdf, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode()


def pdf_pages(pdf):
    return [" ".join(page.split()) for page in pdftotext(pdf, "-raw").split("\f")[:-1]]


def workbook(content):
    return openpyxl.load_workbook(io.BytesIO(content))
