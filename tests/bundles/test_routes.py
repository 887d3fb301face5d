"""Reports and exports from a running monitor that has accounts."""

import re
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

from monitor.bundles.checking import check_bundle
from tests.command import lifemon
from tests.reports.reading import pdf_pages
from tests.samples import plan_text
from tests.web.clients import PASSWORD, add_account, client_of


def test_a_viewer_downloads_them_and_they_hold_no_secret(serve, tmp_path, monkeypatch):
    monkeypatch.setattr("tests.command.in_process", True)
    daemon = serve(plan_text())
    token = add_account(daemon, "wall", "viewer", PASSWORD)
    (tmp_path / "token").write_text(token)
    with client_of(daemon) as stranger, client_of(daemon, token=token) as viewer:
        for route in ("report", "export"):
            assert stranger.get(f"/api/tests/lot/{route}").status_code == 401
            assert viewer.get(f"/api/tests/none/{route}").status_code == 404
        assert "format" in viewer.get("/api/tests/lot/report?format=doc").json()["error"]
        url = str(viewer.base_url).rstrip("/")
    remote = ("--url", url, "--token-file", tmp_path / "token")
    lifemon("report", "lot", "-o", tmp_path / "r.pdf", *remote)
    assert "Running: no verdict yet" in pdf_pages((tmp_path / "r.pdf").read_bytes())[0]
    said = lifemon("export", "lot", *remote, cwd=tmp_path).stdout
    found = check_bundle(tmp_path / "lot.zip")
    assert (found.problems, found.outcome.result) == ([], "running") and found.key in said
    assert "either" in lifemon("export", "lot", *remote, "--data", "x", expect=2).stderr

    with closing(sqlite3.connect(daemon.data / "lifemon.db")) as store:
        rows = [row for t in ("accounts", "tokens") for row in store.execute(f"SELECT * FROM {t}")]
    hashes = [value for row in rows for value in row if isinstance(value, str) and len(value) > 30]
    private = (daemon.data / "signing.key").read_text().splitlines()[1]
    with zipfile.ZipFile(tmp_path / "lot.zip") as archive:
        everything = b"".join(map(archive.read, archive.namelist()))
    assert len(hashes) >= 2
    assert [s for s in (token, PASSWORD, private, *hashes) if s.encode() in everything] == []
    maps = Path(f"/proc/{daemon.process.pid}/maps")
    assert not (maps.exists() and re.search("numpy|matplotlib", maps.read_text("utf-8")))
