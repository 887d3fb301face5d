"""Looking for what would lose an event, or keep the monitor from starting. It changes nothing."""

import ipaddress
import os
import shlex
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal

from msgspec import Struct
from sqlalchemy import text

from monitor.accounts.users import NO_ACCOUNTS_WARNING, read_roster
from monitor.alerts.repository import count_alerts
from monitor.alerts.tasks import load_policy
from monitor.errors import InputError, UnavailableError
from monitor.formatting import count
from monitor.ledger.chain import timestamp
from monitor.ledger.keys import SigningKey, read_trust
from monitor.ledger.move import was_moved
from monitor.ledger.queries import ledger_end, read_store_id
from monitor.ledger.saved import load_tests
from monitor.ledger.signatures import keys_used
from monitor.mqtt.client import run
from monitor.plans.parsing import read_plan
from monitor.service import listeners
from monitor.service.bridges import read_bridges
from monitor.service.broker_probe import BrokerProbe
from monitor.service.settings import Settings, check_mqtt, check_public_url
from monitor.service.unit_of_work import is_started
from monitor.store.database import REVISIONS, Store
from monitor.store.files import readable_by_others

Result = Literal["ok", "warning", "failed"]
_Finding = tuple[Result, str]

_LOW_DISK_BYTES = 2**30
_OLDEST_POSTGRESQL = 14


class Check(Struct, frozen=True):
    name: str
    result: Result
    detail: str


def diagnose(settings: Settings, backlog: int) -> Iterator[Check]:
    """`backlog` is how many messages the broker must keep for an absent subscriber."""
    with closing(Store(settings.location)) as store:
        parts: dict[str, Callable[[], Iterator[_Finding]]] = {
            "store": lambda: _store(store),
            "server" if settings.database else "disk": lambda: _medium(store),
            "key": lambda: _key(store),
            "plans": lambda: _plans(settings, store),
            "alerts": lambda: _alerts(settings, store),
            "dashboard": lambda: _dashboard(settings, store),
            "broker": lambda: _broker(settings, backlog),
        }
        for name, part in parts.items():
            try:
                for result, detail in part():
                    yield Check(name, result, detail)
            except (InputError, UnavailableError) as error:
                yield Check(name, "failed", str(error))
            except OSError as error:
                yield Check(name, "failed", f"{error.filename}: cannot be read ({error.strerror}).")


def _is_current(store: Store) -> bool:
    try:
        return store.revision() == REVISIONS[-1]
    except (InputError, UnavailableError):  # the store's own check reports it
        return False


def _store(store: Store) -> Iterator[_Finding]:
    location, revision = store.location, store.revision()
    if revision is None:
        yield "warning", f"{location}: there is no store yet. `lifemon serve` makes one."
        return
    store.check_pages(always=True)
    store.check_head()
    if revision != REVISIONS[-1]:
        yield "warning", f"{location}: is of an older format. `lifemon serve` upgrades it."
        return
    with store.read() as connection:
        (seq, _, at), tests = ledger_end(connection), load_tests(connection)
        if was_moved(connection):
            raise InputError(f"{location}: was moved to PostgreSQL. Set database.")
    running = sum(test.running for test in tests.values())
    yield "ok", f"{location}: {count(len(tests), 'test')}, {running:,} running; at entry {seq}."
    if at > timestamp(time.time() + 60):
        yield "warning", f"The last entry is dated {at}, in the future. Check the clock."


def _medium(store: Store) -> Iterator[_Finding]:
    if store.location.database:
        yield from _server(store)
        return
    file = store.location.file.resolve()
    folder = next(parent for parent in file.parents if parent.exists())
    for path in (folder, file, store.wal_file):
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written. Run doctor as the monitor's user.")
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Choose another --data.")
    if file.exists() and readable_by_others(file):
        yield (
            "warning",
            "Other users of this machine can read the store, with the hashes of its passwords. "
            f"Run `chmod go= {shlex.quote(str(file))}*`.",
        )
    free = shutil.disk_usage(folder).free
    if free < _LOW_DISK_BYTES:
        yield "warning", f"Only {free / 2**20:,.0f} MiB is free. A full disk stops the monitor."
    else:
        yield "ok", f"{free / 2**30:,.1f} GiB is free."


def _server(store: Store) -> Iterator[_Finding]:
    with store.read() as connection:
        number, fsync, read_only, may_create = connection.execute(
            text(
                "SELECT current_setting('server_version_num'), current_setting('fsync'), "
                "current_setting('transaction_read_only'), "
                "has_database_privilege(current_database(), 'CREATE') OR coalesce("
                "has_schema_privilege(to_regnamespace(quote_ident(:ledger)), 'CREATE'), false)"
            ),
            {"ledger": store.location.ledger},
        ).one()
    major = int(number) // 10_000
    faults = {
        f"PostgreSQL {major} cannot end a frozen leader's session. Upgrade it to "
        f"{_OLDEST_POSTGRESQL} or later.": major < _OLDEST_POSTGRESQL,
        "It has fsync off, so a power cut can lose events. Turn it on.": fsync != "on",
        "It is read-only, as a replica is. Use the primary.": read_only == "on",
        "This user may not create tables. Make it the database's owner.": not may_create,
    }
    yield from (("failed", fault) for fault, found in faults.items() if found)
    if not any(faults.values()):
        yield "ok", f"PostgreSQL {major} is writable, and commits to disk."


