"""Puts a turbine's rows in order: merges those with one stamp, skips repeats, and doubts leaps.

What comes out depends only on the order in which rows went in, so a replay repeats it.
"""

import bisect
import itertools
import math
import statistics
from collections import deque

import msgspec

from connectors.contract.events import Skipped
from connectors.contract.samples import Block, Layout, Row, layout_of, row_of, values_of
from connectors.contract.times import DAY, HOUR, MINUTE, NEVER
from detectors.arrays import Ints, compiled

MIN_GAP = 10 * MINUTE
"""A shorter jump is not noted: if it is a clock error, waiting for the true time to catch up costs only minutes."""

_LONG_JUMP, _LONG_JUMP_CONFIRMED_AFTER = HOUR, 2 * MINUTE
"""A clock that is hours ahead for a moment must not be reported as a gap, and after a real gap of hours two more
minutes cost little."""

_MAX_WAITING = 64
_MIN_CONFIRMING = 3
_CONFIRMING_WITHIN = 2 * DAY
_ODD_STEPS_TO_ADOPT = 3
_REMEMBERED_STAMPS = 8

_StoredRow = tuple[int, list[int], bytes]


class StoredReorderBuffer(msgspec.Struct, array_like=True):
    """Channels are given by their index in `channels`."""

    channels: list[str]
    waiting: list[_StoredRow]
    ahead: list[_StoredRow]
    released: list[int]
    last_layouts: list[list[int]]
    step: int
    odd_steps: list[int]
    run: list[int]
    doubt: int
    skipped: Skipped


@compiled
def _end_of_run(times: Ints, row: int, shortest: int, longest: int) -> int:
    while row + 1 < len(times) and shortest <= times[row + 1] - times[row] <= longest:
        row += 1
    return row


