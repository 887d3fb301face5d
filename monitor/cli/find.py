from pathlib import Path
from typing import Annotated, Literal

import typer

from monitor.cli.output import JsonFlag, print_json, print_table, say, write_file
from monitor.cli.store_options import StoreOptions

_Outcome = Literal["running", "accepted", "rejected", "inconclusive", "disputed", "aborted"]
_Date = Annotated[str, typer.Option(metavar="DATE", help="Of the test's end.")]


def command(
    store: StoreOptions,
    words: Annotated[
        list[str] | None, typer.Argument(help="Of an id, a title, a lot, a part or a serial.")
    ] = None,
    outcome: Annotated[_Outcome | None, typer.Option(help="Only these.")] = None,
    since: _Date = "",
    until: _Date = "",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write them as CSV.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find tests by lot, part, serial, outcome or date."""
    from monitor.formatting import count
    from monitor.ledger.export import check_output
    from monitor.ledger.finding_tests import TestSearch, as_fields, csv_of, narrowed, read_rows
    from monitor.ledger.saved import load_tests

    search = TestSearch(
        words=" ".join(words or ()), outcome=outcome or "", since=since, until=until
    )
    with store.open().read() as connection:
        rows = narrowed(
            read_rows(connection, load_tests(connection).values(), search.words), search
        )
    if output:
        check_output(output)
        write_file(output, b"".join(csv_of(rows)))
    if as_json:
        print_json([as_fields(row) | {"about": row.saved.about} for row in rows])
    elif output or not rows:
        say(f"Wrote {count(len(rows), 'test')} to {output}." if output else "No test matches.")
    else:
        cells = (
            (
                r.saved.id,
                r.outcome,
                r.detail("lot"),
                r.detail("part"),
                (r.ended_at or "")[:10],
                r.review,
            )
            for r in rows
        )
        print_table(("test", "outcome", "lot", "part", "ended", "review"), cells, left=6)
