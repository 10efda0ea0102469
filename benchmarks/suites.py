"""The lists of benchmarks that `python -m benchmarks` runs, with their arguments and requirements."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks import first_release, rosco_turbine


class Tool(NamedTuple):
    """Something that a benchmark needs and that `make install` does not provide."""

    description: str
    is_present: Callable[[], object]


class Part(NamedTuple):
    """One run of a benchmark.

    `command` is the module's name and its arguments, in which DATA stands for the folder of public data sets.
    `data_sets` names the folders in it that are read.
    """

    command: str
    data_sets: tuple[str, ...] = ()
    tools: tuple[Tool, ...] = ()

    @property
    def module(self) -> str:
        """The name of the module in this package."""
        return self.command.split()[0]

    def missing(self, data: Path) -> list[str]:
        """Return a description of each data set and tool that is absent."""
        absent = [f"the data set {data / name}" for name in self.data_sets if not (data / name).exists()]
        return absent + [tool.description for tool in self.tools if not tool.is_present()]


_ROSCO = Tool("ROSCO, from `make rosco`", rosco_turbine.FOLDER.exists)
_OPENFAST = Tool(
    "openfast and turbsim on the PATH, such as conda-forge's",
    lambda: shutil.which("openfast") and shutil.which("turbsim"),
)
_RELEASE = Tool("the first release in the git history", first_release.is_in_history)

_TWO_FARMS = "edp-2y", "la-haute-borne"
_THREE_FARMS = *_TWO_FARMS, "fleet-13"
_FOUR_FARMS = *_THREE_FARMS, "hfj"

ACCURACY = [
    Part("structure_openfast", tools=(_ROSCO, _OPENFAST)),
    Part("actuator_openfast", tools=(_ROSCO, _OPENFAST)),
    Part("control_rosco", tools=(_ROSCO,)),
    Part("generator_accuracy"),
    Part("structure_live"),
    Part("multimode_cases"),
    Part("structure_regimes"),
    Part("condition_accuracy DATA", (*_FOUR_FARMS, "letzgus")),
    Part("condition_cusum DATA", (*_THREE_FARMS, "letzgus")),
    Part("performance_planted DATA", ("edp-2y", "fleet-13")),
    Part("generator_real DATA", ("dfig-lab", "fault-recorder", "converter-lab", "winding-faults")),
    Part("generator_accuracy --limits"),
    Part("multimode_cases --as-published --sigma 0.012"),
    Part("actuator_accuracy"),
    Part("control_live"),
    Part("condition_accuracy"),
    Part("condition_false_alarms"),
    Part("condition_false_alarms DATA", _TWO_FARMS),
    Part("control_starts DATA", _FOUR_FARMS),
    Part("fleet_accuracy"),
    Part("fleet_accuracy DATA", ("edp", "la-haute-borne", "hfj")),
    Part("performance_accuracy DATA", _THREE_FARMS),
    Part("logbook_accuracy DATA", ("edp-2y",)),
    Part("actuator_accuracy DATA/servo", ("servo",)),
    Part("actuator_emps DATA", ("emps",)),
    Part("structure_regimes DATA/mhkit-loads", ("mhkit-loads",)),
    Part("structure_tower DATA", ("formats",)),
]
"""The figures in docs/accuracy.md. The long parts come first, since a late one would leave cores idle."""

SPEED = [
    Part("kernel_speed"),
    Part("multimode_speed"),
    Part("structure_speed"),
    Part("generator_speed"),
    Part("actuator_speed"),
    Part("worker_speed"),
    Part("latency_speed"),
    Part("files_speed"),
    Part("analyze_speed DATA", ("edp-2y",), (_RELEASE,)),
    Part("condition_speed DATA", ("edp-2y",), (_RELEASE,)),
    Part("performance_speed"),
    Part("fleet"),
    Part("page_speed"),
]
"""The figures in docs/performance.md, in the order of that page."""

TUNING = [
    Part("actuator_openfast --development", tools=(_ROSCO, _OPENFAST)),
    Part("condition_false_alarms --calibrate 2 4"),
    Part("condition_false_alarms DATA --calibrate 2 4", _TWO_FARMS),
    Part("performance_planted DATA --tuning", ("edp-2y", "fleet-13")),
]
"""The modes with which the monitors' settings are chosen."""

SUITES = {"accuracy": ACCURACY, "speed": SPEED, "all": SPEED + ACCURACY + TUNING}

_NOT_BENCHMARKS = {"__main__", "peers"}
"""`peers` is started by `worker_speed` and `latency_speed`."""


def unlisted_modules() -> list[str]:
    """Return the modules of this package that can be run, but are in no suite."""
    known = _NOT_BENCHMARKS | {part.module for part in SUITES["all"]}
    return [
        path.stem
        for path in sorted(Path(__file__).parent.glob("*.py"))
        if path.stem not in known and "\nif __name__ ==" in path.read_text()
    ]
