"""Checking a bundle with no store: its signature, its hashes, and that its verdict follows."""

import threading
import time
from collections.abc import Collection
from concurrent.futures import Future
from itertools import islice
from pathlib import Path

from msgspec import Struct
from sqlalchemy import Connection, create_engine, event, insert
from sqlalchemy.pool import NullPool

from monitor.bundles import manifest as limits
from monitor.bundles.archive import BundleArchive
from monitor.bundles.manifest import (
    ENTRIES,
    PLAN,
    REPORTS,
    BundleError,
    BundleOutcome,
    Manifest,
    attachment_member,
)
from monitor.errors import InputError
from monitor.ledger.attachments import MAX_FILE_BYTES, keep_file
from monitor.ledger.chain import NOTABLE
from monitor.ledger.entry import Problem
from monitor.ledger.kinds.plan import PlanBody
from monitor.ledger.logbook import read_logbook
from monitor.ledger.queries import entry_at
from monitor.ledger.saved import SavedTest
from monitor.ledger.second_opinion import second_opinion
from monitor.ledger.tables import attachments, ledger, marks
from monitor.ledger.verify_test import MismatchError, Verifier
from monitor.reports.document import Callout
from monitor.reports.record_history import History
from monitor.reports.record_summary import changed_verdict
from monitor.reports.record_verdict import approval_callout, verdict_callout
from monitor.sequential.status import Review

_BATCH = 500


class BundleFindings(Struct, kw_only=True):
    """All but `problems` and `key` is left empty unless the bundle verifies."""

    problems: list[Problem] = []
    key: str | None = None  # the fingerprint of the one that signed it
    key_pinned: bool = False
    test: str | None = None
    exported_at: str | None = None
    entries: int = 0
    outcome: BundleOutcome | None = None
    review: Review | None = None
    revision: int | None = None
    verdict: str | None = None  # this and the approval are in words, as on the report's first page
    approval: str | None = None
    caveats: list[str] = []

    @property
    def ok(self) -> bool:
        return not self.problems


def check_bundle(path: Path, keys: Collection[str] = ()) -> BundleFindings:
    """With `keys`, a bundle that none of them signed is refused before its files are read."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    key = None
    try:
        with file:
            archive = BundleArchive(file)
            key = archive.fingerprint
            if keys and key not in keys:
                raise BundleError(f"The bundle is signed by the key {key}, which you did not name.")
            archive.check_files()
            findings = _recompute_in_time(archive)
    except BundleError as error:
        return BundleFindings(problems=[Problem(str(error))], key=key)
    except MismatchError as error:
        text = f"The entries do not give the recorded result: {str(error)[:1000]}"
        return BundleFindings(problems=[Problem(text, error.seq)], key=key)
    findings.key, findings.key_pinned = key, bool(keys)
    return findings


def _recompute_in_time(archive: BundleArchive) -> BundleFindings:
    """In a thread that can be abandoned, since events can be chosen to be slow to count."""
    answer, deadline_s = Future[BundleFindings](), time.monotonic() + limits.MAX_REPLAY_S
    too_slow = BundleError(
        f"The verdict took over the limit of {limits.MAX_REPLAY_S} s to recompute."
    )

    def stop_when_late(*_: object) -> None:
        if time.monotonic() > deadline_s:
            raise too_slow

    def work() -> None:
        try:
            with create_engine("sqlite://", poolclass=NullPool).connect() as connection:
                event.listen(connection, "before_cursor_execute", stop_when_late)
                answer.set_result(_recompute(connection, archive))
        except (BundleError, MismatchError) as error:
            answer.set_exception(error)
        except Exception as error:  # noqa: BLE001  anyone can sign entries that no monitor would make
            problem = f"{type(error).__name__}: {str(error)[:200]}"
            answer.set_exception(BundleError(f"The entries cannot be used ({problem})."))

    threading.Thread(target=work, daemon=True).start()
    try:
        return answer.result(limits.MAX_REPLAY_S)
    except TimeoutError:
        raise too_slow from None


def _recompute(connection: Connection, archive: BundleArchive) -> BundleFindings:
    manifest = archive.manifest
    _load_entries(connection, archive)
    _load_attachments(connection, archive)
    verifier = Verifier(connection, manifest.test)
    verifier.check_entries()
    started, state = entry_at(connection, verifier.replay.plan_seq), verifier.replay.state
    assert started is not None and state is not None  # the first entry is a plan
    plan = started.read(PlanBody)
    if archive.read(PLAN, limits.MAX_LINE_BYTES) != plan.text.encode():
        raise BundleError(f"{PLAN} is not the plan that the test was started with.")
    saved = SavedTest(
        terms=plan.terms,
        risks=plan.risks,
        plan_seq=started.seq,
        started_at=started.at,
        started_s=0.0,
        state=state,
        last_decision=verifier.standing,
        annotations=verifier.annotations,
    )
    _compare(manifest, saved)
    return BundleFindings(
        test=manifest.test,
        exported_at=manifest.exported_at,
        entries=manifest.entries,
        outcome=manifest.outcome,
        review=manifest.review,
        revision=manifest.revision,
        verdict=_in_one_line(verdict_callout(saved)),
        approval=_in_one_line(approval_callout(saved)),
        caveats=_caveats(connection, saved),
    )


def _in_one_line(callout: Callout) -> str:
    return " ".join([f"{callout.title}.", *callout.lines])


def _caveats(connection: Connection, saved: SavedTest) -> list[str]:
    changed = changed_verdict(connection, saved, History(connection, saved))
    recorded = [caveat.detail for caveat in saved.decision.caveats] if saved.decision else []
    found = [changed and _in_one_line(changed), second_opinion(connection, saved), *recorded]
    return [text for text in found if text]


def _load_entries(connection: Connection, archive: BundleArchive) -> None:
    connection.exec_driver_sql("PRAGMA temp_store = MEMORY")
    for table in (ledger, marks, attachments):
        table.create(connection)
    entries = archive.entries()
    while batch := list(islice(entries, _BATCH)):
        connection.execute(insert(ledger), [entry._asdict() for entry in batch])
        # A replay finds corrections and their like through this index.
        rare = [{"tag": NOTABLE, "test": e.test, "seq": e.seq} for e in batch if e.kind != "event"]
        if rare:
            connection.execute(insert(marks), rare)


def _load_attachments(connection: Connection, archive: BundleArchive) -> None:
    notes = read_logbook(connection, archive.manifest.test)
    attached = {attachment_member(n.seq, n.attachment): n.attachment for n in notes if n.attachment}
    due, listed = {ENTRIES, PLAN, *REPORTS.values(), *attached}, archive.manifest.files.keys()
    for name in sorted(due - listed):
        raise BundleError(f"The manifest leaves out {name}.")
    for name in sorted(listed - due):
        raise BundleError(f"The manifest lists {name[:100]!r}, which is no part of the test.")
    for name, attachment in attached.items():
        if keep_file(connection, archive.read(name, MAX_FILE_BYTES)) != attachment.sha256:
            raise BundleError(f"{name} is not the file that was attached.")


def _compare(manifest: Manifest, saved: SavedTest) -> None:
    outcome = BundleOutcome.of(saved)
    for name in outcome.__struct_fields__:
        if (said := getattr(manifest.outcome, name)) != (found := getattr(outcome, name)):
            raise BundleError(
                f"The manifest gives the {name} as {str(said)[:100]}, but the entries give {found}."
            )
    if (manifest.review, manifest.revision) != (saved.review, saved.annotations.revision):
        raise BundleError("The manifest gives a review or a revision that the entries do not.")
