"""A short soak. `make soak` runs the long one."""

import pytest

from tests.faults import soak

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("arrangement", soak.ARRANGEMENTS)
def test_random_faults_change_no_decision(tmp_path, seed, arrangement):
    if missing := soak.missing_programs(tmp_path):
        pytest.skip(f"the soak needs {', '.join(missing)}")
    tally = soak.soak(tmp_path, arrangement, 4, seed)
    assert tally["counted"] >= 4 * soak.faults.BURST


def test_what_people_do_outlasts_a_kill_and_is_entered_once(tmp_path, seed):
    if missing := soak.missing_programs(tmp_path):
        pytest.skip(f"the soak needs {', '.join(missing)}")
    kinds = [*soak.doubts.ACTIONS, soak.people.write_note, soak.faults.kill]
    tally = soak.soak(tmp_path, "embedded-sqlite", len(kinds), seed, kinds)
    assert all(tally[action] for action in ("release", "recount", "approve", "withdraw", "note"))