class ReorderBuffer:
    """`offer` takes rows in any order; those that may go on gather in `ready`, in order of time.

    A row waits for the next stamp, since more channels may come for its own. After a hole, or while it lacks
    channels that the last two rows had, it waits `late_steps` steps. A row further ahead than that is set
    aside until a run of rows confirms the leap; the very first row counts as a leap too. `jumps` lists each
    gap among the released rows, as the times on either side and the step before it, until the caller empties it.
    """

    def __init__(self, late_steps: int) -> None:
        self._late_steps = late_steps
        self._confirming = max(late_steps + 1, _MIN_CONFIRMING)
        self.ready: list[Row] = []
        self.jumps: list[tuple[int, int, int]] = []
        self.skipped = Skipped()
        self.newest = NEVER
        self._waiting: list[Row] = []
        self._ahead: list[Row] = []
        self._run: list[int] = []
        self._doubt = 0
        self._released: deque[int] = deque(maxlen=_REMEMBERED_STAMPS)
        self._last_layouts: list[Layout] = []
        self._step = 0
        self._odd_steps: list[int] = []
        self._steady: Layout | None = None
        self._shortest = self._longest = 0

    @property
    def has_begun(self) -> bool:
        return self.newest != NEVER

    @property
    def step(self) -> int:
        return self._step

    @property
    def last_sample(self) -> int | None:
        if self.has_begun:
            return self.newest
        return self._ahead[0][0] if self._ahead else None

    def offer(self, row: Row) -> None:
        time = row[0]
        if row[1] is self._steady and self._shortest <= time - self.newest <= self._longest:
            # The usual case, as a short cut: `_place` would do just this.
            self.ready.append(self._waiting[0])
            self._released.append(self.newest)
            self._waiting[0], self.newest = row, time
        else:
            self._place(row)
            self._note_whether_steady()

    def offer_even_run(self, block: Block, first: int) -> int:
        """Take row `first` of a block, skip to the last row of its even run, and return that row.

        The rows from `first` up to it are then the caller's to pass on, as `offer` would have.
        """
        times = block.times
        self.offer(row := block.row(first))
        if self._steady is None or self._waiting[0] is not row:
            return first
        last = _end_of_run(times, first, self._shortest, self._longest)
        self._released.extend(times[max(first, last - _REMEMBERED_STAMPS) : last].tolist())
        self._waiting[0], self.newest = block.row(last), int(times[last])
        return last

    def _place(self, row: Row) -> None:
        time = row[0]
        if self._released and time <= self._released[-1]:
            if time in self._released and row[1].members <= self._last_layouts[-1].members:
                self.skipped.repeated += 1
            else:
                self.skipped.late += 1
        elif self.is_clock_jump(time):
            self._hold_ahead(row)
        else:
            if time > self.newest and self._ahead:
                self._doubt_ahead()
            self._wait(row)
            self._admit_ahead(self.newest)

    def lacks_any(self, channels: tuple[str, ...]) -> bool:
        """Whether one of these channels is missing from the latest rows."""
        layouts = [*self._last_layouts, *(row[1] for row in self._waiting)]
        return bool(layouts) and any(
            all(name not in layout.members for layout in layouts) for name in channels
        )

    def is_clock_jump(self, time: int) -> bool:
        return time - self.newest > self._allowed_lateness

    @property
    def _allowed_lateness(self) -> float:
        return (self._late_steps + 1.5) * self._step

    def _hold_ahead(self, row: Row) -> None:
        if not self._insert(self._ahead, row):
            return
        self._doubt = 0
        # Rows far ahead of this one came from a clock that has since returned, so they confirm nothing.
        reach = _CONFIRMING_WITHIN * self._confirming
        latest = row[0] + (max(MIN_GAP, self._allowed_lateness) if self.has_begun else reach)
        self._run = [time for time in self._run if row[0] - reach <= time <= latest]
        self._run += [] if row[0] in self._run else [row[0]]
        if self._is_jump_confirmed():
            run, self._run = sorted(self._run), []
            self._step = self._step or statistics.median_low(b - a for a, b in itertools.pairwise(run))
            # The middle of the run is confirmed from both sides; its far end may still be a stray.
            self._admit_ahead(run[len(run) // 2])
        elif len(self._ahead) > _MAX_WAITING:
            self._ahead.pop()
            self.skipped.leaps += 1

    def _is_jump_confirmed(self) -> bool:
        run = self._run
        if len(run) < self._confirming:
            return False
        is_long = self.has_begun and min(run) - self.newest > _LONG_JUMP
        return (
            not is_long
            or max(run) - min(run) >= _LONG_JUMP_CONFIRMED_AFTER
            or len(self._ahead) >= _MAX_WAITING
        )

    def _doubt_ahead(self) -> None:
        self._run, self._doubt = [], self._doubt + 1
        if self._doubt > self._confirming:
            self.skipped.leaps += len(self._ahead)
            self._ahead, self._doubt = [], 0

    def _admit_ahead(self, confirmed: int) -> None:
        while self._ahead and (self._ahead[0][0] <= confirmed or not self.is_clock_jump(self._ahead[0][0])):
            self._wait(self._ahead.pop(0))
        if not self._ahead:
            self._run, self._doubt = [], 0

    def _wait(self, row: Row) -> None:
        self._insert(self._waiting, row)
        self.newest = max(self.newest, row[0])
        while len(self._waiting) > 1 and self._may_go(self._waiting[0]):
            self._release(self._waiting.pop(0))

    def _insert(self, rows: list[Row], row: Row) -> bool:
        """Put `row` in its place, or merge it into the one with its stamp. True if the stamp is new."""
        index = bisect.bisect_left(rows, row[0], key=lambda other: other[0])
        if index == len(rows) or rows[index][0] != row[0]:
            rows.insert(index, row)
            return True
        values = values_of(rows[index])
        news = {
            name: value
            for name, value in values_of(row).items()
            if name not in values or (math.isnan(values[name]) and not math.isnan(value))
        }
        if news:
            rows[index] = row_of(row[0], dict(sorted((values | news).items())))
        else:
            self.skipped.repeated += 1
        return False

    def _may_go(self, row: Row) -> bool:
        time, layout, _ = row
        waited = (self.newest - time) / self._step
        if len(self._waiting) > _MAX_WAITING or waited > self._late_steps + 0.5:
            return True
        if not self._released:
            return False
        expected = self._last_layouts[0].members & self._last_layouts[-1].members
        follows = time - self._released[-1] <= 1.5 * self._step
        return expected <= layout.members and (follows or waited > self._late_steps - 0.5)

    def _release(self, row: Row) -> None:
        if self._released:
            last = self._released[-1]
            if row[0] - last > max(MIN_GAP, self._allowed_lateness):
                self.jumps.append((last, row[0], self._step))
            self._learn_step(row[0] - last)
        self.ready.append(row)
        self._released.append(row[0])
        self._last_layouts = [*self._last_layouts[-1:], row[1]]

    def _learn_step(self, step: int) -> None:
        if self._is_usual(step):
            self._odd_steps.clear()
            return
        self._odd_steps.append(step)
        if len(self._odd_steps) == _ODD_STEPS_TO_ADOPT:
            self._step = statistics.median_low(self._odd_steps)
            self._odd_steps.clear()

    def _usual_steps(self) -> tuple[int, int]:
        return max(self._step * 2 // 3, 1), self._step * 3 // 2

    def _is_usual(self, step: int) -> bool:
        shortest, longest = self._usual_steps()
        return shortest <= step <= longest

    def _note_whether_steady(self) -> None:
        self._steady = None
        if len(self._waiting) == 1 and self._released and not self._ahead and not self._odd_steps:
            time, layout, _ = self._waiting[0]
            if self._last_layouts == [layout, layout] and self._is_usual(time - self._released[-1]):
                self._steady = layout
                self._shortest, self._longest = self._usual_steps()

    def stored(self, channels: list[str]) -> StoredReorderBuffer:
        """The state apart from `ready`, which the caller has emptied. `channels` lists all that were offered."""
        numbers = {name: index for index, name in enumerate(channels)}
        layouts = {*self._last_layouts, *(row[1] for row in self._waiting + self._ahead)}
        indices = {layout: [numbers[name] for name in layout.channels] for layout in layouts}
        return StoredReorderBuffer(
            channels,
            [(time, indices[layout], packed) for time, layout, packed in self._waiting],
            [(time, indices[layout], packed) for time, layout, packed in self._ahead],
            list(self._released),
            [indices[layout] for layout in self._last_layouts],
            self._step,
            self._odd_steps,
            self._run,
            self._doubt,
            self.skipped,
        )

    def restore(self, stored: StoredReorderBuffer) -> None:
        def layout(indices: list[int]) -> Layout:
            return layout_of(tuple(stored.channels[index] for index in indices))

        self._waiting = [(time, layout(indices), packed) for time, indices, packed in stored.waiting]
        self._ahead = [(time, layout(indices), packed) for time, indices, packed in stored.ahead]
        self._released.extend(stored.released)
        self._last_layouts = [layout(indices) for indices in stored.last_layouts]
        self._step, self._odd_steps = stored.step, stored.odd_steps
        self._run, self._doubt, self.skipped = stored.run, stored.doubt, stored.skipped
        self.newest = self._waiting[-1][0] if self._waiting else max(self._released, default=NEVER)
        self._note_whether_steady()

    def rewound(self, last: int, step: int) -> "ReorderBuffer":
        """An empty intake that goes on after the row at `last`."""
        reorder_buffer = ReorderBuffer(self._late_steps)
        reorder_buffer._released.append(last)
        reorder_buffer.newest, reorder_buffer._step, reorder_buffer._last_layouts = (
            last,
            step,
            self._last_layouts,
        )
        return reorder_buffer

    def blank(self, channels: frozenset[str]) -> None:
        """Make these channels missing in the rows still held."""
        for rows in (self._waiting, self._ahead):
            rows[:] = [
                row_of(
                    row[0], {name: math.nan if name in channels else v for name, v in values_of(row).items()}
                )
                for row in rows
            ]
        self._note_whether_steady()
