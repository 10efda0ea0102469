"""The reorder buffer, which turns a turbine's rows into a sequence with strictly rising timestamps.

Theory of operation
-------------------

Monitors cannot go back in time. Yet rows arrive late, twice, split over several messages, or from a clock that is
far ahead, and releasing one such future row would make every correct row after it late. The buffer therefore delays
rows a little. It counts delays in steps: the step is the sampling interval, which it learns from the timestamps. A
row is in one of three lists:

- `_waiting`: accepted, but still open to messages with the same timestamp, which are merged into it, and to late
  rows that belong before it. The oldest row is released once a later timestamp has arrived. If a row is missing
  before it, it waits `late_steps` steps. If it lacks channels that the last two released rows both had, it waits
  one step more than that.
- `_ahead`: more than the allowed lateness, `late_steps` + 1.5 steps, after the newest accepted row. This is a clock
  jump: either a real gap or a wrong clock. A run of `late_steps` + 1 such rows (three at least, and more after a
  long jump) confirms it, and they move to `_waiting`. A row that continues from the old time contradicts the jump
  and ends the run. When more rows contradict it in succession than would confirm it, the held rows are dropped and
  counted in `skipped.leaps`. A stream's first rows count as a jump too, since nothing yet shows that their clock is
  right.
- `ready`: released, for the caller to take. A row that is not after the last released one is dropped, and counted
  in `skipped.repeated` or `skipped.late`.

Invariants:

- Released timestamps rise strictly.
- Merging adds channels and fills missing values, but never replaces a value.
- The newest accepted row is always held back, since more of its channels may come.
- `_waiting` and `_ahead` each hold at most `_MAX_WAITING` rows between calls.
- The output depends only on the rows and the order in which they were offered. No wall clock is read, and no timer
  flushes the buffer.

The last invariant makes a crash or a rebalance harmless. A checkpoint stores the held rows and all counters, and
does not flush them. A buffer that is restored from it and offered the following messages releases exactly the rows
that the original would have.

`sampling_step` learns the step, and `clock_jump` confirms or refutes a jump. All times are in microseconds.
"""

import bisect
import itertools
import math
import statistics
from collections import deque

import msgspec

from connectors.contract.events import Skipped
from connectors.contract.samples import Block, Layout, Row, layout_of, row_of, values_of
from connectors.contract.times import MINUTE, NEVER
from detectors.arrays import Ints, compiled
from streams.pipeline.clock_jump import JumpEvidence
from streams.pipeline.sampling_step import SamplingStep

MIN_GAP = 10 * MINUTE
"""The length that a jump must exceed to be recorded as a gap. If a shorter one is a clock error, waiting for the
true time to catch up costs only minutes.
"""

_MAX_WAITING = 64
"""The limit, in rows, of each of the two lists of held rows. It bounds the size of a checkpoint."""
_REMEMBERED_TIMESTAMPS = 8
"""How many released timestamps are kept, to tell a repeated row from a late one."""

_StoredRow = tuple[int, list[int], bytes]


class StoredReorderBuffer(msgspec.Struct, array_like=True):
    """A reorder buffer's state in a checkpoint. Channels are given by their index in `channels`."""

    channels: list[str]
    waiting: list[_StoredRow]
    ahead: list[_StoredRow]
    released: list[int]
    last_layouts: list[list[int]]
    step: int
    unusual_steps: list[int]
    run: list[int]
    contradictions: int
    skipped: Skipped


@compiled
def _end_of_run(times: Ints, row: int, shortest: int, longest: int) -> int:
    """Return the last row of the run from `row` whose intervals all lie between `shortest` and `longest`."""
    while row + 1 < len(times) and shortest <= times[row + 1] - times[row] <= longest:
        row += 1
    return row


