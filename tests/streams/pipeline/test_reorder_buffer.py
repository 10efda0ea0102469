"""The reorder buffer, on late, repeated and split rows and on clock jumps."""

import math

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.contract.events import Skipped
from connectors.contract.samples import row_of, values_of
from connectors.contract.times import DAY, SECOND
from streams.pipeline.reorder_buffer import ReorderBuffer, StoredReorderBuffer

STEP = 8 * SECOND
YEAR = 365 * DAY // STEP


def row(index, channels="ab", step=STEP):
    return row_of(round(index * step), dict.fromkeys(channels, float(index)))


def through(rows):
    reorder_buffer = ReorderBuffer(late_steps=5)
    for one in rows:
        reorder_buffer.offer(row(one) if isinstance(one, int | float) else one)
    return reorder_buffer


def indices(reorder_buffer):
    return [values_of(one)["a"] for one in reorder_buffer.ready]


def test_rows_in_order_wait_one_step():
    for count in range(8, 20):
        assert indices(through(range(count))) == list(range(count - 1))


@pytest.mark.parametrize("step", [SECOND // 25, STEP, DAY])
@given(st.lists(st.floats(0, 5), min_size=40, max_size=40))
def test_rows_within_the_allowed_lateness_are_put_in_order_at_any_step(step, delays):
    order = sorted(range(10, 50), key=lambda index: index + delays[index - 10])
    reorder_buffer = through(row(index, step=step) for index in [*range(10), *order, *range(50, 60)])
    assert indices(reorder_buffer) == list(range(59))
    assert reorder_buffer.skipped == Skipped()


@given(st.lists(st.floats(0, 4), min_size=40, max_size=40))
def test_messages_with_one_timestamp_are_one_row_even_when_one_is_late(delays):
    arrivals = [(index + 0.1, row(index, "a")) for index in range(70)]
    arrivals += [
        (index + (delays[index - 10] if 10 <= index < 50 else 0), row(index, "b")) for index in range(70)
    ]
    reorder_buffer = through(one for _, one in sorted(arrivals, key=lambda arrival: arrival[0]))
    assert [values_of(one) for one in reorder_buffer.ready] == [
        {"a": index, "b": index} for index in range(69)
    ]


def test_a_null_is_filled_in_but_a_value_is_never_replaced():
    first, second = row_of(9 * STEP, {"a": 1.0, "b": math.nan}), row_of(9 * STEP, {"a": 2.0, "b": 3.0})
    assert values_of(through([*range(9), first, second, 10]).ready[-1]) == {"a": 1.0, "b": 3.0}


def test_repeats_and_rows_past_the_allowed_lateness_are_skipped_and_counted():
    reorder_buffer = through([*range(10), 9, 7, *range(11, 17), 10, 17])
    assert indices(reorder_buffer) == [*range(10), *range(11, 17)]
    assert reorder_buffer.skipped == Skipped(repeated=2, late=1)


@pytest.mark.parametrize("tail", [[], [500, 501]])
def test_the_same_rows_again_change_nothing(tail):
    rows = [*range(30), *tail]
    assert indices(through(rows + rows + rows)) == indices(through(rows))


@pytest.mark.parametrize(
    "outliers", [[YEAR], [900], [YEAR, YEAR + 1, YEAR + 2], [YEAR] * 9, [YEAR * n for n in range(1, 10)]]
)
@pytest.mark.parametrize("place", [0, 2, 20])
def test_a_bad_clock_does_not_make_later_rows_late(outliers, place):
    reorder_buffer = through([*range(place), *outliers, *range(place, 40)])
    assert indices(reorder_buffer) == list(range(39))
    assert reorder_buffer.skipped.leaps == len(set(outliers))


def test_a_second_source_with_a_bad_clock_never_confirms_itself():
    reorder_buffer = through([*range(10), *(index for n in range(10, 200) for index in (n, YEAR + n))])
    assert indices(reorder_buffer) == list(range(199))


def test_real_gaps_lose_no_row():
    rows = [*range(10), 5000, YEAR, YEAR + 1, *range(2 * YEAR, 2 * YEAR + 20)]
    assert indices(through(rows)) == rows[:-1]


@given(st.lists(st.sampled_from([0.01, 1, 1, 1, 3, 75, 10_800]), min_size=1, max_size=60))
def test_rising_timestamps_are_never_skipped_however_uneven(steps):
    rows = [round(sum(steps[:count]), 2) for count in range(len(steps) + 1)]
    last = rows[-1]
    reorder_buffer = through([*rows, *(last + 10_800 * n for n in range(1, 20))])
    assert indices(reorder_buffer)[: len(rows)] == rows


untidy = st.lists(
    st.tuples(st.sampled_from([0] * 12 + [-9, -2, -1, 0.4, 2, 30]), st.sampled_from(["ab"] * 9 + ["a", "b"])),
    max_size=80,
).map(lambda jitters: [row(index + shift, channels) for index, (shift, channels) in enumerate(jitters)])


@given(untidy)
def test_the_fast_path_and_a_restore_change_nothing(rows):
    plain = ReorderBuffer(5)
    for one in rows:
        stored, ready = msgspec.msgpack.encode(plain.stored(["a", "b"])), plain.ready
        plain = ReorderBuffer(5)
        plain.restore(msgspec.msgpack.decode(stored, type=StoredReorderBuffer))
        plain.ready = ready
        plain._place(one)
    usual = through(rows)
    assert usual.ready == plain.ready
    assert usual.stored(["a", "b"]) == plain.stored(["a", "b"])


def test_one_far_timestamp_over_and_over_confirms_nothing():
    reorder_buffer = through([*(YEAR * n for n in range(64)), *[YEAR * 99] * 10, *range(20)])
    assert indices(reorder_buffer) == list(range(19))
