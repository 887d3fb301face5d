"""What people do during the soak, perhaps just as the monitor is killed."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from tests.faults import faults


@contextlib.contextmanager
def mid_stream(plant):
    """Events flow around the `with`. It gives whether to kill the monitor meanwhile."""
    plant.stream()
    yield plant.chance.random() < 0.5
    plant.recover()


def act(plant, path, body, is_stored, *, killing, name="night-shift"):
    """Post until it is stored. What was acknowledged must be there without a second asking."""

    def post():
        faults.ask(plant.daemon, "POST", path, name, json=body).raise_for_status()

    assert not is_stored(), f"{path} was done by a fault"
    if killing:
        with ThreadPoolExecutor(1) as thread:
            asked = thread.submit(post)
            time.sleep(plant.chance.uniform(0, 0.05))  # the fault's moment
            plant.daemon.kill()
        plant.daemon.start()
        if not isinstance(asked.exception(), httpx.TransportError):
            asked.result()
        elif not is_stored():
            post()
    else:
        post()
    assert is_stored(), f"acknowledged, and lost: {path} {body}"


def write_note(plant):
    """In the logbook of a test whose rig may be sending."""
    test, text = plant.chance.choice(plant.scripts).test, f"Note {len(plant.notes) + 1}."
    with mid_stream(plant) as killing:
        act(
            plant,
            f"/api/tests/{test}/notes",
            {"text": text},
            lambda: (test, text) in _notes_entered(plant),
            killing=killing,
        )
    plant.notes.append((test, text))


def check_notes(plant):
    assert _notes_entered(plant) == plant.notes


def _notes_entered(plant):
    return [(entry["test"], entry["body"]["text"]) for entry in plant.daemon.entries(kind="note")]
