"""The monitor's schedule: every two seconds, each group of like axes is evaluated and then learned from."""

from collections.abc import Set
from typing import ClassVar

import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Event
from connectors.contract.samples import Block
from connectors.contract.times import SECOND
from connectors.farm_file.settings import Settings
from detectors.arrays import Floats, Ints
from detectors.load.residuals import residual_rows, rows_without_model
from streams.monitors.actuator.alarms import MAX_STEP, STUCK, evaluate
from streams.monitors.actuator.axes import pairings, samples_of
from streams.monitors.actuator.learning import learn
from streams.monitors.actuator.migration import migrate
from streams.monitors.actuator.normal import Normal
from streams.monitors.actuator.offline import changes_in
from streams.monitors.actuator.reports import event_of
from streams.monitors.actuator.settings import ActuatorSettings
from streams.monitors.actuator.state import Axis, HotState
from streams.monitors.findings import Reporter
from streams.monitors.interface import (
    CurrentStatus,
    OfflineResult,
    Output,
    Snapshot,
    TurbineContext,
)
from streams.monitors.serialization import Unpacker, pack, pack_tagged

# The time between two evaluations. While a change of scale or a stuck drive is building up, which takes only a second
# or two, those two are evaluated more often.
_PERIOD, _ALERT_PERIOD = 2 * SECOND, SECOND // 4

_unpack_hot, _unpack_normals = Unpacker(HotState), Unpacker(dict[str, Normal])


