"""Signed exports: what they hold, and that no change to one goes unnoticed."""

import contextlib
import hashlib
import io
import json
import random
import re
import shutil
import subprocess
import sys
import time
import warnings
import zipfile
from pathlib import Path

import pytest

from monitor.bundles import manifest as limits
from monitor.bundles.checking import check_bundle
from monitor.ledger.keys import SigningKey
from monitor.ledger.verify_test import Verifier
from monitor.service.logbook import Upload
from tests.command import lifemon, lifemon_json
from tests.lab import Lab
from tests.reports.reading import note, pdf_pages, sign, workbook
from tests.samples import REJECTING, failure, running

ROOT = Path(__file__).parents[2]
AWKWARD = ',"body":\u2028\u00fc\\n"'
ATTACHMENT = b"not a photo"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """An approved, corrected test whose entries lie among those of another customer's."""
    folder = tmp_path_factory.mktemp("export")
    with contextlib.closing(Lab(folder / "data")) as lab:
        lab.eventful().start(id="rival-9", title="Rival's secret part")
        note(lab, "rival-9", attachment=Upload("rival.txt", b"rival's file"))
        note(lab, text=AWKWARD, attachment=Upload("a b\u00fc?.txt", ATTACHMENT))
        lab.send(failure("rival-unit", 5), test="rival-9")
        sign(lab, comment="Checked.")
        lifemon("export", "lot", *lab.arguments, cwd=folder)
        lab.file, lab.key = folder / "lot.zip", SigningKey.read(folder / "data" / "signing.key")
        yield lab


