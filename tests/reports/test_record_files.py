"""A test's report as a PDF and as a workbook, read back by other programs."""

import contextlib
import hashlib
import io
import re
import struct
import zlib

import pytest
from PIL import Image

from monitor.ledger.verify import Findings
from monitor.reports.figures import add_axes, new_figure, spelt_png
from monitor.reports.record import report_document
from monitor.service.logbook import Upload
from tests.command import lifemon, lifemon_json
from tests.histories import inspection
from tests.lab import Lab
from tests.reports.reading import REQUIRED, note, pdf_pages, pdftotext, report, sign, workbook
from tests.samples import failure, removed, running

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _quick_commands(_command_in_process, monkeypatch):
    monkeypatch.setattr("tests.command.in_process", True)


@pytest.fixture
def lab(tmp_path):
    with contextlib.closing(Lab(tmp_path / "data")) as lab:
        yield lab


def test_the_extension_chooses_the_format(lab, tmp_path):
    lab.start()
    for name, start in (("r.PDF", b"%PDF-"), ("r.xlsx", b"PK"), ("r.docx", b"<!doctype html>")):
        lifemon("report", "lot", "-o", tmp_path / name, *lab.arguments)
        assert (tmp_path / name).read_bytes().startswith(start)


def test_page_one_answers_the_reader_and_every_page_is_numbered(lab):
    lab.start(**REQUIRED, about={"lot": "2026-07", "customer": "Example Drives"})
    lab.send(running(900))
    sign(lab, comment="Checked.")
    first, *rest = pages = pdf_pages(report(lab, "pdf"))
    for expected in (
        "Lot 2026-07 Customer Example Drives Units 20 units",
        "Requirement B10 at least 200 h, 90% confidence",
        "Passed B10 life is at least",
        "Approved by quality-lead",
        "Caveats",
        "no unit was removed because it seemed about to fail",
    ):
        assert expected in first
    order = "Decision chart.*Probability plot.*Units.*Stress history.*Logbook.*Corrections.*Method"
    assert re.match(order, " ".join(rest))
    for number, page in enumerate(pages, 1):
        assert f"Test lot, revision 1, approved Page {number} of {len(pages)}" in page


def test_long_text_and_thousands_of_rows_stay_on_the_paper(lab):
    about = {f"{'W' * 55}{n}": "W" * 200 for n in range(30)}
    rig = {"layout": "together", "units": 4000, "serials": [f"SN{n}" for n in range(4000)]}
    lives = {"h0": {"shape": 2, "scale": 1e6}, "h1": {"shape": 2, "scale": 6e5}}
    lab.start(title="Long " * 100, about=about, rig=rig, **lives)
    lab.send(*(removed(f"SN{n}", n + 1) for n in range(2000)))
    note(lab, text="line\n" * 300 + "x" * 400 + "END")
    lab.abort("because " * 100)
    pdf = report(lab, "pdf")
    first, *rest = pdf_pages(pdf)
    assert "Aborted" in first and "22 more details" in first and "about to fail" in first
    text = " ".join(rest)
    assert text.startswith("Decision chart")
    assert set(re.findall(r"SN\d+", text.partition("Stress history")[0])) == set(rig["serials"])
    assert text.count(" line") >= 300 and "END" in text.replace(" ", "")
    boxes = re.findall(r'xMax="([\d.]+)" yMax="([\d.]+)"', pdftotext(pdf, "-bbox"))
    assert max(float(x) for x, _ in boxes) < 595 - 46 and max(float(y) for _, y in boxes) < 842 - 30


def test_the_pdf_takes_no_text_for_markup_and_loses_no_character(lab):
    markup = "<b>Pr\u00fcfung</b> &amp; <img src='x'/> \u03a9 \u0416"
    lab.start(title=markup, time_unit="\u65f6$^$")
    note(lab, text="\u5916 \u05d0 \U0001f600 \x07 \u202e")
    pages = pdf_pages(report(lab, "pdf"))
    assert markup in pages[0] and "[U+65F6]$^$" in pages[0]
    (logbook,) = (page for page in pages if "[U+5916]" in page)
    assert "[U+5916] [U+05D0] [U+1F600] [U+0007] [U+202E]" in logbook
    assert "[U+XXXX] is the Unicode number" in logbook


@pytest.mark.filterwarnings("error")
def test_a_chart_spells_out_what_its_font_lacks():
    chart = new_figure()
    axes = add_axes(chart, "Time (\u65f6)", "\u00b5")
    spelt_png(chart)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time ([U+65F6])", "\u00b5")


def _picture(mode, colour, kind="PNG"):
    file = io.BytesIO()
    Image.new(mode, (1800, 900), colour).save(file, kind)
    return file.getvalue()


