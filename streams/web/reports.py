"""The self-contained HTML reports of `gustline analyze` and `gustline history`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from connectors.contract.daily import decode_summary
from connectors.contract.times import from_rfc3339
from streams.pipeline.offline import TurbineResult
from streams.pipeline.replay import Replay
from streams.web.fleet import Fleet
from streams.web.pictures import Picture, PicturedChange, pictures_of
from streams.web.renderer import render
from streams.web.timeline import Timeline

_MAX_FILE_NAMES = 8


def file_names(files: Sequence[Path]) -> str:
    """List the files' names. Their folders are left out, since a report may be shared and paths can be private."""
    names = ["standard input" if str(path) == "-" else path.resolve().name for path in files]
    more = len(names) - _MAX_FILE_NAMES
    listed = ", ".join(names[:_MAX_FILE_NAMES]) + (f" and {more} more" if more > 0 else "")
    return listed.encode(errors="replace").decode()


def replay_report(farm: str, files: Sequence[Path], replay: Replay) -> str:
    """Return the HTML report of a replay through the live monitors. `farm` is the farm's name."""
    fleet = Fleet()
    for output in replay.outputs:
        fleet.add(output)
    for status in replay.statuses:
        fleet.add(status)
    for _, _, message in replay.summaries:
        fleet.daily.add(decode_summary(message))
    rated = fleet.worst_first()
    counts = Counter(health for health, _ in rated)
    return render(
        "report.html",
        farm=farm,
        files=file_names(files),
        rated=rated,
        store=fleet.daily,
        counts=counts,
        remarks=replay.remarks(),
    )


@dataclass
class _TurbineSection:
    """One turbine's part of the offline report: its changes, its other results and its timelines."""

    changes: list[tuple[str, list[Picture]]] = field(default_factory=list)
    others: list[TurbineResult] = field(default_factory=list)
    timelines: dict[str, Timeline] = field(default_factory=dict)

    def add(self, result: TurbineResult) -> None:
        """File a result as a change or as another result, and add any intervals in it to the timelines."""
        _, monitor, (summary, fields, evidence) = result
        spans = [fields | {"state": fields["class"]}] if "class" in fields else fields.get("intervals", ())
        for span in spans:
            timeline = self.timelines.setdefault(monitor, Timeline())
            timeline.add(span["state"], from_rfc3339(span["start"]), from_rfc3339(span["end"]))
        if "onset" in fields:
            known = {
                name: fields[name] for name in fields.keys() & PicturedChange.__dataclass_fields__.keys()
            }
            self.changes.append((summary, pictures_of(PicturedChange(monitor, evidence or {}, **known))))
        elif fields.get("class", "healthy") != "healthy":
            self.changes.append((summary, []))
        else:
            self.others.append(result)


def offline_report(
    farm: str, files: Sequence[Path], turbines: Sequence[str], results: Sequence[TurbineResult]
) -> str:
    """Return the HTML report of an offline search, with the turbines that have the most changes first."""
    sections = {name: _TurbineSection() for name in turbines}
    for result in results:
        sections[result.turbine].add(result)
    ordered = sorted(sections.items(), key=lambda pair: -len(pair[1].changes))
    return render("offline_report.html", farm=farm, files=file_names(files), sections=ordered)
