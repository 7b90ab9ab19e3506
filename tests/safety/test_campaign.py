"""The first seeds of `make campaign-faults`."""

import pytest

from benchmarks.faults import both


@pytest.mark.parametrize("seed", [*range(1, 21), 428, 513])  # the last two swap near rest
def test_a_random_fault_does_no_harm_unnoticed_and_a_healthy_run_goes_on(seed):
    faulty, healthy = both(seed)
    assert faulty.exceptions(faulty=True) == healthy.exceptions(faulty=False) == []
    assert set(healthy.codes) <= {"cost-mismatch"}  # a slope that is not configured is one
