"""The monitor's schedule: buffer the rows, and analyse them when the first row of a later period comes."""

from collections.abc import Set
from typing import ClassVar

from connectors.contract.channels import Source
from connectors.contract.events import Interval
from connectors.contract.samples import Block
from connectors.contract.times import rfc3339
from connectors.farm_file.settings import Settings
from streams.monitors.control.analysis import Analysis
from streams.monitors.control.changes import is_watched
from streams.monitors.control.migration import migrate
from streams.monitors.control.offline import search_record
from streams.monitors.control.reports import Reports
from streams.monitors.control.settings import ControlSettings
from streams.monitors.control.state import CHANNELS, FINE_PITCH, PARAMETERS, STATES, ControlState
from streams.monitors.control.wording import UNITS, what_is_watched
from streams.monitors.findings import Reporter, rounded
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.serialization import Unpacker, pack_tagged
from streams.monitors.state_intervals import NO_STATE

_CURVE_CHANNELS = frozenset(CHANNELS[:4])
_NEEDS = "needs generator_speed_rpm or rotor_speed_rpm, with torque or power"

_unpack = Unpacker(ControlState)


class ControlMonitor:
    """Reports the controller's modes, and changes in its parameters."""

    name: ClassVar[str] = "control"
    source: ClassVar[Source] = "scada"
    settings_type: ClassVar[type[Settings]] = ControlSettings

    def __init__(self, turbine: TurbineContext, settings: ControlSettings) -> None:
        self._turbine, self._settings, self._reporter = turbine, settings, Reporter(turbine, self.name)
        self._analysis, self._reports = Analysis(turbine.ratings, settings), Reports(self._reporter, settings)
        self._state = ControlState()

    @property
    def due(self) -> int:
        """The start of the next period, whose first row starts a run."""
        return self._state.due

    def take(self, block: Block) -> list[Output]:
        """Buffer the rows, and return the finished intervals and the events of each run that they start."""
        outputs: list[Output] = []
        for now, result in self._analysis.take(self._state, block):
            outputs += [
                Interval(self.name, self._turbine.name, STATES[state], rfc3339(start), rfc3339(end))
                for state, start, end in result.intervals
            ]
            outputs += self._reports.update(self._state, result.levels, now)
        return outputs

    def status(self) -> CurrentStatus:
        """Return the present mode, and the parameters that are watched."""
        state = self._state
        if not state.basis and not len(state.rows.times):
            return CurrentStatus("lacking", _NEEDS)
        mode = self._analysis.latest_state(state)
        now = None if mode == NO_STATE else STATES[mode]
        figures = {
            name: (rounded(state.curve.values[index]), UNITS[name])
            for index, name in enumerate(PARAMETERS)
            if is_watched(state, index)
        }
        if not figures:
            return CurrentStatus("learning", "needs more running in a control mode", now)
        return CurrentStatus("watching", what_is_watched(state, figures.keys()), now, figures)

    def snapshot(self) -> Snapshot:
        """Serialize the state, all of which is hot."""
        return Snapshot(pack_tagged(self._state))

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state with a snapshot of this format or of format 1."""
        self._state = _unpack.tagged(snapshot.hot) or migrate(snapshot.hot, self._settings)

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Start afresh if a channel gives speed, torque or power. For the pitch, learn only fine pitch again."""
        state = self._state
        self.discard(channels)
        if not channels.isdisjoint(_CURVE_CHANNELS):
            self._state = ControlState(state.due, state.last_row, state.step)
            return self._reporter.forgotten(state.tracker.findings, now)
        if "pitch_deg" not in channels:
            return []
        state.forget_parameter(FINE_PITCH)
        alarms = [alarm for alarm in state.tracker.alarms if PARAMETERS[FINE_PITCH] in alarm.channels]
        for alarm in alarms:
            state.tracker.remove(alarm)
        return self._reporter.forgotten([alarm.finding for alarm in alarms], now)

    def discard(self, channels: Set[str]) -> None:
        """Drop these channels from the rows that wait for the next run."""
        for channel in channels:
            self._state.rows.forget(channel)

    def accept(self, finding: str, now: int) -> list[Output]:
        """Settle a finding. A changed parameter is the normal already, and now no longer counts as off its design."""
        if not (alarm := self._state.tracker.alarm_of(finding)) or not alarm.finding:
            return []
        self._state.accepted[alarm.finding.channel] = alarm.finding.after
        self._state.tracker.remove(alarm)
        return [self._reporter.accepted(alarm.finding, now)]

    def history(self, block: Block) -> list[OfflineResult]:
        """Return a whole record's parameter changes, and its time in each state."""
        return search_record(block, self._analysis)