def test_photos_are_redrawn_and_any_other_file_is_only_listed(lab):
    photo = _picture("RGB", "red", "JPEG") + b"<script>hidden</script>"
    small = _picture("1", 0)
    header = b"IHDR" + struct.pack(">II", 9000, 9000) + small[24:29]
    huge = small[:12] + header + struct.pack(">I", zlib.crc32(header)) + small[33:]
    files = [photo, _picture("I;16", 32768), huge, small[:60], b"<svg onload='x'/>"]
    lab.start()
    for content in files:
        note(lab, attachment=Upload("a.png", content))
    note(lab, withdraws=note(lab, attachment=Upload("b.png", small)), text="Another lot's.")
    with lab.store.read() as connection:
        sections = report_document(connection, lab.saved(), Findings()).sections
    table, gallery = next(each.blocks for each in sections if each.title == "Logbook")
    for content, row in zip(files, table.rows, strict=False):
        assert (
            f"{len(content):,} bytes\nSHA-256 {hashlib.sha256(content).hexdigest()}" in row[-1].note
        )
    assert ["Not shown" in row[-1].note for row in table.rows[:5]] == [0, 0, 1, 1, 0]
    red, grey = (Image.open(io.BytesIO(each.jpeg)) for each in gallery.photos)
    assert red.size == (900, 450) and b"hidden" not in gallery.photos[0].jpeg
    assert grey.getpixel((5, 5)) == pytest.approx((128, 128, 128), abs=2)


FORMULAS = ["=1+1", "@SUM(A1)", "{=A1}", "007", "https://example.com", "<r><t>x</t></r>"]


def test_the_workbook_keeps_text_as_text(lab):
    rig = {"layout": "together", "units": 6, "serials": FORMULAS}
    lab.start(title="=2+2", rig=rig, about={'"=3+3"': "=4+4"})
    lab.send(failure("=1+1", 12.3456789012, mode="=5+5"))
    book = workbook(report(lab, "xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    assert {"=2+2", "=3+3", "=4+4", "Running: no verdict yet"} <= {cell.value for cell in cells}
    assert list(book["Units"].values) == [
        ("Unit", "Time (h)", "Status", "Mode"),
        ("=1+1", 12.3456789012, "failed", "=5+5"),
        *((name, 12.3456789012, "unfailed", None) for name in FORMULAS[1:]),
    ]


# Each has the units' rows, worked out by hand: time, status and, if found, when last seen working.
LAYOUTS = {
    "together": (
        {"layout": "together", "units": 4},
        [failure("a", 300), removed("b", 350), failure("c", 400, mode="short"), running(450)],
        [(300, "failed"), (350, "removed"), (400, "failed"), (450, "unfailed")],
    ),
    "replaced": (
        {"layout": "together", "units": 2, "replace": True},
        [failure("a", 300), failure("a", 500), running(550)],
        [(300, "failed"), (200, "failed"), (50, "unfailed"), (550, "unfailed")],
    ),
    "inspected": (
        {"layout": "together", "units": 4, "inspect_every": 200},
        [inspection(200, "a"), inspection(400), inspection(600, "b")],
        [(200, "failed", 0), (600, "failed", 400), *[(600, "unfailed", None)] * 2],
    ),
    "stations": (
        {"layout": "stations", "units": 4, "serials": ["a", "b", "c", "d"]},
        [failure("a", 300), failure("b", 450), running(500, unit="c")],
        [(300, "failed"), (450, "failed"), (500, "unfailed"), (0, "unfailed")],
    ),
    "one at a time": (
        {"layout": "one-at-a-time"},
        [failure("a", 700), failure("b", 500), removed("c", 600)],
        [(700, "failed"), (500, "failed"), (600, "removed")],
    ),
    "too many for a row each": (
        {"layout": "together", "units": 6000},
        [failure("a", 5), failure("b", 9)],
        [(5, "failed", 1), (9, "failed", 1), (9, "unfailed", 5998)],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_fit_reads_the_same_lives_from_the_workbook_as_from_the_store(lab, tmp_path, layout):
    rig, events, lives = LAYOUTS[layout]
    lab.start(rig=rig, about={"Duration": "hours"}, stopping={"rule": "never"})
    lab.send(*events)
    (file := tmp_path / "r.xlsx").write_bytes(report(lab, "xlsx"))
    header, *rows = workbook(file.read_bytes())["Units"].values
    assert [row[1 : -1 if "Mode" in header else None] for row in rows] == lives
    read = lifemon_json("fit", file)
    stored = lifemon_json("fit", "lot", "--free-shape", *lab.arguments)
    assert read["log_likelihood"] == pytest.approx(stored["log_likelihood"], rel=1e-9)
