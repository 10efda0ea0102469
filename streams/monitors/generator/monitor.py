"""The generator monitor: residuals for every sample, the ensemble for each excursion, and events for its classes."""

from collections.abc import Iterator, Set
from typing import ClassVar

import numpy as np

from connectors.contract.channels import Source
from connectors.contract.events import Event, Status
from connectors.contract.samples import Block
from connectors.contract.times import NEVER
from connectors.farm_file.settings import Settings
from detectors.ensemble import SENSORS
from detectors.three_phase.residuals import Residuals
from detectors.three_phase.state import STEP
from streams.monitors.alarm_tracker import Alarm
from streams.monitors.findings import Reporter
from streams.monitors.generator.alarms import MIN_RUNS
from streams.monitors.generator.classes import INPUTS, OFFSET
from streams.monitors.generator.diagnosis import Diagnosis, class_of
from streams.monitors.generator.migration import migrate
from streams.monitors.generator.model import Model, default_model
from streams.monitors.generator.observations import Observations, observe
from streams.monitors.generator.offline import classes_between
from streams.monitors.generator.reports import payload_of, update_finding
from streams.monitors.generator.settings import GeneratorSettings
from streams.monitors.generator.state import GeneratorState
from streams.monitors.generator.status import status_of
from streams.monitors.interface import CurrentStatus, OfflineResult, Output, Snapshot, TurbineContext
from streams.monitors.serialization import Unpacker, pack_tagged

_unpack = Unpacker(GeneratorState)


class GeneratorMonitor:
    """Finds and names faults of a generator's voltage and current sensors. It implements `Monitor`."""

    name: ClassVar[str] = "generator"
    source: ClassVar[Source] = "generator"
    settings_type: ClassVar[type[Settings]] = GeneratorSettings

    def __init__(self, turbine: TurbineContext, settings: GeneratorSettings) -> None:
        self._turbine, self._settings = turbine, settings
        self._reporter = Reporter(turbine, self.name)
        self._state, self._residuals = GeneratorState(), Residuals(settings.least_offset)

    @property
    def due(self) -> int:
        """The earliest time at which an excursion that has not begun yet could persist."""
        times = self._state.observations.window.times
        if not len(times) or self._residuals.has_excursion or any(self._alarms()):
            return NEVER
        return int(times[-1]) // STEP * STEP + (1 + MIN_RUNS) * STEP

    def take(self, block: Block) -> list[Output]:
        """Process the samples, and return the events of all three groups in order of time."""
        state, readings = self._state, block.only(INPUTS).values
        if state.accepted.any():
            readings = readings - state.accepted
        if not all(state.seen):
            state.seen = np.logical_or(np.isfinite(readings[:, :-1]).any(axis=0), state.seen).tolist()
        seen = observe(self._residuals, state.observations, block.times, readings)
        if not seen.patterns and not any(self._alarms()):
            return []
        events = [event for group in range(3) for event in self._follow(group, seen)]
        return [event for _, event in sorted(events, key=lambda pair: pair[0])]

    def _follow(self, group: int, seen: Observations) -> Iterator[tuple[int, Event]]:
        """Pass one group's new steps and their classes to its alarms, and yield each event with its step."""
        alarms, diagnoses = self._state.groups[group], self._diagnoses(group, seen)
        for step in range(seen.first, len(seen.times)):
            if not alarms.tracker.alarms and step not in diagnoses:
                continue
            summary, now = seen.summaries[step, group], int(seen.times[step])
            changes: list[tuple[Alarm, Status]] = []
            if step in diagnoses:
                changes += alarms.diagnose(diagnoses[step], summary["level"], now)
            if alarms.tracker.alarms:
                changes += alarms.watch(summary, now)
            for alarm, status in changes:
                if alarm.finding and alarm.finding.status == "settled":
                    update_finding(alarm)
                    continue
                finding = alarm.finding if status == "cleared" and alarm.finding else update_finding(alarm)
                payload = payload_of(alarm.symptoms[0], status, *seen.window(group, step))
                yield step, self._reporter.report(finding, status, now, payload)

    def _diagnoses(self, group: int, seen: Observations) -> dict[int, Diagnosis]:
        """Ask the ensemble about all of a group's patterns at once, and return its answers by step."""
        indices = np.flatnonzero(seen.pooled["group"] == group).tolist()
        if not seen.patterns or not indices:
            return {}
        model: Model = self._turbine.models.get(self.name) or default_model()
        classes = model.classify(group, seen.patterns.table[indices])
        return {
            int(seen.pooled["step"][index]): Diagnosis(found, seen.pooled[index], seen.patterns, index)
            for index, found in zip(indices, classes, strict=True)
        }

    def _alarms(self) -> Iterator[Alarm]:
        return (alarm for group in self._state.groups for alarm in group.tracker.alarms)

    def explains(self, channel: str) -> bool:
        """Whether this sensor has a finding, open or accepted, so that its frozen readings need no other."""
        return any(channel in alarm.channels for alarm in self._alarms())

    def status(self) -> CurrentStatus:
        """Return the groups that are watched, or what the monitor lacks."""
        return status_of(self._residuals, self._state.seen)

    def snapshot(self) -> Snapshot:
        """Serialize the state, all of which is hot."""
        self._state.observations.residuals = self._residuals.state
        return Snapshot(pack_tagged(self._state))

    def restore(self, snapshot: Snapshot) -> None:
        """Replace the state with a snapshot of this format or of format 1."""
        self._state = _unpack.tagged(snapshot.hot) or migrate(snapshot.hot, self._settings)
        self._residuals = Residuals(self._settings.least_offset, self._state.observations.residuals)

    def forget(self, channels: Set[str], now: int) -> list[Output]:
        """Start afresh, since the groups' models depend on each other and take a moment to learn."""
        findings = [alarm.finding for alarm in self._alarms()]
        self._state, self._residuals = GeneratorState(), Residuals(self._settings.least_offset)
        return self._reporter.forgotten(findings, now)

    def discard(self, channels: Set[str]) -> None:
        """Do nothing, since no period is left unfinished."""

    def accept(self, finding: str, now: int) -> list[Output]:
        """Settle a finding. An offset is subtracted from here on, and any other fault is ignored while it lasts."""
        for group in self._state.groups:
            alarm = group.tracker.alarm_of(finding)
            if alarm and alarm.finding and alarm.finding.status != "settled":
                lead = alarm.symptoms[0]
                if lead.feature == OFFSET:
                    fault_class = class_of(lead)
                    phases = range(3) if fault_class.phase is None else [fault_class.phase]
                    self._state.accepted[[3 * fault_class.group + phase for phase in phases]] += lead.size
                    self._residuals.end_excursion(fault_class.group)
                    group.tracker.remove(alarm)
                return [self._reporter.accepted(alarm.finding, now)]
        return []

    def history(self, block: Block) -> list[OfflineResult]:
        """Divide a recording into intervals by the findings that the live monitor gives for it."""
        if not set(block.channels) & set(SENSORS):
            return []
        outputs = [output for piece in block.pieces() for output in self.take(piece)]
        findings = [output.data for output in outputs if isinstance(output, Event)]
        is_evaluated = findings or self.status().activity == "watching"
        return classes_between(findings, int(block.times[0]), int(block.times[-1])) if is_evaluated else []
