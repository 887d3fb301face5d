from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import say, write_file
from monitor.cli.remote import OptionalRemote, Test, route_of
from monitor.cli.store_options import StoreOptions
from monitor.cli.verify import print_findings
from monitor.reports.formats import MEDIA_TYPES, VERIFIED_HEADER, format_of

_OUTPUT = "Ending in .pdf or .xlsx gives that format, and anything else HTML. Default: TEST.html."


def command(
    test: Test,
    store: StoreOptions,
    remote: OptionalRemote,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help=_OUTPUT)
    ] = None,
) -> None:
    """Write a test's report as HTML, PDF or xlsx. Exits 1 if its ledger does not verify."""
    from monitor.ledger.export import check_output

    kind, findings = format_of(output) if output else "html", None
    if output:
        check_output(output)
    if monitor := remote.chosen_over(store):
        path = route_of(test, f"report?format={kind}")
        report, headers = monitor.download(path, MEDIA_TYPES[kind])
        verified = headers.get(VERIFIED_HEADER) != "false"
    else:
        from monitor.reports.record import verified_report

        opened = store.open()
        with opened.read() as connection:
            report, findings = verified_report(connection, opened.location, test, kind)
        verified = findings.ok
    output = output or Path(f"{test}.html")
    check_output(output)
    write_file(output, report)
    if verified:
        say(f"Wrote {output}.")
        return
    say(f"Wrote {output}, marked as not to be relied on, because the ledger does not verify.")
    if findings:
        print_findings(findings)
    raise typer.Exit(1)