def _key(store: Store) -> Iterator[_Finding]:
    if not _is_current(store):
        return
    location = store.location
    with store.read() as connection:
        file, used = location.key_file(read_store_id(connection)), keys_used(connection)
    if not file.exists():
        lost = "Put the lab's key there, or the monitor will sign with a new one."
        yield (
            ("warning", f"{file}: is missing. {lost}") if used else ("ok", "The monitor makes it.")
        )
        return
    key = SigningKey.read(file)
    if strangers := used.keys() - read_trust(file).keys:
        yield "failed", f"The store is signed by {min(strangers)}, which is not a trusted key."
    if readable_by_others(file):
        yield "warning", f"Others can read the key. Run `chmod go= {shlex.quote(str(file))}`."
    beside = not location.database and file.resolve().parent == location.data.resolve()
    apart = " It is beside the store; set signing_key to keep it apart." * beside
    yield "ok", f"Its fingerprint is {key.fingerprint}.{apart}"


def _plans(settings: Settings, store: Store) -> Iterator[_Finding]:
    plans = {name: read_plan(Path(name)) for name in settings.plans}
    bridges = read_bridges(settings)
    if _is_current(store):
        with store.read() as connection:
            tests = load_tests(connection)
        for name, plan in plans.items():
            try:
                is_started(tests.get(plan.id), plan)
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
    yield (
        "ok",
        f"The settings name {count(len(plans), 'plan')} and {count(len(bridges), 'bridge')}.",
    )


def _alerts(settings: Settings, store: Store) -> Iterator[_Finding]:
    if destinations := load_policy(settings.alert, settings.alerts).destinations:
        yield "ok", f"{count(len(destinations), 'destination')}; `lifemon alerts test` tries each."
    else:
        yield (
            "warning",
            "No destination is set, so only the dashboard tells of a verdict. Set alert.",
        )
    if _is_current(store):
        with store.read() as connection:
            waiting = count_alerts(connection).undelivered
        for name, number in waiting.items():
            yield "warning", f"{count(number, 'alert')} not yet delivered to {name}."


def _dashboard(settings: Settings, store: Store) -> Iterator[_Finding]:
    tls = listeners.server_tls(settings.http_cert, settings.http_key, "http")
    check_public_url(settings)
    has_accounts = False
    if _is_current(store):
        with store.read() as connection:
            has_accounts = bool(read_roster(connection).accounts)
    if _is_loopback(settings.http_host):
        if has_accounts:
            yield "ok", f"It listens on {settings.http_host}, with accounts."
        else:
            yield "warning", NO_ACCOUNTS_WARNING
    elif not has_accounts:
        yield "failed", "It is open to other machines, with no accounts. Run `lifemon user add`."
    elif tls:
        yield "ok", f"It listens on {settings.http_host}, with accounts and TLS."
    else:
        yield (
            "warning",
            "Passwords travel in the clear. Set http_cert, or put a TLS proxy before it.",
        )


def _broker(settings: Settings, backlog: int) -> Iterator[_Finding]:
    prefix, address = settings.topics.prefix, check_mqtt(settings)
    if address is None:
        listeners.server_tls(settings.mqtt_cert, settings.mqtt_key, "mqtt")
        if not (_is_loopback(settings.mqtt_host) or settings.mqtt_password):
            raise InputError(
                "mqtt_host: is open to other machines. Set mqtt_user and mqtt_password."
            )
        yield "warning", "The embedded broker stops with the monitor, so rigs must resend."
        return
    if not (address.tls or _is_loopback(address.host)):
        yield "warning", f"{address} is not encrypted. Use mqtts://."
    found = run(BrokerProbe(address, prefix).run(backlog))
    kept = f"{address} kept {found.kept:,} of {count(backlog, 'message')} for an absent subscriber"
    if found.kept == backlog:
        yield "ok", f"{kept}."
    else:
        fix = "In Mosquitto, set max_queued_messages 1000000."
        yield "failed", f"{kept}, so it would lose events while the monitor is down. {fix}"
    if not found.retains:
        yield "failed", "It does not retain messages, so rigs would miss decisions. Allow that."
    if not found.passes_large:
        fix = "In Mosquitto, set max_packet_size 131072."
        yield "warning", f"It drops an event of 64 KiB before the monitor can record it. {fix}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
