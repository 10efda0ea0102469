"""A turbine's stream: batching, the channel limit, a changed farm file, and the circuit breaker."""

import numpy as np
import pytest

from connectors.contract.events import Event
from connectors.contract.messages import Refused
from connectors.contract.samples import row_of
from connectors.farm_file.farm import Column, Farm, Ratings
from streams.monitors.condition.monitor import ConditionMonitor
from streams.monitors.registry import Monitors
from streams.pipeline.circuit_breaker import CircuitBreaker
from streams.pipeline.turbine_stream import TurbineStream
from tests.harness.data import eventful_farm

BLOCK = eventful_farm(turbines=1, days=160)["T00"]
MAPPED = Farm(columns={"Oil": Column(channel="gear_oil_temp_c"), "Air": Column(channel="ambient_temp_c")})


def run(stream, block, kind=Event):
    outputs = []
    for row in block.rows():
        stream.offer(row, outputs)
    return [output for output in outputs if isinstance(output, kind)]


def stream_of(farm):
    return TurbineStream(Monitors(farm), "scada", "T00")


def test_batching_rows_delays_no_output():
    lazy, eager = stream_of(Farm()), stream_of(Farm())
    total = 0
    for index in range(len(BLOCK)):
        outputs = run(lazy, BLOCK[index : index + 1], object)
        assert outputs == run(eager, BLOCK[index : index + 1], object) + eager.catch_up()
        total += len(outputs)
    assert total >= 2


def test_a_row_that_would_pass_the_channel_limit_changes_nothing():
    stream = stream_of(Farm())
    stream.offer(row_of(0, {f"a{n}_temp_c": 1.0 for n in range(256)}), [])
    before = repr(stream.stored())
    with pytest.raises(Refused, match="257 channels"):
        stream.offer(row_of(1, {"b_temp_c": 1.0}), [])
    assert repr(stream.stored()) == before


def restarted_with(farm):
    """Checkpoint a stream while a finding is open, and restore it under `farm`. Return it and its output."""
    first = stream_of(MAPPED)
    assert [event.data.status for event in run(first, BLOCK[: 55 * 4]) + first.catch_up()] == ["raised"]
    second = stream_of(farm)
    return second, second.restore(*first.stored())


@pytest.mark.parametrize(
    "farm",
    [
        Farm(columns=MAPPED.columns, turbine=Ratings(rated_power_kw=2100)),
        Farm(columns={"Oil2": Column(channel="gear_oil_temp_c")}),
        Farm(),
    ],
)
def test_a_new_rating_or_a_renamed_column_keeps_what_was_learned(farm, caplog):
    stream, outputs = restarted_with(farm)
    assert (outputs, caplog.text) == ([], "")
    resumed, whole = run(stream, BLOCK[55 * 4 :]), run(stream_of(MAPPED), BLOCK)[1:]
    # A rating decides which rows count, so it moves the residuals slightly, and may move an event by a day.
    assert [(e.id, e.data.end) for e in resumed] == [(e.id, e.data.end) for e in whole] != []


@pytest.mark.parametrize("oil", [Column(channel="gear_oil_temp_c", scale=0.1), Column(channel="hub_temp_c")])
def test_a_column_with_a_new_meaning_is_learned_anew_and_says_so(oil, caplog):
    stream, outputs = restarted_with(Farm(columns=MAPPED.columns | {"Oil": oil}))
    assert [event.data.status for event in outputs] == ["settled"]
    assert "'gear_oil_temp_c'" in caplog.text
    later = BLOCK[np.arange(len(BLOCK)) >= 70 * 4][: 50 * 4]
    later.values[:, 1] *= 0.1
    assert {event.data.kind for event in run(stream, later)} == {"gap"}


def test_a_rescaled_regressor_raises_nothing_and_the_finding_still_clears():
    stream, outputs = restarted_with(
        Farm(columns=MAPPED.columns | {"Air": Column(channel="ambient_temp_c", offset=30)})
    )
    later = BLOCK[np.arange(len(BLOCK)) >= 55 * 4][: 50 * 4]
    later.values[:, 0] += 30
    assert [event.data.status for event in outputs + run(stream, later)] == ["cleared"]


class Brittle(ConditionMonitor):
    def take(self, block):
        outputs = super().take(block)
        if (block.values == 666).any():
            raise ZeroDivisionError("planted")
        return outputs


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_a_monitor_that_raises_keeps_its_state_and_is_tried_again_a_day_later(size):
    block = BLOCK[np.ones(len(BLOCK), bool)]
    block.values[202, 1] = 666
    reference = Monitors(Farm()).build("scada", "T00")[1][0]
    breaker = CircuitBreaker(Brittle(reference._reporter.turbine, reference._settings), "T00")
    outputs = [
        out for start in range(0, 204, size) for out in breaker.take(block[:204][start : start + size])
    ]
    assert breaker.status().activity == "set-aside"
    assert "ZeroDivisionError" in breaker.status().detail
    assert outputs == reference.take(block[:202])
    assert breaker.monitor.snapshot() == reference.snapshot()
    later = breaker.take(block[204:])
    assert later == reference.take(block[206:])
    assert isinstance(later[0], Event)
    assert breaker.status().activity == "watching"
