"""Work that takes seconds of arithmetic. Run as a module, this is the worker process.

In a process of its own such work cannot slow events, and the daemon never has to load NumPy,
SciPy or Matplotlib. So each job imports what it needs when it runs.
"""

import sys
from contextlib import closing
from pathlib import Path

import msgspec
from msgspec import Struct
from sqlalchemy import Connection

from monitor.errors import InputError, UnavailableError
from monitor.ledger.as_of import saved_as_of
from monitor.ledger.facts import Facts, read_units
from monitor.ledger.kinds.demonstration import DemonstrationBody
from monitor.ledger.saved import load_test
from monitor.ledger.signatures import trust_at
from monitor.ledger.verify_chain import first_break
from monitor.plans.plan import Plan
from monitor.plans.terms import Risks, Terms
from monitor.reports.formats import ReportFormat
from monitor.sequential.machine import LifeTest
from monitor.store.database import Store
from monitor.store.location import Location

BAD_INPUT, UNAVAILABLE = 2, 3  # exit codes, with the reason on standard output


class DesignPlans(Struct, tag=True):
    """For each plan, its terms and risks, or why it cannot work."""

    plans: list[Plan]

    def run(self) -> bytes:
        from monitor.design.solving import terms_and_risks

        def answer(plan: Plan) -> tuple[Terms, Risks] | str:
            try:
                return terms_and_risks(plan)
            except InputError as error:
                return str(error)

        return msgspec.json.encode([answer(plan) for plan in self.plans])


class _StoreJob(Struct, tag=True):
    location: Location

    def run(self) -> bytes:
        with closing(Store.open(self.location)) as store, store.read() as connection:
            return self.answer(connection)

    def answer(self, connection: Connection) -> bytes:
        return b""


class StatusAsOf(_StoreJob):
    when: str
    test: str | None

    def answer(self, connection: Connection) -> bytes:
        found = [saved.status() for saved in saved_as_of(connection, self.when, self.test).values()]
        return msgspec.json.encode(found[0] if self.test else found)


class MakeForecast(_StoreJob):
    test: str

    def answer(self, connection: Connection) -> bytes:
        from monitor.design.forecast import forecast

        saved, units = load_test(connection, self.test), read_units(connection, self.test)
        return msgspec.json.encode(forecast(saved.terms, saved.state, units.values()))


class FindLifeShown(_StoreJob):
    test: str

    def answer(self, connection: Connection) -> bytes:
        from monitor.design.demonstration import life_shown

        saved = load_test(connection, self.test)
        test = LifeTest(saved.terms, saved.state, Facts(connection).of(saved.id))
        shown = life_shown(test, saved.risks)
        return msgspec.json.encode(
            shown and saved.decision and DemonstrationBody(saved.decision.seq or 0, shown)
        )


class CheckChain(_StoreJob):
    def answer(self, connection: Connection) -> bytes:
        return msgspec.json.encode(first_break(connection, trust_at(self.location, connection)))


class WriteReport(_StoreJob):
    """The answer is MessagePack: the file, and whether the ledger verified."""

    test: str
    kind: ReportFormat = "html"

    def answer(self, connection: Connection) -> bytes:
        from monitor.reports.record import verified_report

        report, findings = verified_report(connection, self.location, self.test, self.kind)
        return msgspec.msgpack.encode((report, findings.ok))


class ExportTest(_StoreJob):
    test: str

    def answer(self, connection: Connection) -> bytes:
        from monitor.bundles.writing import write_bundle

        return write_bundle(connection, self.location, self.test)


Job = (
    DesignPlans | StatusAsOf | MakeForecast | FindLifeShown | CheckChain | WriteReport | ExportTest
)

if __name__ == "__main__":
    job = msgspec.json.decode(
        sys.stdin.buffer.read(), type=Job, dec_hook=lambda _, text: Path(text)
    )
    try:
        sys.stdout.buffer.write(job.run())
    except (InputError, UnavailableError) as error:
        sys.stdout.buffer.write(str(error).encode(errors="backslashreplace"))
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNAVAILABLE)
