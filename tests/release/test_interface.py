import copy
import json

import pytest

from tests.release.interface import breaks, describe
from tests.release.samples import RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_nothing_that_was_released_is_gone_or_changed(release):
    assert breaks(json.loads((release / "interface.json").read_text()), describe()) == []


@pytest.mark.parametrize(
    ("thing", "change"),
    [
        ("detectors.kernel.daily_residuals", None),
        ("detectors.kernel.daily_residuals", {"in_order": ["renamed"]}),
        ("command gustline feed", {"requires": ["files", "--speed"]}),
        ("flag gustline status --json", None),
        ("flag gustline worker --port", {"default": "9000"}),
        ("setting input.late_steps", {"le": 10}),
        ("setting kafka.sasl", {"accepts": ["none"]}),
        ("schema event Finding.before", {"schema": {"type": "string"}}),
        ("schema status MonitorStatus.detail", {"is_always_there": False}),
        ("alert GustlineFinding", None),
    ],
)
def test_the_comparison_notices_a_break(thing, change):
    released = describe()
    current = copy.deepcopy(released)
    if change:
        current[thing] |= change
    else:
        del current[thing]
    assert [found for found in breaks(released, current) if found.startswith(thing)]
