"""A document as one HTML page, with no script and nothing to fetch."""

import base64

from monitor.reports.document import Document
from monitor.reports.figures import inline_svg
from monitor.reports.glyphs import spell_controls
from monitor.reports.page import render


def as_html(document: Document) -> str:
    page = render("record.html", document=document, inline_svg=inline_svg, base64=base64.b64encode)
    return spell_controls(page)
