from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.output import say, write_file
from monitor.cli.remote import OptionalRemote, Test, route_of
from monitor.cli.store_options import StoreOptions


def command(
    test: Test,
    store: StoreOptions,
    remote: OptionalRemote,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: TEST.zip.")
    ] = None,
) -> None:
    """Write one test as a signed zip file, which a customer can check without the store."""
    from monitor.bundles.archive import signer_of
    from monitor.ledger.export import check_output

    if output:
        check_output(output)
    if monitor := remote.chosen_over(store):
        bundle, _ = monitor.download(route_of(test, "export"), "application/zip")
    else:
        from monitor.bundles.writing import write_bundle

        opened = store.open()
        with opened.read() as connection:
            bundle = write_bundle(connection, opened.location, test)
    fingerprint, output = signer_of(bundle), output or Path(f"{test}.zip")
    write_file(output, bundle)
    say(f"Wrote {output}, signed by the key {fingerprint}.")
    say(
        "Give the customer that fingerprint separately. They check the file with "
        "`lifemon verify --bundle FILE --key FINGERPRINT`."
    )
