"""Which receipts the writer queues when many are already waiting, or seem to be."""

import json

import pytest

from monitor.service import outbox
from monitor.service.arrivals import Arrival
from tests.lab import Lab
from tests.samples import running

COMMITS = 120  # more than the writer lets queue before it spares receipts


def receipts_for_refused(lab):
    """Of one event for a test that has not been started."""
    payload = json.dumps(running(1) | {"id": "early"}).encode()
    arrival = Arrival("lifetest/next/events", "next", payload, len(payload))
    _, commit = lab.monitor.writer.commit(lambda work: work.receive_all([arrival]))
    return [receipt for _, receipt in commit.batch.receipts] if commit.batch else []


def restarted(lab, cleanup):
    lab.close()
    again = Lab(lab.location.data, lab.location.database)
    cleanup(again.close)
    again.commit(lambda work: None)
    return again


@pytest.fixture
def first_receipt(lab):
    """Of a refusal, which many commits with receipts have followed."""
    lab.start()
    (receipt,) = receipts_for_refused(lab)
    for number in range(1, COMMITS):
        lab.send(running(number / 100) | {"id": number})
    return receipt


def test_a_refusal_sent_again_after_a_restart_is_answered_again(lab, first_receipt, cleanup):
    lab.monitor.writer.mark_sent(COMMITS - 1)
    lab.commit(lambda work: None)
    with lab.store.read() as connection:
        assert [batch.id for batch in outbox.batches_after(connection, 0, 5)] == [COMMITS]
    assert receipts_for_refused(restarted(lab, cleanup)) == [first_receipt]


def test_a_repeat_gets_no_receipt_until_a_long_queue_has_been_sent(lab, first_receipt, cleanup):
    again = restarted(lab, cleanup)
    assert receipts_for_refused(again) == []
    again.monitor.writer.mark_sent(COMMITS)
    assert receipts_for_refused(again) == [first_receipt]