class ActuatorMonitor:
    """Watches the position-controlled drives of one turbine."""

    name: ClassVar[str] = "actuator"
    source: ClassVar[Source] = "rig"
    settings_type: ClassVar[type[Settings]] = ActuatorSettings

    def __init__(self, turbine: TurbineContext, settings: ActuatorSettings) -> None:
        self._min_change, self._reporter = settings.least_change, Reporter(turbine, self.name)
        self._hot = HotState()
        self._normals: dict[str, Normal] = {}
        self._packed: bytes | None = b""

    @property
    def due(self) -> int:
        """The end of the present period."""
        return self._hot.due

    def take(self, block: Block) -> list[Output]:
        """Add samples to the present period, and evaluate each one that they complete."""
        hot, outputs, samples = self._hot, list[Output](), self._samples(block)
        row = 0
        while row < len(block):
            now = int(block.times[row])
            if now >= hot.due:
                outputs += self._close_period(now)
                period = _ALERT_PERIOD if any(axis.is_alert for axis in hot.axes.values()) else _PERIOD
                hot.due = now + period - now % period
            for name, (times, values) in samples.items():
                first, stop = times.searchsorted((now, hot.due)).tolist()
                hot.axes[name].buffer(times[first:stop], values[first:stop])
            row = int(block.times.searchsorted(hot.due))
        return outputs

    def _samples(self, block: Block) -> dict[str, tuple[Ints, Floats]]:
        """Return the times at which each axis has a reference and a position, and those two. New axes are added."""
        samples = {}
        for pairing in pairings(block.channels) if len(block) else ():
            axis = self._hot.axes.get(pairing.position) or Axis()
            values, axis.has_own_reference = samples_of(block, pairing, axis.has_own_reference)
            if (is_whole := np.isfinite(values[:, 0]) & np.isfinite(values[:, 1])).any():
                samples[pairing.position] = block.times[is_whole], values[is_whole]
                if pairing.position not in self._hot.axes:
                    self._hot.axes = dict(sorted((self._hot.axes | {pairing.position: axis}).items()))
        return samples

    def _close_period(self, now: int) -> list[Output]:
        groups: dict[str, dict[str, Floats]] = {}
        for name, axis in self._hot.axes.items():
            group, ticks = axis.group(name), axis.close_period()
            if group in self._normals and self._normals[group].is_wind_driven:
                ticks = axis.thinned(ticks)
            if len(ticks):
                groups.setdefault(group, {})[name] = ticks
        outputs: list[Output] = []
        for group, ticks_by_axis in groups.items():
            normal = self._normals.get(group) or Normal()
            outputs += self._evaluate_group(normal, ticks_by_axis, now)
            if learn(normal, [self._hot.axes[name] for name in ticks_by_axis]):
                self._normals, self._packed = dict(sorted((self._normals | {group: normal}).items())), None
        return outputs

    def _evaluate_group(self, normal: Normal, ticks_by_axis: dict[str, Floats], now: int) -> list[Output]:
        """Add one period's ticks to the windows of a group of like axes, and run the detectors on each."""
        axes, response, outputs = self._hot.axes, normal.response, list[Output]()
        if not response:
            for name, ticks in ticks_by_axis.items():
                axes[name].add(ticks, rows_without_model(ticks))
            return []
        group = [axes[name] for name in ticks_by_axis]
        # One suspect is left out as a reference. Several at once have more likely met the same wind.
        has_one_suspect = sum(not axis.is_healthy for axis in group) <= 1
        is_healthy = [axis.is_healthy if has_one_suspect else not axis.tracker.alarms for axis in group]
        tables = [*ticks_by_axis.values()]
        rows = residual_rows(response, np.concatenate(tables), np.repeat(is_healthy, [*map(len, tables)]))
        tolerance = min(response.still, normal.min_offset / 2)
        is_full_run = (self._hot.due - 1) // _PERIOD != now // _PERIOD
        for name, ticks in ticks_by_axis.items():
            axis, own, rows = axes[name], rows[: len(ticks)], rows[len(ticks) :]
            if axis.is_resting(ticks, tolerance, normal.min_move) and not self.explains(name):
                axis.is_alert = False
                continue
            axis.add(ticks, own)
            peers = [axes[other] for other in ticks_by_axis if other != name]
            for alarm, status in evaluate(name, axis, peers, normal, self._min_change, is_full_run, now):
                outputs.append(event_of(alarm, status, axis.window, self._reporter, now))
        return outputs

    def explains(self, channel: str) -> bool:
        """Whether a finding says that the drive with this position channel is stuck."""
        return channel in self._hot.axes and any(
            f.kind == STUCK for f in self._hot.axes[channel].tracker.findings
        )

    def status(self) -> CurrentStatus:
        """Return which axes are watched, and what their sampling rate rules out."""
        axes = {name: axis for name, axis in self._hot.axes.items() if len(axis.means)}
        if not axes:
            return CurrentStatus("lacking", "needs reference and position")
        steps = [
            np.median(np.diff(axis.window.times[-30:]))
            for axis in axes.values()
            if len(axis.window.times) > 1
        ]
        if steps and min(steps) > MAX_STEP:
            return CurrentStatus("lacking", "needs 1 Hz or faster to see a stuck or slower drive")
        watched = sum(
            bool(self._normals.get(axis.group(name), Normal()).response) for name, axis in axes.items()
        )
        if not watched:
            return CurrentStatus("learning", "needs 15 to 60 s in which the drive moves back and forth")
        which = "" if list(axes) == ["position"] else f" of {watched} of {len(axes)} axes"
        return CurrentStatus("watching", f"the tracking error{which}")

    def snapshot(self) -> Snapshot:
        """Serialize the state. The normals are packed again only after they have changed."""
        if self._packed is None:
            self._packed = pack(self._normals) if self._normals else b""
        return Snapshot(pack_tagged(self._hot), self._packed)

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state with a snapshot of either format."""
        if hot := _unpack_hot.tagged(snapshot.hot):
            self._hot, self._packed = hot, snapshot.cold
            self._normals = _unpack_normals(snapshot.cold) if snapshot.cold else {}
        else:
            (self._hot, self._normals), self._packed = migrate(snapshot, self._min_change), None

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Drop the axes that use these channels, and each model that has no axis left."""
        axes = self._hot.axes
        dropped = [
            axes.pop(pairing.position)
            for pairing in pairings(tuple(axes))
            if channels & {pairing.position, pairing.reference}
            or ("reference" in channels and not axes[pairing.position].has_own_reference)
        ]
        self._drop_unused_normals()
        return self._reporter.forgotten(
            [finding for axis in dropped for finding in axis.tracker.findings], now
        )

    def _drop_unused_normals(self) -> None:
        used = {axis.group(name) for name, axis in self._hot.axes.items()}
        self._normals, self._packed = (
            {key: normal for key, normal in self._normals.items() if key in used},
            None,
        )

    def discard(self, channels: Set[str]) -> None:
        """Do nothing, since two seconds of bad values cannot decide anything."""

    def accept(self, finding: str, now: int) -> list[Output]:
        """Have the finding's axis learn anew, on its own. Its other open findings are therefore settled too."""
        for name, axis in self._hot.axes.items():
            if axis.tracker.alarm_of(finding):
                self._hot.axes[name] = Axis(axis.has_own_reference, is_alone=True)
                self._normals.pop(name, None)
                self._drop_unused_normals()
                return [self._reporter.accepted(state, now) for state in axis.tracker.findings]
        return []

    def history(self, block: Block) -> list[OfflineResult]:
        """Return the paper's results for each axis of a whole recording."""
        events = (out.data for piece in block.pieces() for out in self.take(piece) if isinstance(out, Event))
        raised, axes = [finding for finding in events if finding.status == "raised"], self._hot.axes
        in_wind = {
            name
            for name, axis in axes.items()
            if self._normals.get(axis.group(name), Normal()).is_wind_driven
        }
        return changes_in(block, raised, in_wind)
