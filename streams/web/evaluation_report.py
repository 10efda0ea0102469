"""The self-contained HTML report of `gustline evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from connectors.contract.times import from_rfc3339
from streams.evaluation.result import Evaluation, TurbineData
from streams.evaluation.wording import listings, summary
from streams.web.renderer import render
from streams.web.reports import file_names


def evaluation_report(
    farm: str, files: Sequence[Path], logbook: Path, result: Evaluation, remarks: Sequence[str]
) -> str:
    """Return the HTML report of an evaluation. `farm` is the farm's name, and `remarks` are those of the replay."""
    return render(
        "evaluation_report.html",
        farm=farm,
        files=file_names(files),
        logbook=file_names([logbook]),
        summary=summary(result),
        listings=listings(result),
        timelines=[_timeline(turbine, result) for turbine in result.turbines],
        remarks=remarks,
    )


def _timeline(data: TurbineData, result: Evaluation) -> dict[str, Any]:
    """Place a turbine's entries, and its warnings by channel, in percent of its span."""
    start, end = from_rfc3339(data.start), from_rfc3339(data.end)

    def percent(time: str) -> float:
        return round(min(100 * (from_rfc3339(time) - start) / max(end - start, 1), 100), 2)

    lanes: dict[str, list[object]] = {}
    for warning in (warning for warning in result.warnings if warning.turbine == data.turbine):
        left, right = percent(warning.raised), percent(warning.closed or data.end)
        lanes.setdefault(warning.channel, []).append((left, round(right - left, 2), warning))
    entries = [(percent(entry.time), entry) for entry in result.entries if entry.turbine == data.turbine]
    return {"data": data, "entries": entries, "lanes": sorted(lanes.items())}
