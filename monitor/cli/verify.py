from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import asdict

from monitor.cli.output import JsonFlag, print_json, say
from monitor.cli.store_options import StoreOptions
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.ledger.verify import Findings

_SHOWN = 20
_NOT_PINNED = (
    "No key was pinned, and anyone can sign with a key of their own. Ask the lab for its key's "
    "fingerprint, and give it with --key."
)


def command(
    store: StoreOptions,
    checkpoint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SEQ:HASH",
            help="Also prove that nothing up to this entry is gone or rewritten. Repeatable.",
        ),
    ] = None,
    bundle: Annotated[
        Path | None,
        typer.Option(metavar="FILE.zip", help="Check one test's signed export, with no store."),
    ] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FINGERPRINT", help="Trust this signing key and no other. Repeatable."
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Recheck hashes and signatures, and recompute every decision. Exits 1 on any difference."""
    from monitor.ledger.keys import parse_fingerprint

    keys = frozenset(map(parse_fingerprint, key or ()))
    if bundle and (checkpoint or any(vars(store).values())):
        raise InputError("--bundle: is checked alone. Leave out --checkpoint and the store.")
    ok = (
        _check_bundle(bundle, keys, json)
        if bundle
        else _check_store(store, checkpoint or [], keys, json)
    )
    raise typer.Exit(0 if ok else 1)


def _check_store(
    options: StoreOptions, written: list[str], keys: frozenset[str], json: bool
) -> bool:
    from monitor.ledger.entry import Problem
    from monitor.ledger.keys import Trust
    from monitor.ledger.signatures import trust_at
    from monitor.ledger.verify import Findings, verify
    from monitor.ledger.verify_chain import Checkpoint
    from monitor.store.database import DamagedStoreError

    checkpoints, trust = [Checkpoint.parse(text) for text in written], None
    try:
        store = options.open()
        if keys:
            with store.read() as connection:  # the list still says when signing began
                trust = Trust(keys, trust_at(store.location, connection).since)
        findings = verify(store, checkpoints, trust)
    except DamagedStoreError as error:
        findings = Findings([Problem(str(error))])
    if findings.ok and keys and not findings.keys:
        unsigned = "The ledger has no signatures, so the key that you named vouches for none of it."
        findings.problems, findings.checkpoint = [Problem(unsigned)], None
    if json:
        print_json(findings_json(findings))
        return findings.ok
    print_findings(findings)
    if findings.ok:
        if checkpoints:
            say(f"Nothing up to entry {max(checkpoints).seq} is gone or rewritten.")
        else:
            say("Keep it elsewhere: only --checkpoint can show that the ledger was not cut short.")
        _print_signatures(findings, pinned=bool(keys))
    return findings.ok


def _print_signatures(findings: "Findings", *, pinned: bool) -> None:
    if not findings.keys:
        say(
            "The ledger has no signatures, so only a checkpoint can show that it was not "
            "rewritten. The monitor signs it from the next time that it starts.",
            "yellow",
        )
        return
    keys = "key" if len(findings.keys) == 1 else "keys"
    say(f"Signed up to entry {findings.signed_up_to} by the {keys} {', '.join(findings.keys)}.")
    if pinned:
        say("Every signature is by a key that you named with --key.")
    elif findings.keys_trusted:
        say(
            "Every signature is by a key in the monitor's own list. To pin the keys yourself, "
            "give --key FINGERPRINT."
        )
    else:
        say(_NOT_PINNED, "yellow")


def _check_bundle(path: Path, keys: frozenset[str], json: bool) -> bool:
    from monitor.bundles.checking import check_bundle
    from monitor.formatting import moment

    found = check_bundle(path, keys)
    if json:
        print_json({"ok": found.ok, **asdict(found)})
    elif not found.ok:
        say(f"{path}: {found.problems[0].text}", "red")
        say("NOT VERIFIED. Do not rely on this file; ask the lab for a new export.", "bold red")
    else:
        say(
            f"Verified: the export of test {found.test}, made {moment(str(found.exported_at))}, is "
            "as it was signed, and its entries give this result.",
            "green",
        )
        say(f"Result: {found.verdict}")
        say(f"Review: {found.approval}")
        for caveat in found.caveats:
            say(f"Caveat: {caveat}", "yellow")
        say(f"Signed by the key {found.key}.")
        if found.key_pinned:
            say("That is a key that you named with --key.")
        else:
            say(_NOT_PINNED, "yellow")
    return found.ok


def findings_json(findings: "Findings") -> dict[str, object]:
    return {"ok": findings.ok, **asdict(findings)}


def print_findings(findings: "Findings") -> None:
    from monitor.formatting import count

    for problem in findings.problems[:_SHOWN]:
        say(problem.text, "red")
    if len(findings.problems) > _SHOWN:
        say(f"And {len(findings.problems) - _SHOWN:,} more, which `lifemon verify --json` lists.")
    if not findings.ok:
        say("NOT VERIFIED. Keep the store as it is, and compare it with a backup.", "bold red")
        return
    entries = f"{findings.entries:,} {'entry' if findings.entries == 1 else 'entries'}"
    say(
        f"Verified: the chain of {entries} is whole, and the events give the recorded state "
        f"({count(findings.tests, 'test')}, {count(findings.decisions, 'decision')}).",
        "green",
    )
    say(f"Checkpoint: {findings.checkpoint}")
