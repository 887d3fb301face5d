"""The faults. Each strikes a plant in mid-stream, and returns once the plant has recovered."""

import contextlib
import signal
import socket
import time

import httpx

from tests.faults import blocks
from tests.faults.plant import BURST
from tests.faults.proxy import nothing
from tests.samples import failure, running
from tests.waiting import wait_for

MOST_BURSTS = 2  # that one fault uses
_BROWSER = httpx.Client(timeout=120, trust_env=False, headers={"Connection": "close"})


def kill(plant, bursts=1):
    plant.stream(bursts)
    plant.daemon.kill()
    plant.daemon.start()
    plant.recover()


def kill_while_starting(plant):
    plant.stream()
    plant.daemon.kill()
    plant.daemon.start(wait=False)
    time.sleep(plant.chance.uniform(0.2, 2))  # the fault's moment, not a wait for anything
    plant.daemon.kill()
    plant.daemon.start()
    plant.recover()


def stop(plant):
    plant.stream()
    assert plant.daemon.stop() == 0, plant.daemon.log
    plant.daemon.start()
    plant.recover()


def kill_before_publishing(plant):
    held = []

    def hold_from_a_receipt(chunk):
        held.append(b"/receipts" in chunk)
        return b"" if any(held) else chunk

    plant.link.upward = hold_from_a_receipt
    plant.fleet.allow(BURST)
    wait_for(lambda: any(held), "a commit's receipts")
    plant.daemon.kill()
    plant.link.fix()
    plant.daemon.start()
    plant.recover()


def kill_broker(plant, forget=False):
    plant.stream()
    plant.mosquitto.kill()
    plant.fleet.allow(BURST)
    wait_red(plant.daemon)
    if forget:
        (plant.mosquitto.folder / "mosquitto.db").unlink(missing_ok=True)
    plant.mosquitto.start()
    plant.recover()


def empty_broker(plant):
    kill_broker(plant, forget=True)


def cut_broker(plant, silently=False):
    """The rigs still reach the broker. A silent cut shows only when the keep-alive runs out."""
    plant.stream()
    if silently:
        plant.link.upward = plant.link.downward = nothing
    else:
        plant.link.refusing = True
        plant.link.cut()
    plant.fleet.allow(BURST)
    wait_red(plant.daemon)
    plant.link.fix()
    plant.recover()


def change_prefix(plant):
    plant.stream()
    plant.daemon.kill()
    prefix = plant.chance.choice(sorted({"lifetest", "hall-2", "site/3"} - {plant.fleet.prefix}))
    plant.fleet.prefix = plant.env["LIFEMON_PREFIX"] = plant.daemon.env["LIFEMON_PREFIX"] = prefix
    plant.daemon.start()
    plant.recover()


@contextlib.contextmanager
def store_outage(plant, block):
    """Within the `with` the store is down, and the monitor knows."""
    plant.stream()
    with block(plant.daemon):
        sent_before = plant.fleet.sent
        plant.fleet.allow(BURST)
        wait_red(plant.daemon)
        yield
        assert max(plant.fleet.safe) <= sent_before, "an event was acknowledged but not stored"
    plant.recover()


def lock_store(plant):
    with store_outage(plant, blocks.locked):
        pass


def make_store_read_only(plant):
    with store_outage(plant, blocks.read_only):
        pass


def fill_disk(plant):
    with store_outage(plant, blocks.over_quota):
        pass


def crash_database(plant):
    @contextlib.contextmanager
    def crashed(daemon):
        plant.postgres.stop()
        try:
            yield
        finally:
            plant.postgres.start()

    with store_outage(plant, crashed):
        pass


def step_clock_back(plant, step_s=None):
    steps = len(plant.daemon.entries(kind="clock"))
    step_s = step_s or plant.chance.choice([60, 3600, 30 * 86400])
    plant.stream()
    fresh = plant.clock.with_suffix(".new")
    fresh.write_text(f"{int(plant.clock.read_text('utf-8')) - step_s:+}", "utf-8")
    fresh.replace(plant.clock)
    wait_for(lambda: len(plant.daemon.entries(kind="clock")) > steps, "the step to be entered")
    plant.stream()
    plant.recover()


def break_alerts(plant):
    plant.webhook.answer = lambda message: 503
    plant.stream(2)
    plant.recover()
    plant.webhook.answer = lambda message: 200


def stall_browser(plant):
    with stalled_request(plant.daemon, "/api/stream"):
        plant.stream(2)
        plant.recover()


def stalled_request(daemon, path):
    """A connection whose answer is never read."""
    browser = socket.socket()
    browser.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    browser.connect(("127.0.0.1", daemon.http_port))
    browser.sendall(f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
    browser.settimeout(60)
    assert browser.recv(12) == b"HTTP/1.1 200"
    return browser


def send_rubbish(plant):
    chance, rig = plant.chance, plant.new_rig(listen=())
    tests = ["nobody", "not an id", *(script.test for script in plant.scripts)]
    kinds = [b"", b"[" * 5000, b"x" * 100_000, running(-1), failure(None, 1), {"type": "explode"}]
    plant.stream()
    for _ in range(100):
        sent = rig.publish(chance.choice([*kinds, chance.randbytes(200)]), chance.choice(tests))
    wait_for(sent.is_published, "the rubbish to be taken")
    rig.close()
    plant.recover()


def kill_leader(plant):
    leader, standby = plant.daemon, start_standby(plant)
    plant.stream()
    leader.kill()
    hand_over(plant, standby)


def freeze_leader(plant):
    leader, standby = plant.daemon, start_standby(plant)
    plant.stream()
    leader.process.send_signal(signal.SIGSTOP)
    hand_over(plant, standby)
    wake_deposed(leader)


def start_standby(plant):
    standby = plant.new_daemon().start(wait=False)
    wait_for(lambda: phase(standby) == "standby", "a standby", 120)
    return standby


def hand_over(plant, standby):
    plant.daemon = standby
    plant.fleet.allow(BURST)
    plant.recover()


def wake_deposed(leader):
    leader.process.send_signal(signal.SIGCONT)
    assert leader.process.wait(120) == 1, leader.log
    assert "another monitor has taken over" in " ".join(leader.log.split())


def wait_red(daemon):
    wait_for(lambda: daemon.health() == 503 or daemon.process.poll() is not None, "a red /healthz")
    assert daemon.process.poll() is None, daemon.log


def phase(daemon):
    try:
        return ask(daemon, "GET", "/healthz").json()["phase"]
    except httpx.TransportError:
        return None


def ask(daemon, method, path, name="night-shift", **options):
    headers = {"Lifemon-Name": name}
    return _BROWSER.request(method, daemon.url + path, headers=headers, **options)