def members(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(pairs, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive, warnings.catch_warnings(action="ignore"):
        for name, content in pairs:
            archive.writestr(name, content)
    return file.getvalue()


def signed_again(files, **changes):
    """As someone with a key of their own would."""
    key, manifest = SigningKey(), json.loads(files["manifest.json"])
    manifest["files"] = {
        name: {"sha256": hashlib.sha256(content).hexdigest(), "size": len(content)}
        for name, content in files.items()
        if not name.startswith("manifest.")
    }
    manifest |= {"public_key": key.public, "entries": files["entries.jsonl"].count(b"\n")}
    written = json.dumps(manifest | changes).encode()
    return files | {"manifest.json": written, "manifest.sig": bytes.fromhex(key.sign(written))}


def entries_of(files):
    return [json.loads(line) for line in files["entries.jsonl"].split(b"\n")[:-1]]


def with_entries(files, entries, rehash=False):
    hashes = {}
    for entry in entries if rehash else ():
        entry["previous"] = hashes.get(entry["seq"] - 1, entry["previous"])
        fields = [
            entry[name] for name in ("previous", "seq", "at", "test", "kind", "actor", "body")
        ]
        digest = hashlib.sha256("\n".join(map(str, fields)).encode()).hexdigest()
        entry["hash"] = hashes[entry["seq"]] = digest
    return files | {"entries.jsonl": "".join(json.dumps(e) + "\n" for e in entries).encode()}


@pytest.fixture
def problem(tmp_path):
    def check(content):
        file = tmp_path / "changed.zip"
        file.write_bytes(zipped(content.items()) if isinstance(content, dict) else content)
        return " ".join(each.text for each in check_bundle(file).problems)

    return check


def test_it_verifies_with_no_store_and_writes_nothing(exported, tmp_path):
    fingerprint = hashlib.sha256(bytes.fromhex(exported.key.public)).hexdigest()
    said = lifemon("verify", "--bundle", exported.file, cwd=tmp_path).stdout
    for expected in (
        "Result: Passed.",
        "Approved by quality-lead",
        fingerprint,
        "No key was pinned",
    ):
        assert expected in said
    assert "Caveat: A correction changed the verdict. The test had been rejected" in said
    found = lifemon_json(
        "verify", "--bundle", exported.file, "--key", "0" * 64, "--key", fingerprint
    )
    decision = exported.entries(kind="decision")[-1]
    assert (found["ok"], found["key_pinned"], found["review"]["by"]) == (True, True, "quality-lead")
    assert found["outcome"] == {
        "result": "accepted",
        "disputed": False,
        "failures": 3,
        "decision": f"{decision.seq}:{decision.hash}",
    }
    refused = lifemon("verify", "--bundle", exported.file, "--key", "0" * 64, expect=1).stdout
    assert "which you did not name" in refused and "Passed" not in refused
    assert list(tmp_path.iterdir()) == []


def test_it_holds_one_tests_entries_exactly_and_nothing_of_another(exported):
    files = members(exported.file)
    seq = exported.entries(test="lot", kind="note")[0].seq
    assert files.pop(f"attachments/{seq}-a_b__.txt") == ATTACHMENT
    assert [tuple(e.values())[1:] for e in entries_of(files)] == exported.entries(test="lot")
    texts = [str([list(sheet.values) for sheet in workbook(files.pop("report.xlsx"))])]
    texts += [str(pdf_pages(files.pop("report.pdf"))), str(files.pop("manifest.sig"))]
    assert files.keys() == {"manifest.json", "entries.jsonl", "plan.toml", "report.html"}
    assert not re.search("(?i)\\brival", " ".join([*texts, *map(bytes.decode, files.values())]))


def test_the_manuals_script_checks_it_without_lifemon(exported, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    manual = (ROOT / "docs" / "export-format.md").read_text("utf-8")
    script = re.search(r"```python\n(.*?)```", manual, re.S)[1]
    assert "monitor" not in script
    (tmp_path / "check.py").write_text(script, "utf-8")

    def check(files, fingerprint=exported.key.fingerprint):
        (tmp_path / "b.zip").write_bytes(zipped(files.items()))
        command = [sys.executable, "-IS", "check.py", "b.zip", fingerprint]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, (done.stdout + done.stderr).strip()

    files = members(exported.file)
    assert check(files) == (0, "Test lot is as it was signed: accepted.")
    assert check(files, "0" * 64) == (1, "Another key signed it.")
    assert check(files | {"plan.toml": b""}) == (1, "plan.toml was changed.")
    manifest = files["manifest.json"].replace(b"accepted", b"rejected")
    assert check(files | {"manifest.json": manifest}) == (1, "The signature does not fit.")


CHANGES = {
    "changed": (lambda e: [*e[:10], e[10] | {"actor": "someone"}, *e[11:]], "is altered"),
    "added": (lambda e: [*e, e[1] | {"seq": 99}], "is altered"),
    "dropped": (lambda e: e[:6] + e[7:], "recomputes as|do not give"),
    "cut short": (lambda e: e[:-1], "review or a revision"),
    "duplicated": (lambda e: [*e[:3], *e[2:]], "repeated or out of order"),
    "reordered": (lambda e: [e[0], e[2], e[1], *e[3:]], "repeated or out of order"),
    "no plan": (lambda e: e[1:], "is not the test's plan"),
    "none": (lambda e: [], "has 0 entries"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_any_change_to_the_entries_fails_even_if_it_is_signed_again(exported, problem, change):
    files, (changed, expected) = members(exported.file), CHANGES[change]
    assert problem(signed_again(with_entries(files, entries_of(files)))) == ""
    files = with_entries(files, changed(entries_of(files)))
    assert problem(files) == "entries.jsonl was changed after the bundle was signed."
    assert re.search(expected, problem(signed_again(files)))


def test_a_signed_manifest_cannot_claim_what_the_entries_do_not_give(exported, problem):
    files = members(exported.file)
    manifest = json.loads(files["manifest.json"])
    (attached,) = (name for name in files if name.startswith("attachments/"))
    outcome, review = manifest["outcome"] | {"result": "rejected"}, manifest["review"] | {"by": "x"}
    for expected, forged in {
        "gives the result as rejected": signed_again(files, outcome=outcome),
        "gives a review": signed_again(files, review=review),
        "belongs to another test": signed_again(files, test="other"),
        "Upgrade lifemon": signed_again(files, format=2),
        "not the plan": signed_again(files | {"plan.toml": b"id = 'lot'"}),
        "not the file that was attached": signed_again(files | {attached: b"other"}),
        "no part of the test": signed_again(files | {"../run.sh": b""}),
        "leaves out report.pdf": signed_again({n: c for n, c in files.items() if "pdf" not in n}),
    }.items():
        assert expected in problem(forged)


def test_the_zip_holds_what_is_listed_once_and_nothing_else(exported, problem):
    files, whole = members(exported.file), exported.file.read_bytes()
    for name, content in files.items():
        assert problem(files | {name: content[:-1] + bytes([content[-1] ^ 1])}), name
        assert f"{name} is missing" in problem({n: c for n, c in files.items() if n != name})
    assert "does not list it" in problem(files | {"report2.pdf": b""})
    assert "2 times" in problem(zipped([("plan.toml", b""), *files.items()]))
    assert "not stored as lifemon" in problem(zipped(files.items(), zipfile.ZIP_BZIP2))
    for content in (b"", b"text", whole[:-1], whole + b"x", b"x" + whole):
        assert "not a zip file as lifemon exports it" in problem(content)
    with zipfile.ZipFile(hiding := io.BytesIO(whole), "a") as archive:
        archive.writestr("hidden.txt", "in the file, but not in its directory")
        archive.filelist.pop()
    assert "does not account for" in problem(hiding.getvalue())


@pytest.mark.parametrize(
    "limit",
    [
        "ZIP_BYTES",
        "UNPACKED_BYTES",
        "MEMBERS",
        "MANIFEST_BYTES",
        "LINE_BYTES",
        "ENTRIES",
        "REPLAYED",
    ],
)
def test_each_limit_is_kept_and_is_in_the_manual(exported, problem, monkeypatch, limit):
    value = getattr(limits, f"MAX_{limit}")
    stated = f"{value // 2**20:,} MiB" if "BYTES" in limit else f"{value:,}"
    assert f"| {stated}" in (ROOT / "docs" / "export-format.md").read_text("utf-8")
    # The 17 entries are within 30 until the corrections in places 11 and 13 are counted.
    monkeypatch.setattr(limits, f"MAX_{limit}", 30 if limit == "REPLAYED" else 5)
    assert re.search("over (the|its) limit", problem(exported.file.read_bytes()))


def test_a_slow_replay_is_given_up(exported, problem, monkeypatch):
    monkeypatch.setattr(limits, "MAX_REPLAY_S", 0.2)
    monkeypatch.setattr(Verifier, "check_entries", lambda self: time.sleep(5))
    assert "over the limit of 0.2 s" in problem(exported.file.read_bytes())


def test_damage_gives_a_sentence_and_never_a_traceback(exported, problem):
    chance, files = random.Random(1), members(exported.file)
    files = signed_again(files | dict.fromkeys(limits.REPORTS.values(), b"small"))
    whole = zipped(files.items())
    for _ in range(150):
        at = chance.choice([chance.randrange(len(whole)), len(whole) - chance.randrange(1, 600)])
        said = problem(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        assert said == "" or said.endswith(".")  # a member's date, for one, is not signed
    for junk in ("null", "[]", "{}", '{"result":1e999}', "[" * 9999):
        for place in (0, 1, 10, 14, 15, 16):  # each kind of entry
            entries = entries_of(files)
            entries[place]["body"] = junk
            assert problem(signed_again(with_entries(files, entries, rehash=True))).endswith(".")
    for line in (b"\xff\n", b"[" * 9999 + b"\n", b"{}\n"):
        assert "is not an entry" in problem(signed_again(files | {"entries.jsonl": line}))


@pytest.mark.slow
def test_a_disputed_test_exports_from_each_kind_of_database(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("tests.command.in_process", True)
    lab.send(failure("before the start", 1))
    lab.start()
    lab.send(running(900), *REJECTING)
    arguments = [*lab.arguments, "--data", lab.location.data]
    lifemon("export", "lot", "-o", tmp_path / "b.zip", *arguments)
    found = check_bundle(tmp_path / "b.zip")
    assert (found.problems, found.outcome.disputed, found.entries) == ([], True, 7)
    assert found.verdict.startswith("Disputed") and found.approval.startswith("Not approved")


def test_export_refuses_a_broken_ledger_or_a_missing_key(file_lab, tmp_path):
    command = ("export", "lot", "-o", tmp_path / "b.zip", *file_lab.arguments)
    file_lab.tamper("UPDATE ledger SET actor = 'someone' WHERE seq = 11")
    file_lab.rechain()
    assert "does not fit its signature" in lifemon(*command, expect=1).stderr
    (file_lab.location.data / "signing.key").unlink()
    assert "signing key is not there" in lifemon(*command, expect=2).stderr
    assert not (tmp_path / "b.zip").exists()


def test_verify_says_who_signed_a_store_and_whether_the_key_was_pinned(exported):
    key, command = exported.key.fingerprint, ("verify", *exported.arguments)
    said = lifemon(*command).stdout
    assert f"Signed up to entry {exported.entries()[-1].seq} by the key {key}" in said
    assert "the monitor's own list" in said
    assert "that you named" in lifemon(*command, "--key", key.upper()).stdout
    assert "not trusted" in lifemon(*command, "--key", "0" * 64, expect=1).stdout
    assert "not a fingerprint" in lifemon(*command, "--key", "abc", expect=2).stderr
    assert "checked alone" in lifemon(*command, "--bundle", exported.file, expect=2).stderr


def test_a_store_of_0_1_0_reports_and_verifies_but_has_no_signatures(tmp_path):
    (database,) = (ROOT / "tests" / "data").rglob("untidy-0.1.0/lifemon.db")
    shutil.copy(database, tmp_path)
    store = ("--data", tmp_path)
    assert "has no signatures" in lifemon("verify", *store).stdout
    assert "vouches for none" in lifemon("verify", *store, "--key", "0" * 64, expect=1).stdout
    lifemon("report", "cold", "-o", tmp_path / "r.pdf", *store)
    assert "rules of release 0.1.0" in pdf_pages((tmp_path / "r.pdf").read_bytes())[0]
    assert "`lifemon serve` makes it" in lifemon("export", "cold", *store, expect=2).stderr
