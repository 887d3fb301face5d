from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import asdict

from monitor.cli.output import JsonFlag, print_json, say
from monitor.cli.store_options import StoreOptions

if TYPE_CHECKING:
    from monitor.ledger.verify import Findings

_SHOWN = 20


def command(
    store: StoreOptions,
    checkpoint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SEQ:HASH",
            help="Also prove that nothing up to this entry is gone or rewritten. Repeatable.",
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Recheck the ledger's hashes and recompute every decision. Exits 1 on any difference."""
    from monitor.ledger.entry import Problem
    from monitor.ledger.verify import Findings, verify
    from monitor.ledger.verify_chain import Checkpoint
    from monitor.store.database import DamagedStoreError

    checkpoints = [Checkpoint.parse(text) for text in checkpoint or ()]
    try:
        findings = verify(store.open(), checkpoints)
    except DamagedStoreError as error:
        findings = Findings([Problem(str(error))])
    if json:
        print_json(findings_json(findings))
    else:
        print_findings(findings)
        if findings.ok and checkpoints:
            say(f"Nothing up to entry {max(checkpoints).seq} is gone or rewritten.")
        elif findings.ok:
            say("Keep it elsewhere: only --checkpoint can show that the ledger was not rewritten.")
    raise typer.Exit(0 if findings.ok else 1)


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
