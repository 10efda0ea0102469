"""The generator monitor, on recordings of real machines."""

import numpy as np
import pytest

from benchmarks.generator_real import (
    delay_of,
    events_of,
    recordings,
    trials,
    winding_faults_beginning,
)
from connectors.simulators.generator import (
    with_fault,
)
from tests.harness.processes import shared_data
from tests.streams.monitors.test_generator import diagnosed


@pytest.mark.parametrize("name", ["dfig-lab", "fault-recorder"])
def test_real_machines_are_healthy_and_planted_faults_are_named_in_time(name):
    rng, is_in_time = np.random.default_rng(0), []
    for label, block in recordings(shared_data(name)):
        assert diagnosed(block) == []
        for _, fault in trials(block, 2, rng) if "_0w_" not in label else ():
            delay = delay_of(events_of(with_fault(block, fault)), fault)
            is_in_time.append(delay < (0.1 if fault.kind == "offset" else 0.2))
    assert np.mean(is_in_time) >= 0.95


def test_real_short_circuits_and_a_real_common_offset_blame_no_single_sensor():
    for label, block in recordings(shared_data("converter-lab")):
        assert {found[1:] for found in diagnosed(block)} == (
            {("stator_amps", "offset")} if "grid" in label else set()
        )
    folder = shared_data("winding-faults")
    for _, block in (*recordings(folder), *winding_faults_beginning(folder)):
        assert diagnosed(block) == []
