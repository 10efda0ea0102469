"""Follows the sessions of Sparkplug edge nodes, as a host application that is not their primary host.

An edge node announces its metrics, with their names, aliases, types and values, in a birth for itself and one for
each of its devices. After that it reports only what changes. A value therefore holds until it changes, until its
device or node dies, or until a gap in the node's sequence numbers shows that a change may have been lost.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from connectors.bridges.counters import Counters
from connectors.bridges.rows import Rows
from connectors.bridges.sparkplug import SPARKPLUG_PREFIX
from connectors.bridges.sparkplug.metric_names import Meanings, meanings_of
from connectors.bridges.sparkplug.payload import MAX_METRICS, Metric, Payload, decode_payload, rebirth_request
from connectors.bridges.sparkplug.turbine_rows import TurbineRows
from connectors.contract.channels import source_of
from connectors.contract.gateways import split_path
from connectors.contract.messages import Refused, check_turbine_name
from connectors.contract.times import DAY, SECOND
from connectors.farm_file.farm import Farm

_MESSAGE_TYPES = "NBIRTH", "NDEATH", "NDATA", "DBIRTH", "DDEATH", "DDATA"
_SEQUENCE_LENGTH, _MAX_LATE = 256, 8
_REBIRTH_PAUSE_S = 30.0
"""The seconds between two requests to a node that has not answered."""
_MAX_SOURCES = 20_000
"""The most edge nodes, and the most devices and turbines of one node."""
_NODE_METRICS = "bdSeq", "Node Control/", "Device Control/", "Properties/"
_NODE_LEVEL = 3
_WILD = "+", "#", "{turbine}", "{channel}"


@dataclass
class _Node:
    """What is known of one edge node. A device is "" for the node's own metrics.

    `sequence` is the number that the next message should have. `devices` has those that are born, each with its
    metrics' meanings. `rows` is keyed by device and turbine.
    """

    birth_sequence: Any = None
    sequence: int | None = None
    devices: dict[str, Meanings] = field(default_factory=dict)
    aliases: dict[tuple[str, int], str] = field(default_factory=dict)
    datatypes: dict[tuple[str, str], int] = field(default_factory=dict)
    rows: dict[tuple[str, str], TurbineRows] = field(default_factory=dict)
    needs_birth: bool = False
    asked_s: float = -math.inf

    def end(self, device: str | None = None) -> None:
        """Forget the session of one device, or of the whole node."""
        for (own, _), rows in self.rows.items():
            if device in (None, own):
                rows.end()
        if device is None:
            self.devices, self.aliases, self.datatypes, self.sequence = {}, {}, {}, None
        else:
            self.devices.pop(device, None)


def _as_of_birth(payload: Payload) -> Payload:
    """Date a birth's current values by the birth, since their own times may be those of their last change.

    If even the newest is over a day older, the node replays old data, and the values keep their times.
    """
    newest = max((metric.time or 0 for metric in payload.metrics if not metric.is_historical), default=0)
    if payload.time is None or payload.time - newest > DAY:
        return payload
    return payload._replace(
        metrics=[m if m.is_historical else m._replace(time=payload.time) for m in payload.metrics]
    )


class SparkplugHost:
    """Turns the messages under some topic `patterns` into rows.

    `now` is always the host's time in microseconds since 1970, and `now_s` a monotonic time in seconds.
    """

    def __init__(self, patterns: Sequence[str], farm: Farm, rows: Rows, counters: Counters) -> None:
        self._farm, self._rows, self._counters = farm, rows, counters
        self._patterns = [(pattern.split("/") + ["+"] * 4)[:5] for pattern in patterns]
        self._nodes: dict[tuple[str, str], _Node] = {}

    @property
    def filters(self) -> list[str]:
        """The topic filters, none of which overlap. They cover whole edge nodes, whose messages share one sequence."""
        nodes = {
            tuple("+" if levels[n] in _WILD else levels[n] for n in (1, _NODE_LEVEL))
            for levels in self._patterns
        }
        widest = [(g, n) for g, n in nodes if not ({("+", "+"), (g, "+"), ("+", n)} - {(g, n)}) & nodes]
        return sorted(f"{SPARKPLUG_PREFIX}{group}/+/{node}/#" for group, node in widest)

    def take(self, topic: str, raw: bytes, now: int, now_s: float) -> None:
        """Process one message. Raises `Refused` if it is invalid."""
        _, group, kind, name, device = (topic.split("/", 4) + [""] * 3)[:5]
        if kind not in _MESSAGE_TYPES:  # Commands, and the states of other hosts.
            return
        if (group, name) not in self._nodes and len(self._nodes) >= _MAX_SOURCES:
            raise Refused("limit", f"there are over {_MAX_SOURCES} edge nodes")
        node, payload = self._nodes.setdefault((group, name), _Node()), decode_payload(raw)
        if kind == "NDEATH":
            # The broker can publish the will of an earlier connection after the next one has begun.
            if (
                None in (node.birth_sequence, payload.birth_sequence)
                or node.birth_sequence == payload.birth_sequence
            ):
                node.end()
                node.needs_birth = False
            return
        if kind == "NBIRTH":
            node.end()
            node.birth_sequence, node.needs_birth, node.asked_s = payload.birth_sequence, False, -math.inf
        self._follow_sequence(node, payload.sequence, name)
        if kind in ("DBIRTH", "DDEATH"):
            node.end(device)
        if kind.endswith("BIRTH"):
            self._register(node, device, payload.metrics)
            payload = _as_of_birth(payload)
        node.needs_birth |= "" not in node.devices or (kind == "DDATA" and device not in node.devices)
        if kind != "DDEATH" and (turbine := self._turbine(group, name, device)) is not None:
            self._take_values(node, device, turbine, payload, now, now_s)

    def _follow_sequence(self, node: _Node, sequence: int | None, name: str) -> None:
        """Count the messages that were lost before this one. A number from the recent past is a repeat, or late."""
        missed = (
            0 if sequence is None or node.sequence is None else (sequence - node.sequence) % _SEQUENCE_LENGTH
        )
        if sequence is None or missed >= _SEQUENCE_LENGTH - _MAX_LATE:
            return
        if missed:
            self._counters["lost_samples"] += missed
            self._rows.warn_once(
                f"Messages of {name[:100]!r} were lost. Its values are missing until they are sent again"
            )
            node.needs_birth = True
            for rows in node.rows.values():
                rows.blank()
        node.sequence = (sequence + 1) % _SEQUENCE_LENGTH

    def _register(self, node: _Node, device: str, metrics: list[Metric]) -> None:
        """Learn the aliases, the types and the meanings of a birth's metrics."""
        if len(node.datatypes) + len(node.aliases) > 2 * MAX_METRICS or len(node.devices) > _MAX_SOURCES:
            raise Refused("limit", f"its edge node has over {MAX_METRICS} metrics or {_MAX_SOURCES} devices")
        paths = {}
        for metric in metrics:
            if metric.name:
                node.datatypes[device, path := metric.name + metric.member] = metric.datatype
                paths[path] = split_path(path, self._farm)
                if metric.alias is not None:
                    node.aliases[device, metric.alias] = metric.name
        node.devices[device] = meanings_of(paths, self._farm)

    def _turbine(self, group: str, node: str, device: str) -> str | None:
        """Return the turbine of a topic, or None if no pattern covers it. It is the device, or else the edge node."""
        for levels in self._patterns:
            given = zip((levels[1], *levels[_NODE_LEVEL:]), (group, node, device), strict=True)
            matched = {level: name for level, name in given if level in _WILD or level == name}
            if all(level in matched for level in (levels[1], *levels[_NODE_LEVEL:])):
                return matched.get("{turbine}", device) or node
        return None

    def _take_values(
        self, node: _Node, device: str, turbine: str, payload: Payload, now: int, now_s: float
    ) -> None:
        """Hold the SCADA values. Those of the fast topics are samples of a waveform, and go out at their own times."""
        fast_rows: dict[tuple[int, str], dict[str, float]] = defaultdict(dict)
        for metric in sorted(payload.metrics, key=lambda metric: metric.time or payload.time or now):
            name = metric.name or node.aliases.get((device, -1 if metric.alias is None else metric.alias))
            path = f"{name}{metric.member}"
            # Without its birth, an integer's sign and a folder's meaning are not known.
            needs_birth = (type(metric.raw) is int and not metric.datatype) or "/" in path
            if not name or (device not in node.devices and needs_birth):
                node.needs_birth = True
                self._rows.count("a Sparkplug metric", "came before its birth")
                continue
            folder, ending = node.devices.get(device, {}).get(path) or (None, split_path(path, self._farm)[1])
            if not (column := self._farm.column(ending)):
                if not path.startswith(_NODE_METRICS):
                    self._rows.put(turbine, now, {path: math.nan})  # This only logs the name.
                continue
            owner = folder or turbine
            check_turbine_name(owner)
            time, (value, flaw) = (
                metric.time or payload.time or now,
                metric.number(node.datatypes.get((device, path), 0)),
            )
            self._rows.count(ending, flaw)
            if {source_of(target.channel) for target in column.targets()} != {"scada"}:
                fast_rows[time, owner][ending] = value
            elif metric.is_historical:
                self._rows_of(node, device, owner).add_history(ending, time, value, now_s)
            else:
                self._rows_of(node, device, owner).change(ending, time, value, now, now_s)
        for (time, owner), values in fast_rows.items():
            self._rows.put(owner, time, values)

    def _rows_of(self, node: _Node, device: str, turbine: str) -> TurbineRows:
        if (device, turbine) not in node.rows:
            if len(node.rows) >= _MAX_SOURCES:
                raise Refused("limit", f"its edge node has over {_MAX_SOURCES} turbines")
            node.rows[device, turbine] = TurbineRows(round(self._farm.mqtt.step_s * SECOND))
        return node.rows[device, turbine]

    def send_rows(self, now_s: float, max_rows: int = sys.maxsize) -> int:
        """Send up to `max_rows` of the rows that are due, and return how many there were."""
        count = 0
        for node in self._nodes.values():
            for (_, turbine), rows in node.rows.items():
                for time, values in rows.rows(now_s):
                    if not all(map(math.isnan, values.values())):
                        self._rows.put(turbine, time, values)
                    if (count := count + 1) == max_rows:
                        return count
        return count

    def rebirth_requests(self, now: int, now_s: float) -> Iterator[tuple[str, bytes]]:
        """Yield the topic and the payload of a request to each node whose births are needed."""
        for (group, name), node in list(self._nodes.items()):
            if node.needs_birth and now_s > node.asked_s + _REBIRTH_PAUSE_S:
                node.asked_s = now_s
                if self._farm.mqtt.request_rebirth:
                    yield f"{SPARKPLUG_PREFIX}{group}/NCMD/{name}", rebirth_request(now)
                else:
                    self._rows.warn_once(f"{name[:100]!r} needs a rebirth, and mqtt.request_rebirth is false")

    def disconnect(self) -> None:
        """Send what is held, and forget all sessions, since they may end or change while the bridge is away."""
        for node in self._nodes.values():
            node.end()
        self.send_rows(math.inf)
        self._nodes.clear()