class ReorderBuffer:
    """Takes rows in any order through `offer`, and releases them into `ready` in time order.

    `newest` is the newest accepted timestamp. `jumps` lists each gap among the released rows, as the timestamps on
    either side and the step before it. The caller empties `ready` and `jumps`.
    """

    def __init__(self, late_steps: int) -> None:
        self._late_steps = late_steps
        self.ready: list[Row] = []
        self.jumps: list[tuple[int, int, int]] = []
        self.skipped = Skipped()
        self.newest = NEVER
        self._waiting: list[Row] = []
        self._ahead: list[Row] = []
        self._jump = JumpEvidence(late_steps)
        self._released: deque[int] = deque(maxlen=_REMEMBERED_TIMESTAMPS)
        self._last_layouts: list[Layout] = []
        self._step = SamplingStep()
        self._steady_layout: Layout | None = None
        self._shortest = self._longest = 0

    @property
    def has_begun(self) -> bool:
        """Whether any row has been accepted."""
        return self.newest != NEVER

    @property
    def step(self) -> int:
        """The learned sampling interval, or 0 while it is unknown."""
        return self._step.length

    @property
    def last_sample(self) -> int | None:
        """The newest accepted timestamp. Before any is accepted, the earliest held one, or None."""
        if self.has_begun:
            return self.newest
        return self._ahead[0][0] if self._ahead else None

    def offer(self, row: Row) -> None:
        """Take one row, and append any rows that this releases to `ready`."""
        time, newest, waiting = row[0], self.newest, self._waiting
        if row[1] is self._steady_layout and self._shortest <= time - newest <= self._longest:
            # The fast path for a regular stream, on which `_place` would do exactly this.
            self.ready.append(waiting[0])
            self._released.append(newest)
            waiting[0], self.newest = row, time
        else:
            self._place(row)
            self._update_fast_path()

    def offer_even_run(self, block: Block, first: int) -> int:
        """Offer row `first` of a block, skip to the end of its evenly spaced run, and return that last row's index.

        The skipped rows, from `first` up to but excluding the last, do not appear in `ready`. The caller must pass
        them on itself, after those in `ready`.
        """
        times = block.times
        self.offer(row := block.row(first))
        if self._steady_layout is None or self._waiting[0] is not row:
            return first
        last = _end_of_run(times, first, self._shortest, self._longest)
        self._released.extend(times[max(first, last - _REMEMBERED_TIMESTAMPS) : last].tolist())
        self._waiting[0], self.newest = block.row(last), int(times[last])
        return last

    def continue_run(self, block: Block, layout: Layout) -> bool:
        """Take a whole block if it evenly continues a regular stream, and return whether it does.

        The row that was waiting and all but the block's last are released, but do not appear in `ready`.
        """
        times = block.times.tolist()
        if layout is not self._steady_layout or not self._shortest <= times[0] - self.newest <= self._longest:
            return False
        if _end_of_run(block.times, 0, self._shortest, self._longest) < len(times) - 1:
            return False
        self._released.append(self.newest)
        self.newest = times.pop()
        self._released.extend(times[-_REMEMBERED_TIMESTAMPS:])
        self._waiting[0] = self.newest, layout, layout.packer.pack(*block.values[-1].tolist())
        return True

    def _place(self, row: Row) -> None:
        """Handle any row: drop it, hold it as a clock jump, or accept it."""
        time = row[0]
        if self._released and time <= self._released[-1]:
            if time in self._released and row[1].members <= self._last_layouts[-1].members:
                self.skipped.repeated += 1
            else:
                self.skipped.late += 1
        elif self.is_clock_jump(time):
            self._hold_ahead(row)
        else:
            if time > self.newest and self._ahead and self._jump.contradict():
                self.skipped.leaps += len(self._ahead)
                self._ahead = []
            self._wait(row)
            self._admit_ahead(self.newest)

    def lacks_any(self, channels: tuple[str, ...]) -> bool:
        """Whether one of these channels is missing from the latest rows."""
        layouts = [*self._last_layouts, *(row[1] for row in self._waiting)]
        return bool(layouts) and any(
            all(name not in layout.members for layout in layouts) for name in channels
        )

    def is_clock_jump(self, time: int) -> bool:
        """Whether `time` is more than the allowed lateness after the newest accepted row."""
        return time - self.newest > self._allowed_lateness

    @property
    def _allowed_lateness(self) -> float:
        return (self._late_steps + 1.5) * self._step.length

    def _hold_ahead(self, row: Row) -> None:
        if not self._insert(self._ahead, row):
            return
        self._jump.support(row[0], max(MIN_GAP, self._allowed_lateness) if self.has_begun else None)
        if self._jump.is_confirmed(self.newest, len(self._ahead) >= _MAX_WAITING):
            run = sorted(self._jump.run)
            self._jump.clear()
            if not self._step.length:
                self._step.length = statistics.median_low(b - a for a, b in itertools.pairwise(run))
            # The middle of the run is confirmed from both sides; its far end may still be an outlier.
            self._admit_ahead(run[len(run) // 2])
        elif len(self._ahead) > _MAX_WAITING:
            self._ahead.pop()
            self.skipped.leaps += 1

    def _admit_ahead(self, confirmed: int) -> None:
        """Accept the held rows up to the time `confirmed`, and those that then follow without a jump."""
        while self._ahead and (self._ahead[0][0] <= confirmed or not self.is_clock_jump(self._ahead[0][0])):
            self._wait(self._ahead.pop(0))
        if not self._ahead:
            self._jump.clear()

    def _wait(self, row: Row) -> None:
        self._insert(self._waiting, row)
        self.newest = max(self.newest, row[0])
        while len(self._waiting) > 1 and self._can_release(self._waiting[0]):
            self._release(self._waiting.pop(0))

    def _insert(self, rows: list[Row], row: Row) -> bool:
        """Insert `row` in order, or merge it into the row with its timestamp. Return whether the timestamp is new."""
        index = bisect.bisect_left(rows, row[0], key=lambda other: other[0])
        if index == len(rows) or rows[index][0] != row[0]:
            rows.insert(index, row)
            return True
        values = values_of(rows[index])
        added = {
            name: value
            for name, value in values_of(row).items()
            if name not in values or (math.isnan(values[name]) and not math.isnan(value))
        }
        if added:
            rows[index] = row_of(row[0], dict(sorted((values | added).items())))
        else:
            self.skipped.repeated += 1
        return False

    def _can_release(self, row: Row) -> bool:
        time, layout, _ = row
        waited = (self.newest - time) / self._step.length
        if len(self._waiting) > _MAX_WAITING or waited > self._late_steps + 0.5:
            return True
        if not self._released:
            return False
        expected = self._last_layouts[0].members & self._last_layouts[-1].members
        follows = time - self._released[-1] <= 1.5 * self._step.length
        return expected <= layout.members and (follows or waited > self._late_steps - 0.5)

    def _release(self, row: Row) -> None:
        if self._released:
            last = self._released[-1]
            if row[0] - last > max(MIN_GAP, self._allowed_lateness):
                self.jumps.append((last, row[0], self._step.length))
            self._step.learn(row[0] - last)
        self.ready.append(row)
        self._released.append(row[0])
        self._last_layouts = [*self._last_layouts[-1:], row[1]]

    def _update_fast_path(self) -> None:
        """Enable the fast path of `offer` if the stream is regular: one row waiting, same channels, usual step."""
        self._steady_layout = None
        if len(self._waiting) == 1 and self._released and not self._ahead and not self._step.unusual:
            time, layout, _ = self._waiting[0]
            if self._last_layouts == [layout, layout] and self._step.is_usual(time - self._released[-1]):
                self._steady_layout = layout
                self._shortest, self._longest = self._step.usual_range()

    def stored(self, channels: list[str]) -> StoredReorderBuffer:
        """Return the state apart from `ready`, which the caller has emptied.

        `channels` must list every channel that was offered.
        """
        numbers = {name: index for index, name in enumerate(channels)}
        layouts = {*self._last_layouts, *(row[1] for row in self._waiting + self._ahead)}
        indices = {layout: [numbers[name] for name in layout.channels] for layout in layouts}
        return StoredReorderBuffer(
            channels,
            [(time, indices[layout], packed) for time, layout, packed in self._waiting],
            [(time, indices[layout], packed) for time, layout, packed in self._ahead],
            list(self._released),
            [indices[layout] for layout in self._last_layouts],
            self._step.length,
            self._step.unusual,
            self._jump.run,
            self._jump.contradictions,
            self.skipped,
        )

    def restore(self, stored: StoredReorderBuffer) -> None:
        """Load a stored state into a new buffer."""

        def layout(indices: list[int]) -> Layout:
            return layout_of(tuple(stored.channels[index] for index in indices))

        self._waiting = [(time, layout(indices), packed) for time, indices, packed in stored.waiting]
        self._ahead = [(time, layout(indices), packed) for time, indices, packed in stored.ahead]
        self._released.extend(stored.released)
        self._last_layouts = [layout(indices) for indices in stored.last_layouts]
        self._step, self.skipped = SamplingStep(stored.step, stored.unusual_steps), stored.skipped
        self._jump.run, self._jump.contradictions = stored.run, stored.contradictions
        self.newest = self._waiting[-1][0] if self._waiting else max(self._released, default=NEVER)
        self._update_fast_path()

    def rewound(self, last: int, step: int) -> "ReorderBuffer":
        """Return an empty buffer that continues after the row at time `last`, with the given step."""
        reorder_buffer = ReorderBuffer(self._late_steps)
        reorder_buffer._released.append(last)
        reorder_buffer.newest, reorder_buffer._step = last, SamplingStep(step)
        reorder_buffer._last_layouts = self._last_layouts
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
        self._update_fast_path()
