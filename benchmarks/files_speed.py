"""Time `analyze` against polars only reading the same simulated CSV file, and start-up against importing numba."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import cost_of
from benchmarks.sizes import sized
from benchmarks.timing import Row

_GUSTLINE = Path(sys.executable).with_name("gustline")
_READ = (
    "import polars, sys; assert len(polars.read_csv(sys.argv[1], try_parse_dates=True)) == int(sys.argv[2])"
)
_TURBINES, _ROWS_A_DAY = 4, 10_800
_ROUNDS, _START_UP_ROUNDS = sized((2, 5), (1, 1))
_DAYS = sized((1, 15, 150), (1, 2, 3))
"""The lengths of the short, the medium and the long file."""


def write(path: Path, days: int) -> None:
    """Write a CSV file of four interleaved turbines, each with 20 channels at 8 s."""
    import polars as pl

    from benchmarks.fleet_data import twenty_channels
    from connectors.files.writer import write_csv

    write_csv(path, "T", twenty_channels(days, 8))
    rows = pl.read_csv(path, infer_schema=False).drop("turbine")
    names = pl.DataFrame({"turbine": [f"T{number}" for number in range(_TURBINES)]})
    rows.join(names, how="cross", maintain_order="left_right").write_csv(path)


def rows() -> Iterator[Row]:
    """Yield the timings for a large file, for `--help` and for a small file."""
    with tempfile.TemporaryDirectory() as folder:
        files = {days: Path(folder, f"{days}.csv") for days in _DAYS}
        for days, path in files.items():
            # A child's peak memory starts from its parent's, so this process must stay small.
            subprocess.run([sys.executable, "-m", __spec__.name, path, str(days)], check=True)
        short, medium, long = (cost_of(_GUSTLINE, "analyze", path, rounds=_ROUNDS) for path in files.values())
        count = _DAYS[-1] * _ROWS_A_DAY * _TURBINES
        peer = cost_of(sys.executable, "-c", _READ, files[_DAYS[-1]], str(count), rounds=_ROUNDS)
        work = f"`analyze`, {files[_DAYS[-1]].stat().st_size / 1e9:.1f} GB of CSV; scaling from a tenth"
        scaled = long.seconds / medium.seconds, long.megabytes / medium.megabytes
        yield Row(work, "polars, reading alone", peer.seconds / long.seconds, *scaled)
    numba = cost_of(sys.executable, "-c", "import numba", rounds=_START_UP_ROUNDS).seconds
    yield Row(
        "`gustline --help`",
        "`import numba`",
        numba / cost_of(_GUSTLINE, "--help", rounds=_START_UP_ROUNDS).seconds,
    )
    yield Row("`analyze`, a day of four turbines", "`import numba`", numba / short.seconds)


if __name__ == "__main__":
    if sys.argv[1:]:
        write(Path(sys.argv[1]), int(sys.argv[2]))
    else:
        print(*rows(), sep="\n")
