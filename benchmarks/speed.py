"""Print the table of speeds in docs/performance.md. Arguments such as `kernel` select some of the benchmarks."""

import os
import subprocess
import sys

_PARTS = ("kernel", "multimode", "structure", "generator", "actuator", "worker", "latency", "files")


def main() -> None:
    """Run each benchmark in its own process, with one BLAS thread."""
    print(
        "| Work | Peer | Speed, of the peer's | Time at 10× | Memory at 10× |\n" + "| --- " * 5 + "|",
        flush=True,
    )
    for part in sys.argv[1:] or _PARTS:
        # Idle BLAS threads spin, which would count as work.
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}_speed"], check=True, env=environment)


if __name__ == "__main__":
    main()
