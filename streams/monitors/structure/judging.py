"""From verdicts on ten minutes at a time to findings: one for the loads, and one for the anemometer."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from connectors.contract.events import Event
from connectors.contract.times import MINUTE, rfc3339
from detectors.arrays import Floats
from streams.monitors.findings import EventPayload, FindingState, Reporter, rounded
from streams.monitors.formatting import figure_in_words, moment_in_words, name_in_words
from streams.monitors.structure.features import layout
from streams.monitors.structure.gauges import unit_of
from streams.monitors.structure.minutes import MEAN, SD, Minutes
from streams.monitors.structure.model import Scaling
from streams.monitors.structure.response import FITS, WIND, Verdict

KEPT_VERDICTS = 72

_WINDOW, _TO_RAISE = 18, 14
_UNANIMOUS = 6
_TO_CLEAR = 36
_LEAST_HISTORY = 120
_QUANTITIES = {
    "mean": "mean",
    "skew": "mean across the thrust",
    "swing": "swing",
    "frequency": "main frequency",
}


@dataclass
class Judgement:
    """`cases` holds the open findings by kind, and `lately` the last day or so of minutes."""

    verdicts: list[Verdict]
    cases: dict[str, FindingState]
    scaling: Scaling
    lately: Minutes
    reporter: Reporter
    now: int
    events: list[Event] = field(default_factory=list)

    def run(self) -> list[Event]:
        blamed, count = Counter(verdict.blamed for verdict in self.verdicts[-_WINDOW:]).most_common(1)[0]
        is_sure, last = count >= _TO_RAISE, [verdict.blamed for verdict in self.verdicts[-_UNANIMOUS:]]
        if last.count(last[-1]) == _UNANIMOUS and last[-1] != FITS:
            blamed, is_sure = last[-1], True
        kind = "wind-mismatch" if blamed == WIND else "unusual-response"
        if blamed != FITS and is_sure and kind not in self.cases:
            self._raise(kind, blamed)
        self._clear()
        return self.events

    def _clear(self) -> None:
        last = self.verdicts[-_TO_CLEAR:]
        if len(last) == _TO_CLEAR and all(verdict.blamed == FITS for verdict in last):
            for kind, case in list(self.cases.items()):
                if kind != "wind-mismatch" or all(np.isfinite(verdict.seen[-1]) for verdict in last):
                    end = last[0].minute * MINUTE
                    summary = f"{_name(case.channel)} fits the loads again since {moment_in_words(end)}."
                    telling = EventPayload(summary, self._evidence(), end)
                    self.events.append(
                        self.reporter.report(self.cases.pop(kind), "cleared", self.now, telling)
                    )

    def _raise(self, kind: str, blamed: str) -> None:
        against = np.array(
            [1 if verdict.blamed == blamed else -(verdict.blamed == FITS) for verdict in self.verdicts]
        )
        first = len(against) - 1 - int(np.argmax(np.cumsum(against[::-1])))
        own = [verdict for verdict in self.verdicts[first:] if verdict.blamed == blamed]
        onset = self.verdicts[first].minute * MINUTE
        column = int(np.argmax(np.abs(np.mean([verdict.misfits for verdict in own], axis=0))))
        own = [verdict for verdict in own if verdict.misfits[column]] or own
        expected, seen = (
            np.mean([getattr(verdict, name) for verdict in own], axis=0) for name in ("expected", "seen")
        )
        if blamed == WIND:
            case = FindingState(
                kind,
                "wind_speed_ms",
                onset,
                float(np.exp(expected[-1])),
                float(np.exp(seen[-1])),
                "m/s",
                "warning",
            )
            summary = (
                f"The anemometer has read {case.after:.1f} m/s where the loads say {case.before:.1f}, "
                f"since {moment_in_words(onset)}."
            )
        else:
            feature = layout(tuple(self.scaling.channels))[column]
            section = next(
                (s.section for s in layout(tuple(self.scaling.channels)) if s.section[0] == blamed),
                feature.section,
            )
            channel = self._moved_most(section, onset // MINUTE)
            unit = "Hz" if feature.quantity == "frequency" else unit_of(channel)
            before, after = (float(self.scaling.unscaled(values[:-1])[column]) for values in (expected, seen))
            case = FindingState(kind, channel, onset, before, after, unit, "warning")
            summary = (
                f"{_name(channel)} has not fitted the other loads since {moment_in_words(onset)}: the "
                f"{_QUANTITIES[feature.quantity]} there is {figure_in_words(after, 3)} {unit} "
                f"where {figure_in_words(before, 3)} is usual."
            )
            if not np.isfinite(self.lately.beside[-60:, 1:]).any():
                summary += " With no power or rotor speed logged, a stop would look the same."
        self.cases[kind] = case
        self.events.append(
            self.reporter.report(case, "raised", self.now, EventPayload(summary, self._evidence(column)))
        )

    def _moved_most(self, section: tuple[str, ...], onset: int) -> str:
        """Of a section's axes, the one whose correction best restores how all channels used to move together."""
        lately = self.lately.only(self.scaling.channels)
        raw = np.concatenate([lately.loads[..., MEAN], np.log(lately.loads[..., SD] + 1e-9)], axis=1).astype(
            np.float64
        )
        usable = np.isfinite(raw).mean(axis=0) > 0.5
        whole = np.isfinite(raw[:, usable]).all(axis=1)
        before, after = (
            raw[whole & rows][:, usable] for rows in (lately.minutes < onset - 20, lately.minutes >= onset)
        )
        if len(section) == 1 or len(before) < _LEAST_HISTORY or not len(after):
            return section[0]
        scale = before.std(axis=0) + 1e-9
        standard = (before - before.mean(axis=0)) / scale
        precision = np.linalg.inv(standard.T @ standard / len(before) + 1e-4 * np.eye(len(scale)))
        scores = np.zeros(len(usable))
        scores[usable] = (((after - before.mean(axis=0)) / scale @ precision).mean(axis=0)) ** 2 / np.diag(
            precision
        )
        by_channel = scores.reshape(2, -1).sum(axis=0)
        return max(section, key=lambda name: by_channel[lately.channels.index(name)])

    def _evidence(self, column: int | None = None) -> dict[str, Any]:
        evidence: dict[str, Any] = {
            "time": [rfc3339(verdict.minute * MINUTE) for verdict in self.verdicts],
            "fits": [verdict.blamed == FITS for verdict in self.verdicts],
        }
        if column is not None:
            features = layout(tuple(self.scaling.channels))
            evidence["quantity"] = (
                _QUANTITIES[features[column].quantity] if column < len(features) else "mean"
            )
            for name in ("expected", "seen"):
                values = (self._in_units(getattr(verdict, name))[column] for verdict in self.verdicts)
                evidence[name] = [rounded(value) if np.isfinite(value) else None for value in values]
        return evidence

    def _in_units(self, values: Floats) -> Floats:
        return np.append(self.scaling.unscaled(values[:-1]), np.exp(values[-1]))


def _name(channel: str) -> str:
    return name_in_words(channel.rpartition("_")[0])
